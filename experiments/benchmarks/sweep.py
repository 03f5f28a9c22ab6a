"""A sweep of 100 points by 1,000 paths, beside one ensemble of 100,000 paths."""

from __future__ import annotations

from functools import partial

import numpy as np
from harness import SCHEME, best_of, machine

import stochpop


def main() -> None:
    print(machine())
    over = {"a1": np.linspace(15.8, 16.2, 100)}
    for jobs in (1, 2):
        options = {"dt": 0.01, "seed": 1, "jobs": jobs}
        runs = (
            partial(stochpop.simulate, SCHEME, paths=100_000, points=2, **options),
            partial(stochpop.sweep, SCHEME, over, paths=1000, **options),
        )
        # They take turns, so that a slow spell of the machine falls on both.
        whole, swept = np.min([[best_of(1, run)[0] for run in runs] for _ in range(6)], axis=0)
        print(
            f"jobs={jobs}: ensemble {whole:.2f} s, sweep {swept:.2f} s, ratio {swept / whole:.2f}"
        )


if __name__ == "__main__":
    main()
