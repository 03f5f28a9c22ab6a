"""How often the 95% intervals of a fit hold the truth, on paths of the exact process."""

from __future__ import annotations

import sys
import warnings

import numpy as np

import stochpop

CASES = {
    "predator-prey-competition": {"size": 2000, "until": 15, "points": 46},
    "sir": {"size": 1, "until": 60, "points": 31},
}
OBSERVED = {"predator-prey-competition": ["x", "y"], "sir": ["I"]}


def coverage(name: str, paths: int) -> dict[str, dict[str, float]]:
    """For each kind of noise, the share of the paths whose interval holds each parameter."""
    run = dict(CASES[name])
    scheme = stochpop.load(name).replace(size=run.pop("size"))
    ensemble = stochpop.simulate(scheme, method="exact", paths=paths, seed=1, **run)
    tables = [path.sel(species=OBSERVED[name]).to_pandas() for path in ensemble.paths]
    shares = {}
    for noise in ("lna", "additive"):
        ends = [stochpop.fit(scheme, table, noise=noise).best.intervals for table in tables]
        shares[noise] = {
            parameter: float(
                np.mean([own[parameter][0] <= value <= own[parameter][1] for own in ends])
            )
            for parameter, value in scheme.parameters.items()
        }
    return shares


if __name__ == "__main__":
    warnings.simplefilter("ignore", stochpop.ModelWarning)  # Hundreds of fits have the same.
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    for case in CASES:
        for kind, each in coverage(case, count).items():
            print(f"{case}, {kind}:", ", ".join(f"{n} {share:.1%}" for n, share in each.items()))
