"""Accepts the state that a diffusion step proposes, and keeps account of what that took."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from stochpop.engine.kernel import Array
from stochpop.engine.program import Clock, State
from stochpop.engine.trace import Lanes
from stochpop.methods.faults import diagnose
from stochpop.methods.sampler import FEW, Sample
from stochpop.methods.system import Network, System
from stochpop.methods.vector import Vector

NEGLIGIBLE = 1e-9
"""Firings. A rate that is negative by less than this is zero, but for rounding."""


class Groups(Protocol):
    def __getitem__(self, group: str, /) -> Lanes: ...


def groups(network: Network) -> dict[str, int]:
    """What a path carries. `fault` is the time at which it stopped, or infinity."""
    n = len(network.species)
    return {"x": n, "peak": n, "scarce": n, "added": n, "clips": 1, "fault": 1}


def at_start(x: Lanes) -> Mapping[str, Lanes]:
    """The groups that do not start at zero."""
    column = np.reshape(x, (len(x), -1))
    return {"x": column, "peak": column, "fault": np.inf}


def accept(system: System, state: State, proposal: Vector, clock: Clock) -> State:
    """The state after a step. A path that cannot take it stays where it is, for `require_sound`."""
    x, (clips,), (fault,) = Vector(state["x"]), state["clips"], state["fault"]
    lowest = system.lowest_rate(system.scope(x.positive_part(), clock.t))
    sound = np.absolute(sum(proposal)) < np.inf
    sound = sound & (lowest * system.size * clock.h >= -NEGLIGIBLE) & (fault >= np.inf)

    kept = proposal.positive_part()
    new = Vector(np.where(sound, after, before) for after, before in zip(kept, x, strict=True))
    few = FEW * system.individual
    scarce = Vector(np.where((value > 0.0) & (value < few), clock.h, 0.0) for value in new)
    added = kept - proposal
    return {
        "x": new,
        "peak": [np.maximum(*pair) for pair in zip(state["peak"], new, strict=True)],
        "scarce": Vector(state["scarce"]) + scarce,
        "added": Vector(state["added"]) + added,
        "clips": [clips + np.where(sum(added) > 0.0, 1.0, 0.0)],
        "fault": [np.minimum(fault, np.where(sound, np.inf, clock.t))],
    }


def require_sound(system: System, state: Groups) -> None:
    """Raise the error of the path that stopped first, if one has."""
    fault = state["fault"][0]
    first = np.argmin(fault)
    if fault[first] < np.inf:
        raise diagnose(system, np.asarray(state["x"])[:, first], fault[first])


def sample_of(records: Array, state: Groups) -> Sample:
    peak, scarce, added, clips = (np.array(state[g]) for g in ("peak", "scarce", "added", "clips"))
    return Sample(records, peak > 0, scarce, added, clips[0])
