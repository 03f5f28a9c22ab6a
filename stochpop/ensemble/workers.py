"""Shares blocks of paths among workers, and hands back their results in a fixed order."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from stochpop.ensemble.progress import Progress
from stochpop.methods.sampler import Tick

R = TypeVar("R")


class Block(NamedTuple):
    """`paths` paths, from number `first` on, of the scheme at `point`."""

    point: int
    first: int
    paths: int


def blocks(points: Iterable[int], paths: int, size: int) -> Iterator[Block]:
    """The blocks do not depend on the workers, so neither do sums over them, to the last bit."""
    for point in points:
        for first in range(0, paths, size):
            yield Block(point, first, min(size, paths - first))


class _Stopped(Exception):
    pass


class _Crew:
    """Threads cannot be killed, so each asks at every tick whether it should go on."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._stopped = False
        self._busy = 0
        self._change = threading.Condition()

    def work(self, task: Callable[[Block, Tick], R], block: Block) -> tuple[Block, R]:
        def tick(share: float) -> None:
            if self._stopped:
                raise _Stopped
            self._progress.advance(share * block.paths)

        with self._change:
            self._busy += 1
        try:
            tick(0.0)
            return block, task(block, tick)
        finally:
            with self._change:
                self._busy -= 1
                self._change.notify_all()

    def stop(self) -> None:
        with self._change:
            self._stopped = True
            self._change.wait_for(lambda: not self._busy)


def _apart(task: Callable[[Block, Tick], R], block: Block) -> tuple[Block, R]:
    return block, task(block, lambda _: None)


@contextmanager
def in_order(
    task: Callable[[Block, Tick], R],
    todo: Iterable[Block],
    *,
    jobs: int,
    threads: bool,
    progress: Progress,
) -> Iterator[Iterator[tuple[Block, R]]]:
    """Each block with its result. However the context is left, no worker goes on after it."""
    from joblib import Parallel, delayed, effective_n_jobs

    crew = _Crew(progress)
    threads = threads or effective_n_jobs(jobs) == 1
    work = delayed(crew.work if threads else _apart)
    parallel = Parallel(jobs, "threading" if threads else "loky", return_as="generator")
    results = parallel(work(task, block) for block in todo)

    def counted() -> Iterator[tuple[Block, R]]:
        for block, result in results:
            progress.advance(0 if threads else block.paths)
            yield block, result

    try:
        yield counted()
    finally:
        crew.stop()
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on the work left undone.
            results.close()
        progress.close()
