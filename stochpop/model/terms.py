"""Multiplies an expression out into signed terms. Like terms are not collected."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from stochpop.model import limits
from stochpop.model.expression import Call, Expression, Number, multiply

_LARGEST_EXPANDED_POWER = 12


class Term(NamedTuple):
    """± the product of `factors`, over that of `divisors`."""

    sign: int
    factors: tuple[Expression, ...] = ()
    divisors: tuple[Expression, ...] = ()

    @property
    def magnitude(self) -> Expression:
        return multiply(self.factors, self.divisors)


def expand(
    expression: Expression, keep_whole: Callable[[Expression], bool] = lambda _: False
) -> list[Term]:
    """The terms of an expression. Divisors and the arguments of functions stay as they are."""
    match expression:
        case Number(value):
            return [Term(1 if value > 0 else -1, (Number(abs(value)),))] if value else []
        case Call("-", (operand,)):
            return [term._replace(sign=-term.sign) for term in expand(operand, keep_whole)]
        case Call("+", parts) if not keep_whole(expression):
            return [term for part in parts for term in expand(part, keep_whole)]
        case Call("*", parts):
            return reduce(_product, (expand(part, keep_whole) for part in parts))
        case Call("/", (Call("+", _) as divisor,)):
            return [Term(1, (), (divisor,))]
        case Call("/", (divisor,)):
            inner = expand(divisor, lambda _: True)
            return [Term(term.sign, term.divisors, term.factors) for term in inner]
        case Call("^", (Call("+" | "*" | "-", _) as base, Number(power))) if (
            power.is_integer() and 1 <= power <= _LARGEST_EXPANDED_POWER and not keep_whole(base)
        ):
            return reduce(_product, [expand(base, keep_whole)] * int(power))
    return [Term(1, (expression,))]


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    fix = "Write the scheme as steps."
    limits.require_at_most(limits.STEPS, len(left) * len(right), "terms once multiplied out", fix)
    return [
        Term(a.sign * b.sign, a.factors + b.factors, a.divisors + b.divisors)
        for a in left
        for b in right
    ]
