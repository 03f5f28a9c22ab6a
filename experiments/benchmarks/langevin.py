"""Time per path and step of the Langevin equation on one core, beside sdeint and Numba."""

from __future__ import annotations

import time
from functools import partial

import numba
import numpy as np
import sdeint
from harness import SCHEME, UNTIL, best_of, machine, require_agreement
from numpy.typing import NDArray

import stochpop

Array = NDArray[np.float64]

DT, STEPS, SIZE = 0.01, 1000, SCHEME.size
START = np.array(list(SCHEME.species.values()))
PARAMETERS = tuple(SCHEME.parameters.values())
CHANGES = np.array(
    [[1, 0, -1, -1, 0, 0, -1, 0, 0], [0, 1, 0, 0, -1, -1, 0, -1, 0], [0, 0, 0, 0, 0, 0, 1, 1, -1]],
    dtype=float,
)


def rates(x1: float, x2: float, y: float, parameters: tuple[float, ...]) -> tuple[float, ...]:
    a1, a2, e11, e12, e21, e22, d1, d2, c = parameters
    return (
        a1 * x1,
        a2 * x2,
        e11 * x1 * max(x1 - 1 / SIZE, 0.0),
        e12 * x1 * x2,
        e21 * x1 * x2,
        e22 * x2 * max(x2 - 1 / SIZE, 0.0),
        d1 * x1 * y,
        d2 * x2 * y,
        c * y,
    )


def by_sdeint(paths: int) -> Array:
    def drift(x: Array, _: float) -> Array:
        return CHANGES @ rates(*np.maximum(x, 0), PARAMETERS)

    def noise(x: Array, _: float) -> Array:
        return CHANGES * np.sqrt(np.divide(rates(*np.maximum(x, 0), PARAMETERS), SIZE))

    times, generator = np.linspace(0, UNTIL, STEPS + 1), np.random.default_rng(1)
    runs = (sdeint.itoEuler(drift, noise, START, times, generator=generator) for _ in range(paths))
    return np.array([path[-1] for path in runs])


compiled_rates = numba.njit(rates, fastmath=True, inline="always")


@numba.njit(fastmath=True, inline="always")
def fired(rate: float, generator: np.random.Generator) -> float:
    return rate * DT + np.sqrt(rate * (DT / SIZE)) * generator.standard_normal()


@numba.njit(fastmath=True)
def numba_loop(paths: int, parameters: tuple[float, ...], g: np.random.Generator) -> Array:
    """Scalars in registers, the steps written out, and NumPy's ziggurat for the draws."""
    ends = np.empty((paths, 3))
    for path in range(paths):
        x1, x2, y = START
        for _ in range(STEPS):
            s = compiled_rates(x1, x2, y, parameters)
            first, second = fired(s[6], g), fired(s[7], g)
            x1 = max(x1 + fired(s[0], g) - fired(s[2], g) - fired(s[3], g) - first, 0.0)
            x2 = max(x2 + fired(s[1], g) - fired(s[4], g) - fired(s[5], g) - second, 0.0)
            y = max(y + first + second - fired(s[8], g), 0.0)
        ends[path] = x1, x2, y
    return ends


def by_numba(paths: int) -> Array:
    return numba_loop(paths, PARAMETERS, np.random.default_rng(1))


def ours(method: str, paths: int, draws: str | None = None) -> stochpop.Ensemble:
    """A whole call, with statistics at 201 times."""
    return stochpop.simulate(SCHEME, method=method, draws=draws, dt=DT, paths=paths, seed=1, jobs=1)


def main() -> None:
    stochpop.simulate(stochpop.load("logistic"), paths=1)  # Loads the libraries.
    start = time.perf_counter()
    ours("trapezoidal", 1)
    first = time.perf_counter() - start
    reference = ours("trapezoidal", 100_000)

    costs = {}
    by_numba(1)
    for name, peer, paths in (("sdeint itoEuler", by_sdeint, 100), ("Numba", by_numba, 20_000)):
        seconds, ends = best_of(3, partial(peer, paths))
        require_agreement(name, ends, reference)
        costs[name] = seconds / (paths * STEPS)
    for method, draws in (("euler", None), ("trapezoidal", None), ("trapezoidal", "three-point")):
        seconds, ensemble = best_of(3, partial(ours, method, 100_000, draws))
        require_agreement(method, ensemble.paths.values[:, -1], reference)
        costs[f"{method} {draws or ''}"] = seconds / (100_000 * STEPS)

    print(f"{machine()}; one core\n{'':26}{'ns/path/step':>13}{'× sdeint':>10}{'× Numba':>9}")
    for name, cost in costs.items():
        ratios = f"{costs['sdeint itoEuler'] / cost:10,.0f}{costs['Numba'] / cost:9.2f}"
        print(f"{name:26}{cost * 1e9:13,.1f}{ratios}")
    print(f"A new scheme, compiled and run for one path: {first:.2f} s")


if __name__ == "__main__":
    main()
