"""What an orbit comes to: a point, a cycle, or something else."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochpop.analysis.field import Field
from stochpop.analysis.findings import Attractor
from stochpop.analysis.local import invasion_rates, spectrum
from stochpop.analysis.orbits import Escaped, follow, follow_changes, time_scale
from stochpop.analysis.search import polish
from stochpop.engine.kernel import Array
from stochpop.ensemble.results import labelled
from stochpop.model.frozen import FrozenMap

_SAMPLES = 4000
_ROUNDS = 24
_MOST_FOR_CYCLES = 40
"""Species. Shooting integrates the square of their number."""


def attractor(field: Field, start: Array, seconds: float = 0.5) -> Attractor:
    """Follows the orbit for ever longer spans, until it is seen to settle or effort runs out."""
    x, span, deadline = start, 100 * time_scale(field, start), field.effort.seconds + seconds
    try:
        for _ in range(_ROUNDS):
            times = np.linspace(0, span, _SAMPLES)
            orbit = follow(field, x, times)
            x = np.maximum(orbit[-1], 0.0)
            if orbit.min() < -1e-6 * field.scale or x.max() > 1e30 * field.scale:
                raise Escaped
            if found := _point(field, orbit) or _recurrence(field, orbit, times):
                return found
            if field.effort.seconds > deadline:
                break
            span *= 2
        if (np.diff(orbit.sum(axis=1)) > 0).all() and x.max() > 1e3 * field.scale:
            raise Escaped
        return _other(field, orbit, times)
    except Escaped:
        return Attractor(kind="unbounded", state=field.named(x), stable=False)


def _point(field: Field, orbit: Array) -> Attractor | None:
    end, size = orbit[-1], max(np.abs(orbit[-1]).max(), 1e-3 * field.scale)
    rest = polish(field, [row for row in field.moving if end[row] > 1e-7 * size], end)
    if rest is None or (gap := np.abs(end - rest).max()) > 1e-4 * size:
        return None
    if not field.is_smooth_at(rest):
        return (
            Attractor(kind="point", state=field.named(rest), stable=False)
            if gap < 1e-12 * size
            else None
        )
    J = field.linearised(rest)[1]
    stable = bool((spectrum(field.reduced(J)).real < 0).all())
    # An orbit can linger at a saddle while a species that is all but gone gathers again.
    gathering = any(
        rate > 0 and end[field.names.index(n)] > 0
        for n, rate in invasion_rates(field, rest, J).items()
    )
    has_stopped = np.abs(orbit[len(orbit) // 2 :] - rest).max() < 1e-9 * size
    if stable or (has_stopped and not gathering):
        return Attractor(kind="point", state=field.named(rest), stable=stable)
    return None


def _recurrence(field: Field, orbit: Array, times: Array) -> Attractor | None:
    """Looks back for when the orbit last crossed the plane through its end, near that end."""
    end, extent = orbit[-1], np.ptp(orbit[len(orbit) // 2 :], axis=0)
    if len(end) > _MOST_FOR_CYCLES or extent.max() < 1e-7 * end.max():
        return None
    scaled = (orbit - end) / np.where(extent > 0, extent + 1e-6 * extent.max(), 1.0)
    side = scaled @ (field.f(0.0, end) / np.where(extent > 0, extent + 1e-6 * extent.max(), 1.0))
    for n in np.flatnonzero((side[:-2] < 0) & (side[1:-1] >= 0))[::-1][:8]:
        share = side[n] / (side[n] - side[n + 1])
        if np.abs(scaled[n] + share * (scaled[n + 1] - scaled[n])).max() < 0.02:
            period = times[-1] - times[n] - share * times[1]
            return cycle(field, end, period)
    return None


def cycle(field: Field, x: Array, period: float) -> Attractor | None:
    """The cycle near a guess, by Newton's method on one period; None unless it is not repelling."""
    free, guess = field.free, period
    with suppress(Escaped):
        for _ in range(10):
            end, changes = follow_changes(field, x, field.lift, period)
            M, gap, speed = changes[free], (end - x)[free], field.f(0.0, x)[free]
            if (
                np.abs(np.linalg.eigvals(M)).max() > 30
                or np.abs(speed).max() * period < 1e-6 * x.max()
            ):
                return None  # It repels strongly, or has shrunk to an equilibrium.
            if np.abs(gap).max() < 2e-9 * x.max():
                multipliers = sorted(
                    np.linalg.eigvals(M).astype(complex).tolist(), key=abs, reverse=True
                )
                return (
                    _described(field, x, period, multipliers)
                    if abs(multipliers[0]) < 1 + 1e-3
                    else None
                )
            matrix = np.block(
                [[M - np.eye(len(free)), speed[:, None] * period], [speed / np.abs(speed).max(), 0]]
            )
            step = np.linalg.lstsq(matrix, np.append(-gap, 0), rcond=1e-8)[0]
            x, period = np.maximum(x + field.lift @ step[:-1], 1e-3 * x), period * (1 + step[-1])
            if not guess / 2 < period < 2 * guess:
                break
    return None


