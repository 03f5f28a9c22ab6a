"""Steps from differential equations: each signed term changes its species by one."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping

from stochpop.errors import InputError, located
from stochpop.model import limits
from stochpop.model.expression import (
    Call,
    Expression,
    Name,
    Number,
    multiply,
    names,
    substitute,
)
from stochpop.model.parser import Parser
from stochpop.model.steps import Step, side
from stochpop.model.terms import Term, expand
from stochpop.model.tokens import NAME, plain, statements
from stochpop.model.values import dependents_of, in_order

_LEFT = re.compile(rf"\s*(?:({NAME})\s*'|d\s*({NAME})\s*/\s*dt)\s*=")
_EXAMPLE = "x' = a*x - b*x*y"


def parse_equations(source: object) -> tuple[Step, ...]:
    """Each equation as a step that adds its whole right-hand side, so that it is checked as one."""
    texts = [source] if isinstance(source, str) else source
    if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
        fix = f'Write them in quotes, as "{_EXAMPLE}".'
        raise InputError("the equations are not text", fix, key=("equations",))
    parsed: dict[str, Step] = {}
    with located("equations"):
        for line in (line for part in texts for line in statements(part)):
            left = _LEFT.match(plain(line))
            if not left:
                fix = f"Write {_EXAMPLE}, or dx/dt = …, on one line."
                raise InputError("this is not a differential equation", fix, line=line)
            if (name := left[1] or left[2]) in parsed:
                raise InputError(f"{name} has two equations", "Keep one of them.", line=line)
            parser = Parser(line, left.end())
            parsed[name] = Step((), ((name, 1.0),), parser.expression(), whole=True, typed=line)
            parser.finish()
    return tuple(parsed.values())


def derive_steps(
    equations: tuple[Step, ...], species: Collection[str], definitions: Mapping[str, Expression]
) -> tuple[Step, ...]:
    """Steps whose limit is the equations. Terms that are equal up to sign share a step."""
    stateful, timed = dependents_of(species, definitions), dependents_of(["t"], definitions)

    def is_forcing(part: Expression) -> bool:
        # Multiplied out, 1 + e*cos(t) would give a step whose rate is negative half of the time.
        return stateful.isdisjoint(names(part)) and not timed.isdisjoint(names(part))

    differences: dict[str, Expression] = {}
    for name in in_order(definitions, lambda name: ("definitions", name)):
        written_out = substitute(definitions[name], differences)
        if name in stateful and any(term.sign < 0 for term in expand(written_out, is_forcing)):
            differences[name] = written_out

    shared: dict[Hashable, tuple[Term, dict[str, float]]] = {}
    with located("equations"):
        for equation in equations:
            seen: Counter[Hashable] = Counter()
            for term in expand(substitute(equation.forward, differences), is_forcing):
                key = _key(term)
                seen[key] += 1
                change = shared.setdefault((key, seen[key]), (term, {}))[1]
                change[equation.products[0][0]] = term.sign
            limits.require_at_most(limits.STEPS, len(shared), "terms", "Use fewer.")
    return tuple(_step(term, change, species, stateful) for term, change in shared.values())


def _power(factor: Expression) -> tuple[Expression, float]:
    match factor:
        case Call("^", (base, Number(exponent))):
            return base, exponent
    return factor, 1.0


def _key(term: Term) -> Hashable:
    """What is the same for terms that differ only in the order of their factors or addends."""
    powers: dict[Hashable, float] = {}
    numbers = []
    for sign, parts in ((1, term.factors), (-1, term.divisors)):
        for part in parts:
            if isinstance(part, Number):
                numbers.append(part.value if sign > 0 else 1 / part.value)
            else:
                base, exponent = _power(part)
                powers[_unordered(base)] = powers.get(_unordered(base), 0) + sign * exponent
    return f"{math.prod(numbers):.14e}", frozenset(powers.items())


def _unordered(expression: Expression) -> Hashable:
    if not isinstance(expression, Call):
        return expression
    parts = tuple(map(_unordered, expression.arguments))
    commutes = expression.function in ("+", "*")
    return expression.function, frozenset(Counter(parts).items()) if commutes else parts


def _step(
    term: Term, change: dict[str, float], species: Collection[str], stateful: set[str]
) -> Step:
    met, rest = [], []
    for factor in term.factors:
        base, exponent = _power(factor)
        if isinstance(base, Name) and base.name in species and exponent in range(1, limits.ORDER):
            met.append((base.name, exponent))
        else:
            rest.append(factor)
    reactants, coefficient = side(met), multiply(rest, term.divisors)
    taken = [name for name, amount in change.items() if amount < 0]
    whole = not stateful.isdisjoint(names(coefficient)) or not dict(reactants).keys() >= {*taken}
    if whole:
        reactants = side((name, 1.0) for name in dict.fromkeys([*dict(reactants), *taken]))
    products = side([*reactants, *change.items()])
    return Step(reactants, products, term.magnitude if whole else coefficient, whole=whole)
