"""Error against time for every Langevin method. It draws the figure of `docs/methods.md`.

The scheme is linear, so its means and covariances obey closed equations, which SciPy solves.
"""

from __future__ import annotations

import sys
from functools import partial

import numpy as np
import sympy
from harness import in_turns, machine
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import stochpop

STAGES = stochpop.Scheme.from_steps(
    """
    egg -> young @ 2; young -> adult @ 1.5; adult -> adult + egg @ 3
    young -> 0 @ 1; adult -> 0 @ 1
    """,
    species={"egg": 20_000, "young": 2000, "adult": 5000},
)
UNTIL = 2.0
METHODS = ("euler", "trapezoidal", "w2ito1", "ri5", "ri6", "dri1", "sri2")
COLOURS = ("#555555", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def exact_moments() -> NDArray[np.float64]:
    """The three means, and then the three variances."""
    x = sympy.symbols(list(STAGES.species))
    J = np.array(STAGES.drift.jacobian(x), dtype=float)
    B = sympy.lambdify([x], STAGES.diffusion)

    def change(_: float, y: NDArray[np.float64]) -> NDArray[np.float64]:
        P = y[3:].reshape(3, 3)
        return np.concatenate([J @ y[:3], (J @ P + P @ J.T + B(y[:3])).ravel()])

    start = [*STAGES.species.values(), *np.zeros(9)]
    end = solve_ivp(change, (0, UNTIL), start, rtol=1e-12, atol=1e-9).y[:, -1]
    return np.concatenate([end[:3], end[3::4]])


def measure(method: str, exact: NDArray[np.float64]) -> list[tuple[float, float]]:
    """Seconds per path and the largest relative error, at ever shorter steps."""
    paths = 8_000 if method == "sri2" else 4_000_000
    run = partial(stochpop.simulate, STAGES, times=[UNTIL], method=method, seed=1, jobs=1)
    # A step is timed in a long run, as the set-up of a path would hide the cost of a few.
    timed_paths = 10 if method == "sri2" else 20_000
    seconds, _ = in_turns(3, {method: partial(run, dt=UNTIL / 1000, paths=timed_paths)})[method]
    per_step, points = seconds / (1000 * timed_paths), []
    for steps in (6, 8, 12, 16, 24, 32, 64, 128, 256):
        ensemble = run(dt=UNTIL / steps, paths=paths)
        found = np.concatenate([ensemble.mean.values[0], ensemble.variance.values[0]])
        if (error := np.abs(found / exact - 1).max()) < 4 * np.sqrt(2 / paths):
            break
        print(f"{method:12}{steps:5} steps of {per_step * 1e9:8,.0f} ns{error:10.2%}", flush=True)
        points.append((steps * per_step, error))
    return points


def main(target: str) -> None:
    print(f"{machine()}; one core")
    exact, figure = exact_moments(), Figure(figsize=(7.2, 4.2), layout="constrained")
    ax = figure.subplots()
    for method, colour, marker in zip(METHODS, COLOURS, "xos^vDP", strict=True):
        seconds, errors = np.array(measure(method, exact)).T
        ax.loglog(seconds * 1e6, errors, color=colour, marker=marker, ms=5, label=method)
    ax.set(xlabel="time per path (µs)", ylabel="largest relative error of a mean or a variance")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(target, dpi=130)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "accuracy.png")
