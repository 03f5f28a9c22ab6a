"""What the linearisation says of an equilibrium: its kind, its invaders, its fluctuations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse import csgraph

from stochpop.analysis.algebra import Found
from stochpop.analysis.field import Field
from stochpop.analysis.findings import Equilibrium
from stochpop.engine.kernel import Array
from stochpop.ensemble.results import labelled
from stochpop.model.frozen import FrozenMap

NEUTRAL = 1e-10
"""A real part below this share of the Jacobian's size is zero, but for rounding."""


def spectrum(J: Array) -> NDArray[np.complex128]:
    """The eigenvalues, the least stable first, with what is zero but for rounding set to zero."""
    values = np.linalg.eigvals(J).astype(complex)
    # The size is that of the balanced matrix, on which the units of the species have no bearing.
    size = (
        np.abs(linalg.matrix_balance(J, permute=False)[0].diagonal()).max(initial=0)
        if len(J)
        else 0
    )
    least = NEUTRAL * max(size, np.abs(values).max(initial=0))
    real = np.where(np.abs(values.real) > least, values.real, 0.0)
    imaginary = np.where(np.abs(values.imag) > 1e-7 * np.abs(values) + least, values.imag, 0.0)
    return (real + 1j * imaginary)[np.lexsort((-imaginary, -real))]


def _kind(values: NDArray[np.complex128]) -> str:
    if (values.real > 0).any() and (values.real < 0).any():
        return "saddle"
    if (values.real == 0).any():
        return "centre" if not values.real.any() and values.imag.all() else "undecided"
    return "focus" if values.imag.any() else "node"


def invasion_rates(field: Field, x: Array, J: Array) -> dict[str, float]:
    """How fast each missing species grows when rare. Those that make one another share a rate."""
    missing = [row for row in field.moving if x[row] == 0]
    block = J[np.ix_(missing, missing)]
    _, groups = csgraph.connected_components(block != 0, connection="strong")
    least = NEUTRAL * np.abs(J.diagonal()).max(initial=0)
    rates = {}
    for row, group in zip(missing, groups, strict=True):
        rate = spectrum(block[np.ix_(groups == group, groups == group)])[0].real
        rates[field.names[row]] = float(rate) if abs(rate) > least else 0.0
    return rates


def describe(field: Field, found: Found) -> Equilibrium:
    x, dimension, _ = found
    kind = {0: "undecided", 1: "line"}.get(dimension, "surface")
    plain = Equilibrium(
        state=field.named(x), eigenvalues=(), stable=False, kind=kind, dimension=dimension
    )
    if not field.is_smooth_at(x):
        return plain
    J = field.linearised(x)[1]
    values = spectrum(field.reduced(J))
    plain = replace(
        plain, eigenvalues=tuple(values.tolist()), invasion=FrozenMap(invasion_rates(field, x, J))
    )
    if dimension:
        return plain if found.direction is None else _along_line(field, plain, x, found.direction)
    plain = replace(plain, kind=_kind(values), stable=bool((values.real < 0).all()))
    return _at_stable(field, plain, x, field.reduced(J)) if plain.stable and field.free else plain


def _at_stable(field: Field, equilibrium: Equilibrium, x: Array, J: Array) -> Equilibrium:
    free = [field.names[row] for row in field.free]
    P = linalg.solve_continuous_lyapunov(J.T, -np.eye(len(J)))
    equilibrium = replace(
        equilibrium, lyapunov=labelled("lyapunov", (P + P.T) / 2, species=free, other=free)
    )
    scope = field.system.scope(list(x), 0.0)
    with np.errstate(all="ignore"):
        has_noise = all(
            not w.step.net and field.system.rate(w, scope) >= 0 for w in field.network.ways
        )
    if not has_noise:
        return equilibrium
    changes = field.changes[field.free]
    B = (changes * field.rates(x)) @ changes.T / field.scheme.size
    C = field.lift @ linalg.solve_continuous_lyapunov(J, -B) @ field.lift.T
    C = np.where(np.outer(x, x) > 0, (C + C.T) / 2, 0.0)
    return replace(
        equilibrium, covariance=labelled("covariance", C, species=field.names, other=field.names)
    )


def _along_line(field: Field, line: Equilibrium, x: Array, direction: Array) -> Equilibrium:
    """The ends of a straight line of equilibria, and the stretches that attract from its sides."""
    with np.errstate(all="ignore"):
        reach = -x / direction
    low, high = reach[direction > 0].max(initial=-np.inf), reach[direction < 0].min(initial=np.inf)

    def state(s: float) -> Mapping[str, float]:
        with np.errstate(all="ignore"):
            return field.named(
                np.where(reach == s, 0.0, np.where(direction == 0, x, x + s * direction))
            )

    def attracts(s: float) -> bool:
        J = field.reduced(field.linearised(x + s * direction)[1])
        values = np.linalg.eigvals(np.nan_to_num(J))
        across = np.delete(values, np.argmin(np.abs(values)))
        return bool((across.real < -1e-13 * np.abs(values).max()).all())

    shares = np.linspace(0, 1, 202)[1:-1]
    tried = low + (high - low) * shares if high < np.inf else low * (1 - 1e8 ** (2 * shares - 1))
    signs, turns = list(map(attracts, tried)), [low, high]
    for a, b, before, after in zip(tried, tried[1:], signs, signs[1:], strict=False):
        if before != after:
            for _ in range(60):
                a, b = ((a + b) / 2, b) if attracts((a + b) / 2) == before else (a, (a + b) / 2)
            turns.insert(-1, a)
    stretches = list(pairwise(turns))[not signs[0] :: 2]
    return replace(
        line,
        ends=(state(low), state(high)),
        attracting=tuple((state(a), state(b)) for a, b in stretches),
    )
