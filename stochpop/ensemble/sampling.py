"""Runs a stochastic method: sets it up, draws its blocks of paths, and adds them up."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from stochpop.engine.kernel import Array
from stochpop.ensemble.progress import Progress
from stochpop.ensemble.settings import Settings
from stochpop.ensemble.totals import Totals, observed
from stochpop.ensemble.workers import Block, blocks, in_order
from stochpop.errors import ComputationError
from stochpop.methods.sampler import Sampler, Tick
from stochpop.methods.system import Network
from stochpop.model.scheme import Scheme

_BLOCK_BYTES = 2**27

Outcome = tuple[Totals, Array] | ComputationError
"""A block's totals and those of its paths that are kept, or why it could not finish."""


@dataclass(frozen=True)
class _Task:
    network: Network
    sampler: Sampler
    schemes: Mapping[int, Scheme]
    settings: Settings

    def __call__(self, block: Block, tick: Tick) -> Outcome:
        scheme, settings = self.schemes[block.point], self.settings
        try:
            sample = self.sampler.sample(scheme, settings.seed, block.first, block.paths, tick)
        except ComputationError as error:
            return error  # Raised in its turn, so that the workers do not decide which is met.
        recorded = observed(self.network, scheme, settings.names, settings.times, sample.records)
        with np.errstate(all="ignore"):
            totals = Totals.of(scheme, sample, recorded, settings.covariance)
        return totals, recorded[:, :, : max(0, settings.keep - block.first)].copy()


@contextmanager
def outcomes(
    network: Network, sampler: Sampler, schemes: Mapping[int, Scheme], settings: Settings
) -> Iterator[Iterator[tuple[Block, Outcome]]]:
    """The outcome of each block of each scheme, in order."""
    size = sampler.block
    while size > 16 and 8 * len(settings.times) * len(settings.names) * size > _BLOCK_BYTES:
        size //= 2
    if len(schemes) == 1 and settings.paths <= size:
        settings = replace(settings, jobs=1)
    with in_order(
        _Task(network, sampler, schemes, settings),
        blocks(schemes, settings.paths, size),
        jobs=settings.jobs,
        threads=sampler.threads,
        progress=Progress(settings.method, settings.paths * len(schemes), settings.progress),
    ) as results:
        yield results


def gather(
    network: Network, sampler: Sampler, scheme: Scheme, settings: Settings
) -> tuple[Totals, Array]:
    """The totals of an ensemble, and its kept paths as `[path, time, name]`."""
    kept = np.empty((settings.keep, len(settings.times), len(settings.names)))
    totals = None
    with outcomes(network, sampler, {0: scheme}, settings) as results, np.errstate(all="ignore"):
        for block, outcome in results:
            if isinstance(outcome, ComputationError):
                raise outcome
            more, paths = outcome
            totals = more if totals is None else totals + more
            kept[block.first : block.first + paths.shape[2]] = paths.transpose(2, 0, 1)
    assert totals is not None
    return totals, kept
