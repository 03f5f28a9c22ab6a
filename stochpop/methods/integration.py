"""Drives SciPy's solvers through jumps in the rates and through events, and watches them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stochpop.engine.kernel import Array
from stochpop.errors import ComputationError, ExplosionError
from stochpop.methods.course import Course
from stochpop.methods.faults import UNDEFINED, diagnose, explosion

OfState = Callable[[float, Array], Array]

_STEPS_OVER_TIME = 500
"""The fewest steps where a pulse in time, or a condition that holds briefly, could be missed."""
_REVIEW = 5_000
_MOST_STEPS = 10**8
_MOST_FIRINGS = 100_000


class Stalled(ComputationError):
    """The solver's steps have become too short to reach the end."""


class Accuracy(NamedTuple):
    solver: str
    rtol: float
    atol: float | Array


EXACTING = (
    Accuracy("LSODA", 1e-12, 1e-30),
    Accuracy("LSODA", 1e-11, 1e-14),
    Accuracy("Radau", 1e-9, 1e-12),
)
"""The first keeps the digits of a population that sinks very low before it recovers. The others
serve where rounding in the rates, or a jump in them, makes that too much to ask."""


@dataclass(frozen=True)
class Problem:
    """y' = f(t, y), where y starts with the rows of the course's state."""

    course: Course
    f: OfState
    start: Array
    fire: Callable[[float, Array, Collection[int]], Array]
    """From the time, y and the timed events that are due: y after every event that fires."""
    levels: OfState | None = None
    """Values that stay the same unless a condition on the state changes."""
    since: float = 0.0
    """The time of `start`."""


class Stride(NamedTuple):
    """The solution has reached y at t. `between` gives it at times since the last stride."""

    t: float
    y: Array
    between: Callable[[Array], Array]


def solve(
    problem: Callable[[], Problem], scale: float | Array, attempts: Sequence[Accuracy] = EXACTING
) -> Array:
    """y at the output times, as `[time, entry]`. Absolute tolerances are shares of `scale`."""
    *first, last = (accuracy._replace(atol=accuracy.atol * scale) for accuracy in attempts)
    for accuracy in first:
        try:
            return _outputs(problem(), accuracy)
        except Stalled:
            continue
    return _outputs(problem(), last)


def _outputs(problem: Problem, accuracy: Accuracy) -> Array:
    times = problem.course.timeline.outputs
    found, done = np.empty((len(times), len(problem.start))), 0
    for t, y, between in strides(problem, accuracy):
        if done < len(times) and times[done] <= t:
            reached = int(np.searchsorted(times, t, "left"))
            if reached > done:
                found[done:reached] = between(times[done:reached]).T
            done = reached
            if done < len(times) and times[done] == t:
                found[done] = y  # Events at this very time may yet write over it.
    return found


def strides(problem: Problem, accuracy: Accuracy) -> Iterator[Stride]:
    """The solver's steps, and a stride of no length after the events of each time."""
    timeline = problem.course.timeline
    t, y, firings = problem.since, problem.start, 0
    earlier = 0
    for stop in timeline.breaks:
        if timeline.time[stop] < t:
            earlier = stop
            continue
        window = (timeline.leave[earlier], timeline.arrive[stop])
        while t < timeline.time[stop]:
            for stride in _to_next_change(problem, accuracy, t, y, timeline.time[stop], window):
                yield stride
            t, y = stride.t, stride.y
            if problem.levels is not None:
                y = problem.fire(min(max(t, window[0]), window[1]), y, ())
                yield stride._replace(y=y)
            if (firings := firings + (t < timeline.time[stop])) > _MOST_FIRINGS:
                raise Stalled(
                    f"the conditions of the events have changed {_MOST_FIRINGS:,} times by "
                    f"t = {t:.6g}\nLet each event move the state well clear of its condition."
                )
        if stop in timeline.due:
            y = problem.fire(timeline.leave[stop], y, timeline.due[stop])
        yield Stride(t, y, np.atleast_2d)
        earlier = stop


