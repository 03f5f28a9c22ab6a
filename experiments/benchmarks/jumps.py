"""Time per event of the exact process on one core, beside rebop."""

from __future__ import annotations

from functools import partial

import numpy as np
import rebop
from harness import SCHEME, UNTIL, best_of, machine, require_agreement
from numpy.typing import NDArray

import stochpop

OUR_PATHS, THEIR_PATHS = 1024, 200


def by_rebop() -> NDArray[np.float64]:
    """Mass action in counts, which rebop's docs advise over expressions."""
    system = rebop.Gillespie()
    for step, coefficient in zip(SCHEME.steps, SCHEME.parameters.values(), strict=True):
        reactants, products = (
            [name for name, count in side for _ in range(int(count))]
            for side in (step.reactants, step.products)
        )
        system.add_reaction(coefficient * SCHEME.size ** (1 - len(reactants)), reactants, products)
    start = {name: round(value * SCHEME.size) for name, value in SCHEME.species.items()}
    generator = np.random.default_rng(1)
    runs = (system.run(start, UNTIL, 200, rng=generator) for _ in range(THEIR_PATHS))
    return np.array([[run[name][-1] for name in start] for run in runs]) / SCHEME.size


def events_in_a_path() -> float:
    """Counted by a species that every step adds to."""
    steps = [str(step).replace("@", "+ n @").replace("0 + n", "n") for step in SCHEME.steps]
    counting = stochpop.Scheme.from_steps(
        steps, {**SCHEME.species, "n": 0}, parameters=SCHEME.parameters, size=SCHEME.size
    )
    ensemble = stochpop.simulate(counting, until=UNTIL, method="exact", seed=2)
    return float(ensemble.mean[-1, -1]) * SCHEME.size


def main() -> None:
    events = events_in_a_path()
    run = partial(stochpop.simulate, SCHEME, method="exact", paths=OUR_PATHS, seed=1, jobs=1)
    our_seconds, ensemble = best_of(3, run)
    their_seconds, ends = best_of(3, by_rebop)
    require_agreement("rebop", ends, ensemble)
    ours, theirs = our_seconds / (OUR_PATHS * events), their_seconds / (THEIR_PATHS * events)
    print(f"{machine()}; one core; {events:,.0f} events in a path")
    with np.printoptions(precision=3):
        spread = np.sqrt(ensemble.variance.values[-1])
        print(f"exact {ours * 1e9:6.1f} ns/event, means {ensemble.mean.values[-1]}, sd {spread}")
        print(f"rebop {theirs * 1e9:6.1f} ns/event, means {ends.mean(0)}, sd {ends.std(0, ddof=1)}")
    print(f"ratio {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
