"""The deterministic limit by the classical Runge–Kutta method, for many schemes at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from stochpop.engine.kernel import Array, Batch
from stochpop.engine.march import March
from stochpop.engine.program import Clock, Groups, Program, State
from stochpop.engine.trace import Lanes
from stochpop.methods import boundary, events
from stochpop.methods.course import Course
from stochpop.methods.system import Network, System
from stochpop.methods.timeline import Legs, Timeline
from stochpop.methods.vector import Vector

_WORK_BETWEEN_RETURNS = 10**8


def step(system: System, y: Vector, clock: Clock) -> Vector:
    t, h, end = clock
    k1 = system.limit(y, t)
    k2 = system.limit(y + k1 * (0.5 * h), t + 0.5 * h)
    k3 = system.limit(y + k2 * (0.5 * h), t + 0.5 * h)
    k4 = system.limit(y + k3 * h, end)
    return y + (k1 + 2 * k2 + 2 * k3 + k4) * (h * (1 / 6))


class RungeKutta:
    """A scheme in each lane. A lane that leaves the finite numbers keeps its last state."""

    def __init__(self, network: Network) -> None:
        self._network = network
        groups = {"x": network.rows, "held": len(network.watched), "fault": 1}
        self._kernel = March(Program(self._advance, groups, len(network.parameters)), network.rows)

    def _advance(self, state: State, parameters: Sequence[Lanes], clock: Clock) -> State:
        system, x, (fault,) = System(self._network, parameters), Vector(state["x"]), state["fault"]
        watch = events.Watch(step(system, x, clock), state["held"])
        new, held = events.after_step(system, watch, clock.end)
        sound = (np.absolute(sum(new)) < np.inf) & (fault >= np.inf)
        return {
            "x": [np.where(sound, after, before) for after, before in zip(new, x, strict=True)],
            "held": held,
            "fault": [np.minimum(fault, np.where(sound, np.inf, clock.t))],
        }

    def solve(self, course: Course, legs: Legs) -> Array:
        """The states as `[time, row]`."""
        batch, most = self._batch([course])
        run = partial(self._kernel.run, batch)
        return boundary.travel(course, batch, legs, run, most=most, fire=_fire)[:, :, 0]

    def solve_all(self, courses: Sequence[Course], timeline: Timeline, dt: float) -> Array:
        """The states `[time, row, course]` of courses without events; NaN for one that fails."""
        batch, most = self._batch(courses)
        stretches = timeline.stretches(timeline.legs(dt), most)
        records = np.concatenate([self._kernel.run(batch, stretch) for stretch, _ in stretches])
        return np.where(batch["fault"][0] < np.inf, np.nan, records)

    def _batch(self, courses: Sequence[Course]) -> tuple[Batch, int]:
        start = {"x": np.array([course.start for course in courses]).T, "fault": np.inf}
        inputs = self._kernel.program.inputs(list(np.array([c.values for c in courses]).T))
        batch = Batch(self._kernel, len(courses), start, inputs)
        return batch, 1 + _WORK_BETWEEN_RETURNS // (self._kernel.cost * batch.state.shape[1])


def _fire(course: Course, state: Groups, stop: int) -> None:
    watch, timeline = events.Watch(state["x"].copy(), state["held"]), course.timeline
    x, held = events.at_time(course.system, watch, timeline.leave[stop], timeline.due[stop])
    boundary.store(state, {"x": x, "held": held})
