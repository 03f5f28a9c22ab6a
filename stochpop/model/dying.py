"""Which species have died out: those at zero that no step can ever bring back."""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from stochpop.model.evaluation import Scope
from stochpop.model.expression import Call, Expression, Name, names
from stochpop.model.functions import Real
from stochpop.model.scheme import Scheme, dependents, numbers
from stochpop.model.steps import Step


def beyond_return(scheme: Scheme, x: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For states `x[species, path]`: whether each species is at zero for good."""
    gone = np.zeros(x.shape, dtype=bool)
    some = (x == 0).any(axis=0)
    if some.any():
        gone[:, some] = (x[:, some] == 0) & ~_can_grow(scheme, x[:, some])
    return gone


def _can_grow(scheme: Scheme, x: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Marks the products of every step that can fire, until that enables no further step."""
    row = {name: i for i, name in enumerate(scheme.species)}
    grows = np.zeros(x.shape, dtype=bool)
    ways = [way for step in scheme.steps for way in step.directions()]
    gains = [[row[n] for n, r in way.change(scheme.fixed).items() if r > 0] for way in ways]
    pending = [(way, gain) for way, gain in zip(ways, gains, strict=True) if gain]
    zeros = _Zeros(scheme, x == 0, grows)

    def can_fire(way: Step) -> Real:
        able = np.logical_not(zeros.stays_zero(way.forward))
        for name, count in way.reactants:
            counted = scheme.counting == "combinatorial" and not way.whole
            enough = x[row[name]] * scheme.size > (count - 1 + 1e-9 if counted and count > 1 else 0)
            if not (way.whole and name in scheme.fixed):
                able = able & (enough | grows[row[name]])
        return able

    while pending:
        before = grows.sum()
        for way, gain in pending:
            grows[gain] |= can_fire(way)
        if grows.sum() == before:
            break
        pending = [(way, gain) for way, gain in pending if not grows[gain].all()]
    return grows


class _Zeros:
    """Whether an expression is bound to be zero while the absent species stay absent."""

    def __init__(self, scheme: Scheme, empty: NDArray[np.bool_], grows: NDArray[np.bool_]) -> None:
        self._row = {name: i for i, name in enumerate(scheme.species)}
        self._empty, self._grows = empty, grows
        self._definitions = scheme.definitions
        self._varying = dependents(scheme, [*scheme.species, "t"])
        nobody = dict.fromkeys([*scheme.species, "t"], 0.0)
        self._without_species = Scope(nobody, numbers(scheme), formulas=scheme.definitions)

    def stays_zero(self, expression: Expression) -> Real:
        match expression:
            case Name(name) if name in self._definitions:
                return self.stays_zero(self._definitions[name])
            case Call("*", factors):
                above = (f for f in factors if not (isinstance(f, Call) and f.function == "/"))
                return reduce(np.logical_or, map(self.stays_zero, above))
            case Call("min", arguments):  # No rate is negative, so one zero is enough.
                return reduce(np.logical_or, map(self.stays_zero, arguments))
            case Call("^", (base, exponent)) if self._varying.isdisjoint(names(exponent)):
                return self.stays_zero(base) & (self._without_species.value(exponent) > 0)
            case Call("if", (_, *parts)) | Call("+" | "-" | "max" | "sqrt" | "tanh", (*parts,)):
                each = reduce(np.logical_and, map(self.stays_zero, parts))
                return each | self._zero_by_value(expression)
        return self._zero_by_value(expression)

    def _zero_by_value(self, expression: Expression) -> Real:
        """For the likes of 1 − exp(−x): all that it holds is absent, and then it is zero."""
        with np.errstate(all="ignore"):
            is_zero = self._without_species.value(expression) == 0
        return is_zero and self._all_absent(expression)

    def _all_absent(self, expression: Expression) -> Real:
        absent: Real = np.True_
        for name in self._varying.intersection(names(expression)):
            if name in self._row:
                absent = absent & self._empty[self._row[name]] & ~self._grows[self._row[name]]
            else:
                absent = absent & (name != "t" and self._all_absent(self._definitions[name]))
        return absent