def _described(
    field: Field, x: Array, period: float, multipliers: list[complex]
) -> Attractor | None:
    times = np.linspace(0, period, 2 * _SAMPLES + 1)
    orbit = follow(field, x, times)
    for laps in (2, 4, 5):  # The guess may have gone round more than once.
        if np.abs(orbit[2 * _SAMPLES // laps] - x).max() < 1e-5 * np.ptp(orbit, axis=0).max():
            return cycle(field, x, period / laps)
    ranges = ((-_peak(-column[:-1]), _peak(column[:-1])) for column in orbit.T)
    return Attractor(
        kind="cycle",
        state=field.named(x),
        stable=all(abs(m) < 1 - 1e-3 for m in multipliers[1:]),
        range=FrozenMap(zip(field.names, ranges, strict=True)),
        period=float(period),
        multipliers=tuple(multipliers),
        orbit=labelled("orbit", orbit[::10], time=times[::10], species=field.names),
    )


def _peak(values: Array) -> float:
    """The greatest value of a periodic curve, by the parabola through the three highest samples."""
    n = int(np.argmax(values))
    before, at, after = values[n - 1], values[n], values[(n + 1) % len(values)]
    bend = 2 * at - before - after
    return float(at + ((after - before) ** 2 / (8 * bend) if bend > 0 else 0.0))


def _other(field: Field, orbit: Array, times: Array) -> Attractor:
    ranges = ((float(column.min()), float(column.max())) for column in orbit.T)
    return Attractor(
        kind="other",
        state=field.named(orbit[-1]),
        stable=False,
        range=FrozenMap(zip(field.names, ranges, strict=True)),
        orbit=labelled("orbit", orbit, time=times, species=field.names),
    )


def with_exponent(field: Field, found: Attractor) -> Attractor:
    """Adds the largest Lyapunov exponent: the mean growth of a change that is kept small."""
    if found.kind != "other" or found.orbit is None:
        return found
    x, span = found.orbit.values[-1], float(found.orbit.time[-1]) / 200
    change = field.lift @ np.cos(np.arange(1.0, len(field.free) + 1) ** 2)[:, None]
    growth: list[float] = []
    deadline = field.effort.seconds + 2
    with suppress(Escaped):
        while len(growth) < 20 or (len(growth) < 2000 and field.effort.seconds < deadline):
            x, change = follow_changes(field, x, change / np.linalg.norm(change), span)
            growth.append(np.log(np.linalg.norm(change) + 1e-300))
    return replace(found, exponent=float(np.mean(growth[len(growth) // 10 :] or np.nan) / span))


def is_same(one: Attractor, other: Attractor) -> bool:
    if one.kind != other.kind or one.kind == "unbounded":
        return one.kind == other.kind
    a, b = (np.ravel(list((each.range or each.state).values())) for each in (one, other))
    return bool(np.abs(a - b).max() <= (0.1 if one.kind == "other" else 1e-5) * np.abs(a).max())
