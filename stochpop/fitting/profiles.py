"""Profile-likelihood intervals: how far each unknown can go while the others make up for it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stochpop.engine.kernel import Array
from stochpop.fitting.descent import Model, descend
from stochpop.fitting.uncertainty import Local

_ROUNDS = 24
_FAR = 1e4
"""An unknown that can grow or shrink by this factor has no limit on that side."""


def intervals(model: Model, theta: Array, near: Local) -> tuple[Array, Array]:
    """The 95% intervals as `[unknown, end]`, and the best values that were met on the way.

    Each end of each interval has a lane, in which the distance from the estimate is bracketed.
    """
    unknowns, count = model.unknowns, len(theta)
    which, side = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
    centre, bound = theta[which], np.concatenate([unknowns.lower, unknowns.upper])
    error, size = near.errors[which], np.abs(centre) + model.scale[which]
    shrinks = (bound == 0) & (centre > 0) & (side < 0)

    def at(distance: Array) -> Array:
        straight = centre + side * np.minimum(distance, np.abs(bound - centre))
        return np.where(shrinks, centre * np.exp(-distance / centre), straight)

    farthest = np.where(
        shrinks, centre * np.log(_FAR), np.minimum(np.abs(bound - centre), _FAR * size)
    )
    distance = np.minimum(np.fmin(near.reach * error, 0.5 * size), farthest)
    ends = np.where(error < 1e-6 * size, centre + side * near.reach * error, np.nan)
    lost = np.isin(which, [n for group in near.confounded for n in group])
    ends = np.where(lost | (farthest == 0) | np.isnan(near.rise), bound, ends)
    inner, outer = np.zeros((2, 2 * count)), np.full((2, 2 * count), np.inf)
    starts, held = np.repeat(theta[:, None], 2 * count, axis=1), np.arange(count)[:, None] == which
    best, least = theta, model.loss(theta[:, None])[0]
    floor = least
    for _ in range(_ROUNDS):
        if not len(lanes := np.flatnonzero(np.isnan(ends))):
            break
        trial = np.where(held, at(distance), _ahead(starts, at(distance), which, near))[:, lanes]
        found, loss = _lowest(model, unknowns.within(trial), held[:, lanes])
        if loss.min() < least:
            best, least = found[:, loss.argmin()], loss.min()
        height = np.zeros(2 * count)  # 1 at the end, and straight in the distance if all is normal.
        height[lanes] = np.sqrt(np.maximum(loss - floor, 0) / near.rise)
        starts[:, lanes] = np.where(height[lanes] < 1, found, starts[:, lanes])
        inner = np.where(height < 1, [distance, height], inner)
        outer = np.where(height < 1, outer, [distance, height])
        close = (np.abs(height - 1) < 1e-3) | (outer[0] - inner[0] < 1e-4 * distance)
        ends[lanes] = np.where(close, at(distance), np.where(inner[0] >= farthest, bound, np.nan))[
            lanes
        ]
        distance = np.minimum(_next_distance(inner, outer, height), farthest)
    ends = np.where(np.isnan(ends), np.where(np.isfinite(outer[0]), at(outer[0]), bound), ends)
    return ends.reshape(2, count).T, best if least < floor - 0.01 else theta


def _ahead(starts: Array, values: Array, which: NDArray[np.int_], near: Local) -> Array:
    """Where the others would go with the one that is moved, if their correlations held."""
    here = starts[which, np.arange(len(which))]
    shift = np.nan_to_num(near.covariance[:, which] / np.diag(near.covariance)[which]) * (
        values - here
    )
    return starts + np.clip(shift, -0.5 * np.abs(starts), np.abs(starts))


def _lowest(model: Model, starts: Array, held: NDArray[np.bool_]) -> tuple[Array, Array]:
    theta, _ = descend(model, starts, rounds=30, tolerance=1e-3, logarithmic=True, held=held)
    return descend(model, theta, rounds=20, tolerance=1e-4, held=held)


def _next_distance(inner: Array, outer: Array, last: Array) -> Array:
    """By a secant. Each of the two has a row of distances and a row of heights."""
    share = np.nan_to_num((1 - inner[1]) / (outer[1] - inner[1]))
    share = np.where((outer[1] > 3) | (last < 0.3), np.clip(share, 0.3, 0.7), share)
    between = inner[0] + (outer[0] - inner[0]) * np.clip(share, 0.002, 0.998)
    return np.where(np.isfinite(outer[0]), between, inner[0] * np.minimum(1.02 / inner[1], 3))
