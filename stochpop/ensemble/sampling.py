"""Runs a stochastic method: sets it up, draws its blocks of paths, and adds them up."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from stochpop.engine.kernel import Array
from stochpop.ensemble.progress import Progress
from stochpop.ensemble.settings import Settings
from stochpop.ensemble.totals import Totals, observed
from stochpop.ensemble.workers import Block, blocks, in_order
from stochpop.errors import ComputationError
from stochpop.methods.course import Course
from stochpop.methods.registry import sampler_for
from stochpop.methods.sampler import Sample, Sampler, Tick

_SMALL_BYTES, _LARGE_BYTES = 2**21, 2**27
_ENOUGH_BLOCKS = 32

R = TypeVar("R")
Digest = Callable[[Course, Settings, Block, Sample], R]
"""What a worker keeps of a block's paths."""


@dataclass(frozen=True)
class _Task(Generic[R]):
    sampler: Sampler
    courses: Mapping[int, Course]
    settings: Settings
    digest: Digest[R]

    def __call__(self, block: Block, tick: Tick) -> R | ComputationError:
        course = self.courses[block.point]
        try:
            sample = self.sampler.sample(course, self.settings.seed, block.first, block.paths, tick)
        except ComputationError as error:
            return error  # Raised in its turn, so that the workers do not decide which is met.
        with np.errstate(all="ignore"):
            return self.digest(course, self.settings, block, sample)


def prepared(
    settings: Settings, courses: Sequence[Course], fastest: Callable[[Course], float]
) -> tuple[Sampler, list[str]]:
    """The method of the settings at a step that suits these courses, and any doubts about it."""
    chosen = {name: getattr(settings, name) for name in ("dt", "draws", "paths", "max_events")}
    return sampler_for(settings.method, courses, fastest, **chosen)


def _block_size(sampler: Sampler, settings: Settings, points: int) -> int:
    """It follows the settings, but never the workers, so they cannot change a result."""
    size, path_bytes = sampler.block, 8 * (len(settings.times) + 10) * len(settings.names)
    while size > 16 and size * path_bytes > _LARGE_BYTES:
        size //= 2
    # Threads that finish small blocks quickly spend their time waiting for Python's lock.
    while sampler.threads and 2 * size <= min(
        _SMALL_BYTES / path_bytes, points * settings.paths / _ENOUGH_BLOCKS
    ):
        size *= 2
    return size


@contextmanager
def outcomes(
    sampler: Sampler, courses: Mapping[int, Course], settings: Settings, digest: Digest[R]
) -> Iterator[Iterator[tuple[Block, R | ComputationError]]]:
    """The digest of each block of each course, or why it could not finish, in order."""
    size = _block_size(sampler, settings, len(courses))
    with (
        in_order(
            _Task(sampler, courses, settings, digest),
            blocks(courses, settings.paths, size),
            jobs=1 if len(courses) == 1 and settings.paths <= size else settings.jobs,
            threads=sampler.threads,
            progress=Progress(settings.method, settings.paths * len(courses), settings.progress),
        ) as results,
        np.errstate(all="ignore"),
    ):
        yield results


def statistics(
    course: Course, settings: Settings, block: Block, sample: Sample
) -> tuple[Totals, Array]:
    """A block's totals, and those of its paths that are kept."""
    recorded = observed(course, settings.names, sample.records)
    kept = recorded[:, :, : max(0, settings.keep - block.first)].copy()
    return Totals.of(course, sample, recorded, settings.covariance), kept


def digests(
    sampler: Sampler,
    course: Course,
    settings: Settings,
    digest: Digest[tuple[Totals, R]],
    take: Callable[[Block, R], None],
) -> Totals:
    """The totals of an ensemble. What else the digest gives of each block goes to `take`."""
    totals = None
    with outcomes(sampler, {0: course}, settings, digest) as results:
        for block, outcome in results:
            if isinstance(outcome, ComputationError):
                raise outcome
            totals = outcome[0] if totals is None else totals + outcome[0]
            take(block, outcome[1])
    assert totals is not None
    return totals


def gather(sampler: Sampler, course: Course, settings: Settings) -> tuple[Totals, Array]:
    """The totals of an ensemble, and its kept paths as `[path, time, name]`."""
    kept = np.empty((settings.keep, len(settings.times), len(settings.names)))

    def keep(block: Block, paths: Array) -> None:
        kept[block.first : block.first + paths.shape[2]] = paths.transpose(2, 0, 1)

    return digests(sampler, course, settings, statistics, keep), kept
