"""What the benchmarks share: the scheme, the clock, and the check that all sides agree."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import llvmlite.binding
import numpy as np
from numpy.typing import NDArray

import stochpop

R = TypeVar("R")

SCHEME = stochpop.load(Path(__file__).with_name("predator-two-preys.toml"))
UNTIL = 10.0


def machine() -> str:
    processor = llvmlite.binding.get_host_cpu_name()
    return f"{processor}, {platform.system()}, Python {platform.python_version()}"


def best_of(repeats: int, work: Callable[[], R]) -> tuple[float, R]:
    """The shortest time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def require_agreement(name: str, ends: NDArray[np.float64], reference: stochpop.Ensemble) -> None:
    """Stop unless the final states `[path, species]` have the reference's means and spreads."""
    mean, spread = reference.mean.values[-1], np.sqrt(reference.variance.values[-1])
    error = spread * np.sqrt(1 / len(ends) + 1 / reference.path_count)
    gaps = np.abs([ends.mean(axis=0) - mean, ends.std(axis=0, ddof=1) - spread])
    # Euler's own bias at the benchmark's step is about 1% of the spread.
    if (gaps > 4 * error + 0.02 * spread).any():
        raise SystemExit(f"{name} disagrees: means {ends.mean(axis=0)}, not {mean}")
