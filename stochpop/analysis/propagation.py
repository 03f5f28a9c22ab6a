"""Takes a distribution on a fixed set of states through a span of time, by the cheapest way."""

from __future__ import annotations

import math

import numpy as np
from scipy import integrate, sparse, special

from stochpop.analysis.states import Space, Sparse
from stochpop.engine.kernel import Array
from stochpop.errors import ComputationError

_LARGEST_DENSE = 2000
_STEPS_OVER_TIME = 200
_TIGHT = {"rtol": 1e-9, "atol": 1e-15}


def propagate(space: Space, p: Array, start: float, end: float, allowed: float) -> Array:
    """p at the end; or at some time before it, if by then more than `allowed` is in the sinks."""
    if space.lattice.course.network.depends_on_time:
        return _varying(space, p, start, end, allowed)
    rates, faulty = space.rates(start)
    Q, span = space.generator(rates), end - start
    fastest = -Q.diagonal().min()
    # Rough costs, in nanoseconds.
    by_terms = (fastest * span + 30) * (8000 + 1.2 * Q.nnz)
    by_squaring = (math.log2(2 + fastest * span) + 10) * len(p) ** 3 / 20
    if len(p) <= _LARGEST_DENSE and by_squaring < by_terms:
        p = _squared(Q, fastest, span) @ p
    elif fastest * span > _stiff(space):
        p = _solved(
            integrate.Radau(lambda _, y: Q @ y, 0, p, span, jac=Q, **_TIGHT), space, allowed
        )
    elif fastest:
        p = _uniformised(Q, fastest, span, p, space.size, allowed)
    space.require_sound(faulty, p, end)
    return p


def _stiff(space: Space) -> float:
    """The fastest rate times the span, past which factorising beats multiplying."""
    return 3e4 + 200 * space.width * (1 if len(space.lattice.axes) < 3 else space.width / 10)


def _uniformised(
    Q: Sparse, rate: float, span: float, p: Array, states: int, allowed: float
) -> Array:
    """exp(Q span) p = Σ Poisson(k; rate span) (1 + Q/rate)ᵏ p, in which no term is negative."""
    mean = rate * span
    k = np.arange(int(mean + 9 * math.sqrt(mean) + 25))
    weights = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    weights /= weights.sum()
    step = sparse.csr_array(sparse.eye_array(Q.shape[0]) + Q / rate)
    total = np.zeros_like(p)
    for number, weight in enumerate(weights):
        if weight > 1e-20:
            total += weight * p
        p = step @ p
        if number % 50 == 49:
            p[p < 1e-200] = 0.0  # Subnormal numbers are slow, and these would come to be some.
            if number < mean and p[states:].sum() > 2 * allowed:
                return p
    return total


def _squared(Q: Sparse, rate: float, span: float) -> Array:
    """exp(Q span) by repeated squaring. Columns are kept at a sum of 1, so no error builds up."""
    halvings = max(0, math.ceil(math.log2(max(rate * span, 1e-300))))
    identity = np.eye(Q.shape[0])
    P = (
        _uniformised(Q, rate, span / 2**halvings, identity, len(identity), 1.0)
        if rate
        else identity
    )
    for _ in range(halvings):
        P[P < 1e-150] = 0.0
        P = P @ P
        P /= P.sum(axis=0)
    return P


def _varying(space: Space, p: Array, start: float, end: float, allowed: float) -> Array:
    def change(t: float, y: Array) -> Array:
        now, faulty = space.rates(min(t, end))
        if faulty.any():
            space.require_sound(faulty, y, t)
        return space.change(now, y)

    fastest = max(space.rates(t)[0].sum(axis=0).max() for t in np.linspace(start, end, 5))
    options = {**_TIGHT, "max_step": space.lattice.course.until / _STEPS_OVER_TIME}
    if fastest * (end - start) < _stiff(space) / 5:
        return _solved(integrate.DOP853(change, start, p, end, **options), space, allowed)

    def jacobian(t: float, _: Array) -> Sparse:
        return space.generator(space.rates(t)[0])

    return _solved(integrate.Radau(change, start, p, end, jac=jacobian, **options), space, allowed)


def _solved(solver: integrate.OdeSolver, space: Space, allowed: float) -> Array:
    while solver.status == "running" and solver.y[space.size :].sum() <= allowed:
        solver.step()
    if solver.status == "failed":
        raise ComputationError("the master equation cannot be followed\nUse the method exact.")
    return np.maximum(solver.y, 0.0)
