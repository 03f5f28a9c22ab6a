"""SciPy's differential evolution, with each generation evaluated in one call."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from stochpop.engine.kernel import Array

_HOPELESS = 1e30


def evolve(
    merit: Callable[[Array], Array],
    population: Array,
    generations: int,
    random: np.random.Generator,
    tick: Callable[[float], None],
) -> Array:
    """The last generation of `population[entry, member]` in the unit cube, the best first."""
    if not len(population):
        return population

    def finite(z: Array) -> Array:
        tick(1 / (generations + 1))
        return np.nan_to_num(merit(z), nan=_HOPELESS, posinf=_HOPELESS)

    result = differential_evolution(
        finite,
        [(0, 1)] * len(population),
        strategy="currenttobest1bin",
        init=np.clip(population.T, 0, 1),
        maxiter=generations,
        mutation=(0.4, 0.9),
        recombination=0.9,
        tol=1e-5,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=random,
    )
    return result.population[np.argsort(result.population_energies)].T
