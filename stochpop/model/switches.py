"""The moments at which an expression of time jumps, as `if(t > 5, a, b)` and `floor(t)` do.

A solver that is not told of them can step over a short pulse and never see it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from stochpop.model import limits
from stochpop.model.evaluation import Scope
from stochpop.model.expression import COMPARISONS, Call, Expression, Name, call, multiply, names
from stochpop.model.scheme import Scheme, dependents, numbers
from stochpop.model.state import carried_names

Times = NDArray[np.float64]

_SAMPLES = 20_001


def switching_times(scheme: Scheme, expressions: Iterable[Expression], until: float) -> Times:
    """For each jump up to `until`, the first representable time at which the new value holds."""
    timed, stateful = dependents(scheme, ["t"]), dependents(scheme, carried_names(scheme))
    constants = numbers(scheme)
    grid, found = np.linspace(0, until, _SAMPLES), np.empty(0)
    for switch in switches(scheme, expressions, timed):
        if timed.isdisjoint(names(switch)) or not stateful.isdisjoint(names(switch)):
            continue

        def level(t: Times, switch: Expression = switch) -> Times:
            with np.errstate(all="ignore"):
                scope = Scope({"t": t}, constants, formulas=scheme.definitions)
                return np.nan_to_num(scope.value(switch))

        jumps = _jumps(level, grid)
        found = np.union1d(found, jumps)
        # An outer switch, as in mod(t, 1) < 0.001, may last only a moment after an inner one.
        grid = np.union1d(grid, np.concatenate([jumps, np.nextafter(jumps, 0)]))
    return found


def switches(
    scheme: Scheme, expressions: Iterable[Expression], moving: set[str]
) -> list[Expression]:
    """The parts that are constant between jumps, inner ones first.

    Of the definitions, only those named in `moving` are looked into.
    """
    seen: set[str] = set()
    return list({s: None for e in expressions for s in _switches(e, scheme, moving, seen)})


def _switches(
    expression: Expression, scheme: Scheme, moving: set[str], seen: set[str]
) -> Iterator[Expression]:
    match expression:
        case Name(name) if name in scheme.definitions and name in moving and name not in seen:
            seen.add(name)
            yield from _switches(scheme.definitions[name], scheme, moving, seen)
        case Call(function, arguments):
            for argument in arguments:
                yield from _switches(argument, scheme, moving, seen)
            if function in ("==", "!="):
                yield from (call(sign, *arguments) for sign in ("<", ">"))
            elif function == "mod":
                yield call("floor", multiply(arguments[:1], arguments[1:]))
            elif function in (*COMPARISONS, "floor", "ceil"):
                yield expression


def _jumps(level: Callable[[Times], Times], grid: Times) -> Times:
    """Bisects each cell of the grid in which the level changes, down to neighbouring floats."""
    start, stop, found = grid[:-1], grid[1:], np.empty(0)
    while (changes := level(start) != level(stop)).any():
        start, stop = start[changes], stop[changes]
        before = level(start)
        # Positive floats are ordered as their bits are, so 64 halvings always suffice.
        low, high = start.view(np.int64), stop.view(np.int64)
        while (high - low > 1).any():
            middle = low + (high - low) // 2
            same = level(middle.view(np.float64)) == before
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        start = high.view(np.float64)
        found = np.concatenate([found, start])
        fix = "Run for a shorter time, or smooth the expression."
        limits.require_at_most(limits.SWITCHES, len(found), "jumps in time", fix)
    return found
