"""The deterministic limit by the classical Runge–Kutta method, for many schemes at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochpop.engine.kernel import Array, Batch
from stochpop.engine.march import March
from stochpop.engine.program import Clock, Program, State
from stochpop.engine.trace import Lanes
from stochpop.methods.faults import diagnose
from stochpop.methods.system import Network, System
from stochpop.methods.timeline import Legs, stretches
from stochpop.methods.vector import Vector
from stochpop.model.scheme import Scheme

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
        n = len(network.species)
        program = Program(self._advance, {"x": n, "fault": 1}, len(network.parameters))
        self._kernel = March(program, recorded=n)

    def _advance(self, state: State, parameters: Sequence[Lanes], clock: Clock) -> State:
        x, (fault,) = Vector(state["x"]), state["fault"]
        new = step(System(self._network, parameters), x, clock)
        sound = (np.absolute(sum(new)) < np.inf) & (fault >= np.inf)
        return {
            "x": [np.where(sound, after, before) for after, before in zip(new, x, strict=True)],
            "fault": [np.minimum(fault, np.where(sound, np.inf, clock.t))],
        }

    def solve_all(self, schemes: Sequence[Scheme], legs: Legs) -> Array:
        """The states as `[time, row, scheme]`; not numbers, for a scheme that cannot finish."""
        records, batch = self._run(schemes, legs)
        return np.where(batch["fault"][0] < np.inf, np.nan, records)

    def solve(self, scheme: Scheme, legs: Legs) -> Array:
        """The states as `[time, row]`."""
        records, batch = self._run([scheme], legs)
        if (t := batch["fault"].item()) < np.inf:
            raise diagnose(System(self._network, self._network.values(scheme)), batch["x"][:, 0], t)
        return records[:, :, 0]

    def _run(self, schemes: Sequence[Scheme], legs: Legs) -> tuple[Array, Batch]:
        start = np.array([self._network.start(scheme) for scheme in schemes]).T
        values = np.array([self._network.values(scheme) for scheme in schemes]).T
        inputs = self._kernel.program.inputs(list(values))
        batch = Batch(self._kernel, len(schemes), {"x": start, "fault": np.inf}, inputs)
        most = 1 + _WORK_BETWEEN_RETURNS // (self._kernel.cost * batch.state.shape[1])
        return np.concatenate([self._kernel.run(batch, s) for s in stretches(legs, most)]), batch
