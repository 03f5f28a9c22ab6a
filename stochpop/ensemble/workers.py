"""Shares blocks of paths among workers, and hands back their results in a fixed order."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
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


class _Crew:
    """Threads cannot be killed, so each asks at every tick whether it should go on."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._stopped = False
        self._busy = 0
        self._change = threading.Condition()

    def work(self, task: Task[R], block: Block) -> R:
        def tick(paths: float) -> None:
            if self._stopped:
                raise _Stopped
            self._progress.advance(paths)

        with self._change:
            self._busy += 1
        try:
            tick(0.0)
            return task(block, tick)
        finally:
            with self._change:
                self._busy -= 1
                self._change.notify_all()

    def stop(self) -> None:
        with self._change:
            self._stopped = True
            self._change.wait_for(lambda: not self._busy)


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
    crew = _Crew(progress)
    if jobs == 1 and cluster is None:
        yield (crew.work(task, block) for block in todo)
        return
    from joblib import Parallel, delayed

    with ExitStack() as stack:
        if cluster is None:
            parallel = Parallel(jobs, "threading" if threads else "loky", return_as="generator")
        else:
            from stochpop.ensemble.cluster import connected

            parallel = Parallel(-1, stack.enter_context(connected(cluster)), return_as="generator")
        if threads and cluster is None:
            results = parallel(delayed(crew.work)(task, block) for block in todo)
        else:
            results = parallel(delayed(f)(*given) for f, given in map(task.packed, todo))
        try:
            yield results
        finally:
            crew.stop()
            with warnings.catch_warnings(
                action="ignore"
            ):  # joblib remarks on the work left undone.
                results.close()
