"""The deterministic equations, by an adaptive solver that copes with stiffness."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from stochpop.engine.function import Function
from stochpop.engine.kernel import Array
from stochpop.engine.trace import Lanes
from stochpop.errors import ComputationError, ExplosionError
from stochpop.methods.faults import UNDEFINED, diagnose, explosion
from stochpop.methods.langevin import Langevin, Noise
from stochpop.methods.system import Network, System
from stochpop.methods.timeline import Timeline
from stochpop.methods.vector import Vector
from stochpop.model.scheme import Scheme

Derivative = Callable[[float, Array], Array]

_ATTEMPTS = (("LSODA", 1e-12, 1e-30), ("LSODA", 1e-11, 1e-14), ("Radau", 1e-9, 1e-12))
"""The solver, the relative tolerance, and the absolute one as a share of the largest value.

The first keeps the digits of a population that sinks very low before it recovers. The others
serve where rounding in the rates, or a jump in them, makes that too much to ask.
"""
_STEPS_OVER_TIME = 500
"""The fewest steps where a rate depends on time, so that a smooth pulse is not stepped over."""
_REVIEW = 10_000
_MOST_STEPS = 10**8


class Stalled(ComputationError):
    """The solver's steps have become too short to reach the end."""


class Flow:
    """dx/dt of a network: its limit, or with `drift` its Langevin equation without the noise."""

    def __init__(self, network: Network, drift: bool = False) -> None:
        self.network = network
        self._drift = drift

    def derivative(self, t: Lanes, x: Sequence[Lanes], parameters: Sequence[Lanes]) -> Vector:
        system = System(self.network, parameters)
        if self._drift:
            return Langevin(system, Noise(self.network)).drift(Vector(x), t)
        return system.limit(x, t)

    @cached_property
    def function(self) -> Function:
        n, parameters = len(self.network.species), len(self.network.parameters)
        return Function(self.derivative, size=n, outputs=n, parameters=parameters)

    def solve(self, scheme: Scheme, timeline: Timeline) -> Array:
        """The state at the output times, as `[time, row]`, to about eight digits."""
        scale = max(self.network.start(scheme)) or 1 / scheme.size
        for attempt, (solver, rtol, atol) in enumerate(_ATTEMPTS, start=1):
            try:
                return self._outputs(scheme, timeline, solver, rtol, atol * scale)
            except Stalled:
                if attempt == len(_ATTEMPTS):
                    raise
        raise AssertionError("the last attempt returns or raises")

    def _outputs(self, scheme: Scheme, timeline: Timeline, *accuracy: Any) -> Array:
        times = timeline.outputs
        states = np.tile(self.network.start(scheme), (len(times), 1))
        done = int(times[0] == 0)
        for solver in self.steps(scheme, timeline, *accuracy):
            if times[done] <= solver.t:
                reached = int(np.searchsorted(times, solver.t, "right"))
                states[done:reached] = solver.dense_output()(times[done:reached]).T
                done = reached
        return states

    def steps(
        self, scheme: Scheme, timeline: Timeline, name: str, rtol: float, atol: float
    ) -> Iterator[Any]:
        """SciPy's solver, after each of its steps. It starts afresh where a rate jumps."""
        from scipy import integrate

        values = self.network.values(scheme)
        f, system = self.function.bind(values), System(self.network, values)
        x, until = np.array(self.network.start(scheme)), timeline.time[-1]
        longest = until / _STEPS_OVER_TIME if self.network.depends_on_time else np.inf
        jumps = np.flatnonzero(timeline.arrive != timeline.leave)
        for a, b in pairwise(np.union1d(jumps, [0, len(timeline.time) - 1])):
            piece = _within(f, timeline.leave[a], timeline.arrive[b]) if len(jumps) else f
            t, end = timeline.time[a], timeline.time[b]
            if not np.isfinite(piece(t, x)).all():
                raise diagnose(system, x, t)
            solver = getattr(integrate, name)(
                piece, t, x, end, rtol=rtol, atol=atol, max_step=longest
            )
            yield from _watched(solver, piece, system)
            x = solver.y


def _within(f: Derivative, earliest: float, latest: float) -> Derivative:
    return lambda t, x: f(min(max(t, earliest), latest), x)


def _watched(solver: Any, f: Derivative, system: System) -> Iterator[Any]:
    """Steps the solver to its end, unless the state explodes or time stands still."""
    start, reviewed, still, count = solver.y.copy(), solver.t, 0, 0
    while solver.status == "running":
        t, x = solver.t, solver.y
        with warnings.catch_warnings(action="ignore"):
            try:
                solver.step()
            except ValueError:  # The linear algebra of a stiff step met a number that is not one.
                solver.status = "failed"
        still = still + 1 if solver.t - t <= 1e-14 * t else 0
        count += 1
        finite = np.isfinite(solver.y).all()
        if solver.status == "failed" or not finite or still > 300:
            raise _failure(system, f, t, x, start, finite)
        if count % _REVIEW == 0:
            if (solver.t - reviewed) * _MOST_STEPS < (solver.t_bound - solver.t) * _REVIEW:
                raise _failure(system, f, t, x, start, finite)
            reviewed = solver.t
        yield solver


def _failure(
    system: System, f: Derivative, t: float, x: Array, start: Array, finite: bool
) -> ComputationError:
    with np.errstate(all="ignore"):
        growth = np.nan_to_num(f(t, x) / x)
    # A species that has grown, and would now double in next to no time, has exploded.
    runaway = (growth * t > 1e9) & (np.abs(x) > 2 * np.abs(start)) & (np.abs(x) > 1e-3 * x.max())
    if runaway.any():
        return explosion(system.network.species[np.argmax(np.abs(x) * runaway)], t)
    error = diagnose(system, x, t)
    if isinstance(error, ExplosionError):
        return error
    if not finite:
        return Stalled(f"a rate is not a number at about t = {t:.6g}\n{UNDEFINED}")
    return Stalled(
        f"the solver cannot get past t = {t:.6g}\n"
        "A rate may grow without bound there, or switch back and forth with the state. "
        "Smooth it, end the run sooner, or use the method rk4 with a step dt."
    )
