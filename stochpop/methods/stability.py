"""How fast a scheme moves, which sets the longest step that an explicit method can take."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from stochpop.engine.kernel import Array
from stochpop.methods.course import Course
from stochpop.methods.integration import Accuracy, Problem, Stalled, Stride, strides
from stochpop.methods.ode import Flow

_MOST_STEPS = 50_000
_STATES = 100
_ITERATIONS = 12


def rough_path(problem: Problem) -> Iterator[Stride]:
    """As much of the solution as is quickly had, to a few digits. Raises if it explodes."""
    with suppress(Stalled):
        accuracy = Accuracy("LSODA", 1e-6, 1e-6 / problem.course.scheme.size)
        yield from islice(strides(problem, accuracy), _MOST_STEPS)


def scout(flow: Flow, course: Course) -> float:
    """The fastest rate along the path without noise. Raises if that path explodes.

    A fixed step can stride over an explosion, and return numbers from beyond it.
    """
    times, states = [course.timeline.leave[0]], [course.start]
    for stride in rough_path(flow.problem(course)):
        times.append(stride.t)
        states.append(stride.y)
    chosen = np.unique(np.linspace(0, len(times) - 1, _STATES).astype(int))
    x = np.array([states[i] for i in chosen])
    return float(fastest_rates(flow, [course], np.array(times)[chosen], x[:, :, None])[0])


def fastest_rates(flow: Flow, courses: Sequence[Course], times: Array, states: Array) -> Array:
    """For each course, the largest modulus of an eigenvalue at the `states[time, row, course]`.

    It is found by power iteration on differences, so no Jacobian is formed. The state is taken
    to hold at least one individual of each species, and is moved by less than one, or by a small
    share: a rate that is steep only on a finer scale than that sets no limit to a step.
    """
    n = len(flow.network.species)
    values = np.array([course.values for course in courses]).T
    parameters = list(np.tile(values, len(times)))
    t, individual = np.repeat(times, len(courses)), 1 / parameters[0]
    x = np.concatenate(list(states), axis=1)
    x[:n] = np.maximum(x[:n], individual)
    scale = 0.1 * individual + 1e-4 * x[:n]
    f = flow.function.at_many(t, x, parameters)
    v = np.cos(np.arange(1.0, n + 1) ** 2)[:, None] * np.ones_like(t)
    growth = []
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            moved = x.copy()
            moved[:n] += scale * v / np.abs(v).max(axis=0)
            v = (flow.function.at_many(t, moved, parameters) - f)[:n] / scale
            growth.append(np.abs(v).max(axis=0))
        # A complex pair makes the growth swing, and its geometric mean is the modulus.
        rates = np.nan_to_num(np.exp(np.log(growth[4:]).mean(axis=0)), posinf=0.0)
    return rates.reshape(len(times), len(courses)).max(axis=0)


def instability(dt: float, fastest: float) -> list[str]:
    """The warning for a step that is too long to be stable, if this one is."""
    if dt * fastest <= 2:
        return []
    return [
        f"The step {dt:.3g} is too long to be stable, so these results may be far off: the scheme "
        f"has a time scale of {1 / fastest:.2g}. Give a shorter dt, or none."
    ]
