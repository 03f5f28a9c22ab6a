"""Euler's method by other tools. Each gives the states `[path, species]` at the end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from cases import BENCHMARK, Case
from harness import Array

Peer = Callable[[int], Array]


def _tables(case: Case) -> tuple[Array, Any, Any, Array]:
    """k, and for a reaction's two factors their species and what is taken off the second."""
    names = [*case.counts, "one"]
    pairs = [[*r.reactants, "one", "one"][:2] for r in case.reactions]
    first, second = np.array([[names.index(name) for name in pair] for pair in pairs]).T
    same = (first == second) & (first < len(case.counts))
    return np.array([r.k for r in case.reactions]), first, second, same.astype(float)


def _rates(case: Case, xp: Any) -> Callable[[Any], Any]:
    k, first, second, same = _tables(case)

    def rates(counts: Any) -> Any:
        n = xp.append(xp.maximum(counts, 0.0), 1.0)
        return k * n[first] * xp.maximum(n[second] - same, 0.0)

    return rates


def by_sdeint(case: Case) -> Peer:
    import sdeint

    rates, changes = _rates(case, np), case.changes
    start, times = (
        np.array([*case.counts.values()], float),
        np.linspace(0, case.until, case.steps + 1),
    )
    drift, noise = (lambda x, _: changes @ rates(x)), (lambda x, _: changes * np.sqrt(rates(x)))

    def run(paths: int) -> Array:
        g = np.random.default_rng(1)
        ends = [sdeint.itoEuler(drift, noise, start, times, generator=g)[-1] for _ in range(paths)]
        return np.array(ends) / case.scheme.size

    return run


def by_diffrax(case: Case) -> Peer:
    """With `vmap`, `jit`, and the cheap Brownian path that its docs advise for fixed steps."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    rates, changes = _rates(case, jax.numpy), jax.numpy.array(case.changes)
    start = jax.numpy.array([*case.counts.values()], float)

    def path(key: Any) -> Any:
        wiener = diffrax.UnsafeBrownianPath((changes.shape[1],), key)
        drift = diffrax.ODETerm(lambda t, x, _: changes @ rates(x))
        noise = diffrax.ControlTerm(lambda t, x, _: changes * jax.numpy.sqrt(rates(x)), wiener)
        options = {"adjoint": diffrax.ForwardMode(), "max_steps": case.steps + 1}
        terms = diffrax.MultiTerm(drift, noise)
        return diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0, case.until, case.dt, start, **options
        ).ys[0]

    ensemble = jax.jit(jax.vmap(path))
    return lambda paths: (
        np.array(ensemble(jax.random.split(jax.random.key(1), paths))) / case.scheme.size
    )


def by_numba(case: Case) -> Peer:
    """Written out by hand for the benchmark scheme, and a loop over tables for the others."""
    start = np.array([*case.counts.values()], float)
    if case is BENCHMARK:
        return lambda paths: by_hand(paths, start / case.scheme.size, case.dt, case.steps)
    steps, rows = np.nonzero(case.changes.T)
    moves = (
        np.searchsorted(steps, np.arange(len(case.reactions) + 1)),
        rows,
        case.changes[rows, steps],
    )
    given = (start, case.dt, case.steps, *_tables(case), *moves)
    return lambda paths: _from_tables(paths, np.random.default_rng(1), *given) / case.scheme.size


@numba.njit(fastmath=True)
def _from_tables(
    paths: int,
    g: Any,
    start: Array,
    h: float,
    steps: int,
    k: Array,
    first: Any,
    second: Any,
    same: Array,
    ends_at: Any,
    rows: Any,
    amounts: Array,
) -> Array:
    ends, n, later = np.empty((paths, len(start))), np.ones(len(start) + 1), np.empty(len(start))
    for path in range(paths):
        later[:] = start
        for _ in range(steps):
            for i in range(len(later)):
                n[i] = later[i] = max(later[i], 0.0)
            for j in range(len(k)):
                mean = h * k[j] * n[first[j]] * max(n[second[j]] - same[j], 0.0)
                fired = mean + np.sqrt(mean) * g.standard_normal()
                for entry in range(ends_at[j], ends_at[j + 1]):
                    later[rows[entry]] += amounts[entry] * fired
        ends[path] = later
    return ends


def by_hand(paths: int, start: Array, h: float, steps: int) -> Array:
    given = (*BENCHMARK.scheme.parameters.values(), BENCHMARK.scheme.size)
    return _by_hand(paths, start, h, steps, given, np.random.default_rng(1))


@numba.njit(fastmath=True, inline="always")
def _fired(rate: float, h: float, individual: float, g: Any) -> float:
    return rate * h + np.sqrt(rate * (h * individual)) * g.standard_normal()


@numba.njit(fastmath=True)
def _by_hand(paths: int, start: Array, h: float, steps: int, given: Any, g: Any) -> Array:
    """Scalars in registers, the steps written out, and NumPy's ziggurat for the draws."""
    a1, a2, e11, e12, e21, e22, d1, d2, c, size = given
    ends, one = np.empty((paths, 3)), 1 / size
    for path in range(paths):
        x1, x2, y = start
        for _ in range(steps):
            first, second = _fired(d1 * x1 * y, h, one, g), _fired(d2 * x2 * y, h, one, g)
            gain1 = _fired(a1 * x1, h, one, g) - _fired(e11 * x1 * max(x1 - one, 0.0), h, one, g)
            gain2 = _fired(a2 * x2, h, one, g) - _fired(e22 * x2 * max(x2 - one, 0.0), h, one, g)
            loss1, loss2 = _fired(e12 * x1 * x2, h, one, g), _fired(e21 * x1 * x2, h, one, g)
            y = max(y + first + second - _fired(c * y, h, one, g), 0.0)
            x1, x2 = max(x1 + gain1 - loss1 - first, 0.0), max(x2 + gain2 - loss2 - second, 0.0)
        ends[path] = x1, x2, y
    return ends
