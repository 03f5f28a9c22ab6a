"""The deterministic equations, by an adaptive solver that copes with stiffness."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from stochpop.engine.function import Arithmetic, Function
from stochpop.engine.kernel import Array
from stochpop.engine.trace import Lanes
from stochpop.methods import events, integration
from stochpop.methods.course import Course
from stochpop.methods.langevin import Langevin, Noise
from stochpop.methods.system import Network, System
from stochpop.methods.vector import Vector
from stochpop.model.switches import switches


class Flow:
    """dx/dt of a network: its limit, or with `drift` its Langevin equation without the noise."""

    def __init__(self, network: Network, drift: bool = False) -> None:
        self.network = network
        self._drift = drift

    def solve(self, course: Course) -> Array:
        """The state at the output times, as `[time, row]`."""
        scale = course.start[: len(self.network.species)].max() or 1 / course.scheme.size
        return integration.solve(lambda: self.problem(course), scale)

    def problem(self, course: Course) -> integration.Problem:
        held: Sequence[Lanes] = np.zeros(len(self.network.watched)).tolist()

        def fire(t: float, x: Array, due: Collection[int]) -> Array:
            nonlocal held
            fired, held = events.at_time(course.system, events.Watch(list(x), held), t, due)
            return np.array(list(fired), dtype=float)

        levels = self._levels.bind(course.values) if self.network.watched else None
        f = self.function.bind(course.values)
        return integration.Problem(course, f, course.start, fire, levels)

    @cached_property
    def function(self) -> Function:
        def derivative(t: Lanes, x: Sequence[Lanes], parameters: Sequence[Lanes]) -> Vector:
            system = System(self.network, parameters)
            if self._drift:
                return Langevin(system, Noise(self.network)).drift(Vector(x), t)
            return system.limit(x, t)

        return self._compiled(derivative, self.network.rows)

    @cached_property
    def _levels(self) -> Function:
        """Each comparison counts apart, so that `x > 3 and x < 3.001` is not stepped over."""
        scheme = self.network.scheme
        parts = switches(scheme, self.network.watched.values(), set(scheme.definitions))

        def levels(t: Lanes, x: Sequence[Lanes], parameters: Sequence[Lanes]) -> list[Lanes]:
            return list(map(System(self.network, parameters).scope(x, t).value, parts))

        return self._compiled(levels, len(parts))

    def _compiled(self, f: Arithmetic, outputs: int) -> Function:
        parameters = len(self.network.parameters)
        return Function(f, size=self.network.rows, outputs=outputs, parameters=parameters)
