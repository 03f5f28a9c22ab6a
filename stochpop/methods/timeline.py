"""The times that a solver must land on, and the equal steps between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochpop.engine.kernel import Array
from stochpop.engine.march import LEG
from stochpop.methods.system import Network
from stochpop.model import limits
from stochpop.model.scheme import Scheme
from stochpop.model.switches import switching_times

Legs = NDArray[np.void]

_SAME_TIME = 1e-12


@dataclass(frozen=True)
class Timeline:
    """The start, the output times, and the moments at which a rate jumps.

    Rates are read no later than `arrive` on the way to a stop, and no earlier than `leave` on the
    way from it. At a jump the two are neighbouring floats, so each side sees its own value.
    """

    time: Array
    arrive: Array
    leave: Array
    output: NDArray[np.bool_]

    @classmethod
    def of(cls, network: Network, schemes: Sequence[Scheme], outputs: Array) -> Timeline:
        """The timeline that serves all these schemes, which have the network's structure."""
        rates = [way.step.forward for way in network.ways if way.varies]
        found = [switching_times(s, rates, outputs[-1]) for s in schemes if network.depends_on_time]
        jumps = np.concatenate([np.empty(0), *found])
        given = np.union1d([0.0], outputs)
        snapped = _snap(jumps, given)
        time = np.union1d(given, snapped)
        arrive, leave = time.copy(), time.copy()
        at = np.searchsorted(time, snapped)
        np.minimum.at(arrive, at, np.nextafter(jumps, 0))
        np.maximum.at(leave, at, jumps)
        return cls(time, arrive, leave, np.isin(time, outputs))

    @property
    def outputs(self) -> Array:
        return self.time[self.output]

    def legs(self, dt: float, refined: int = 1) -> Legs:
        """Each interval in the fewest equal steps of at most `dt`, each cut into `refined`."""
        lengths = np.diff(self.time, prepend=0.0)
        with np.errstate(over="ignore"):
            steps = refined * np.ceil(lengths / dt * (1 - 1e-9))
        limits.require_at_most(
            limits.STEPS_IN_TIME, steps.sum(), "steps in time", "Give a larger dt, or end sooner."
        )
        legs = np.zeros(len(self.time), dtype=LEG)
        legs["start"][1:], legs["end"] = self.leave[:-1], self.arrive
        legs["steps"], legs["record"] = steps, self.output
        legs["h"] = lengths / np.maximum(steps, 1)
        return legs


def largest_step(legs: Legs) -> float:
    """The largest step, without the rounding that the differences of times bring."""
    return float(f"{legs['h'].max():.11g}")


def stretches(legs: Legs, most: int) -> Iterator[Legs]:
    """The same legs in stretches of at most `most` steps, between which a run can be stopped."""
    total, first = np.cumsum(legs["steps"]), 0
    while first < len(legs):
        last = int(np.searchsorted(total, total[first] - legs["steps"][first] + most, "right"))
        if last > first:
            yield legs[first:last]
        else:
            start, end, h, steps, record = legs[first].item()
            for taken in range(0, steps, most):
                piece = (start + taken * h, end, h, steps - taken, record)
                if taken + most < steps:
                    piece = (piece[0], start + (taken + most) * h, h, most, 0)
                yield np.array([piece], dtype=LEG)
        first = max(last, first + 1)


def _snap(times: Array, given: Array) -> Array:
    """The times, each moved onto a given time or an earlier one that differs only by rounding."""
    every = np.union1d(times, given)
    group = np.cumsum(np.diff(every, prepend=-1.0) > _SAME_TIME * every + 1e-300) - 1
    chosen = every[np.searchsorted(group, np.arange(group[-1] + 1))]
    chosen[group[np.searchsorted(every, given)]] = given
    return chosen[group[np.searchsorted(every, times)]]