def _to_next_change(
    problem: Problem,
    accuracy: Accuracy,
    t: float,
    y: Array,
    end: float,
    window: tuple[float, float],
) -> Iterator[Stride]:
    """Strides to the end, or to the first moment at which one of the levels has changed."""
    from scipy import integrate

    course, f = problem.course, _within(problem.f, *window)
    if not np.isfinite(f(t, y)).all():
        raise diagnose(course.system, y[: course.network.rows], t)
    wary = course.network.depends_on_time or problem.levels is not None
    longest = course.until / _STEPS_OVER_TIME if wary else np.inf
    if end - t < 1e-13 * end:  # Too short for the solver, and for the state to move.
        yield Stride(end, y, lambda times: np.repeat(y[:, None], len(times), axis=1))
        return
    name, rtol, atol = accuracy
    solver = getattr(integrate, name)(f, t, y, end, rtol=rtol, atol=atol, max_step=longest)
    levels = problem.levels and _within(problem.levels, *window)
    before = levels and levels(t, y)
    for _ in _watched(solver, f, course):
        if levels and (levels(solver.t, solver.y) != before).any():
            dense = solver.dense_output()
            low, high, y = solver.t_old, solver.t, solver.y
            while low < (middle := (low + high) / 2) < high and high - low > 1e-15 * end:
                if (levels(middle, state := dense(middle)) != before).any():
                    high, y = middle, state
                else:
                    low = middle
            yield Stride(high, y, dense)
            return
        yield Stride(solver.t, solver.y, lambda times: solver.dense_output()(times))


def _within(f: OfState, earliest: float, latest: float) -> OfState:
    return lambda t, y: f(earliest if t < earliest else latest if t > latest else t, y)


def _watched(solver: Any, f: OfState, course: Course) -> Iterator[None]:
    """Steps the solver to its end, unless the state explodes or time stands still."""
    start, reviewed, still, count = solver.y.copy(), solver.t, 0, 0
    while solver.status == "running":
        t, y = solver.t, solver.y
        with warnings.catch_warnings(action="ignore"):
            try:
                solver.step()
            except ValueError:  # The linear algebra of a stiff step met a number that is not one.
                solver.status = "failed"
        still = still + 1 if solver.t - t <= 1e-14 * t else 0
        count += 1
        finite = np.isfinite(solver.y).all()
        if solver.status == "failed" or not finite or still > 300:
            raise _failure(course, f, t, y, start, finite)
        if count % _REVIEW == 0:
            if (solver.t - reviewed) * _MOST_STEPS < (solver.t_bound - solver.t) * _REVIEW:
                raise _failure(course, f, t, y, start, finite)
            reviewed = solver.t
        yield


def _failure(
    course: Course, f: OfState, t: float, y: Array, start: Array, finite: bool
) -> ComputationError:
    species = course.network.species
    with np.errstate(all="ignore"):
        x, growth = np.abs(y[: len(species)]), np.nan_to_num(f(t, y) / y)[: len(species)]
        # A species that has grown, and would now double in next to no time, has exploded.
        runaway = (growth * t > 1e9) & (x > 2 * np.abs(start[: len(x)])) & (x > 1e-3 * x.max())
    if runaway.any():
        return explosion(species[np.argmax(x * runaway)], t)
    error = diagnose(course.system, y[: course.network.rows], t)
    if isinstance(error, ExplosionError):
        return error
    if not finite or not np.isfinite(f(t * (1 + 1e-9), y)).all():
        return Stalled(f"a rate is not a number at about t = {t:.6g}\n{UNDEFINED}")
    return Stalled(
        f"the solver cannot get past t = {t:.6g}\n"
        "A rate may grow without bound there, or switch back and forth with the state. "
        "Smooth it, end the run sooner, or use the method rk4 with a step dt."
    )
