"""Shares blocks of paths among workers, and hands back their results in a fixed order."""

from __future__ import annotations

import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import Any, NamedTuple, Protocol, TypeVar

from stochpop.ensemble.progress import Progress
from stochpop.methods.sampler import Tick

R = TypeVar("R", covariant=True)


class Block(NamedTuple):
    """`paths` paths, from number `first` on, of the scheme at `point`."""

    point: int
    first: int
    paths: int


class Task(Protocol[R]):
    def __call__(self, block: Block, tick: Tick, /) -> R: ...

    def packed(self, block: Block, /) -> tuple[Callable[..., R], tuple[Any, ...]]:
        """A function and its arguments, which do the same in another process."""
        ...


class _Stopped(Exception):
    pass


@contextmanager
def in_order(
    task: Task[R],
    todo: Iterable[Block],
    *,
    jobs: int,
    threads: bool,
    cluster: object,
    progress: Progress,
) -> Iterator[Iterator[R]]:
    """The result of each block. However the context is left, no thread goes on after it.

    Threads tell `progress` of their paths as they go; processes leave that to the caller.
    """
    if cluster is None and jobs == 1:
        yield (task(block, progress.advance) for block in todo)
    elif cluster is None and threads:
        with closing(_by_threads(task, todo, jobs, progress)) as results:
            yield results
    else:
        with _by_processes(task, todo, jobs, cluster) as results:
            yield results


def _by_threads(
    task: Task[R], todo: Iterable[Block], jobs: int, progress: Progress
) -> Generator[R, None, None]:
    """Not joblib's, which poll for results and so take Python's lock from the workers."""
    from joblib import cpu_count

    stopped, count = threading.Event(), cpu_count() if jobs == -1 else jobs

    def tick(paths: float) -> None:
        if stopped.is_set():  # A thread cannot be killed, so it asks whether it should go on.
            raise _Stopped
        progress.advance(paths)

    pool = ThreadPoolExecutor(count)
    futures = (pool.submit(task, block, tick) for block in todo)
    try:
        ahead = deque(islice(futures, 4 * count))
        while ahead:
            if wait([ahead[0]], timeout=0.25).done:  # On Windows Ctrl-C waits for the timeout.
                ahead.extend(islice(futures, 1))
                yield ahead.popleft().result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _by_processes(
    task: Task[R], todo: Iterable[Block], jobs: int, cluster: object
) -> Iterator[Generator[R, None, None]]:
    from joblib import Parallel, delayed

    with ExitStack() as stack:
        if cluster is None:
            parallel = Parallel(jobs, "loky", return_as="generator")
        else:
            from stochpop.ensemble.cluster import connected

            parallel = Parallel(-1, stack.enter_context(connected(cluster)), return_as="generator")
        results = parallel(delayed(f)(*given) for f, given in map(task.packed, todo))
        try:
            yield results
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on the work undone.
                results.close()
