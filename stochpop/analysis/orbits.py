"""Follows an orbit of the limit, and with it the small changes of its start."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from stochpop.analysis.field import Field
from stochpop.engine.kernel import Array
from stochpop.errors import ComputationError

_MOST_STEPS = 100_000
"""Between two of the times asked for."""


class Escaped(ComputationError):
    """An orbit has left every bound, or cannot be followed."""


def time_scale(field: Field, x: Array) -> float:
    """The time in which the fastest change near a state is made."""
    J = np.nan_to_num(field.linearised(x)[1], posinf=0, neginf=0)
    rates = (
        np.abs(np.linalg.eigvals(J)).max(),
        np.nan_to_num(np.abs(field.f(0.0, x))).max() / (x.max() + field.scale),
    )
    return float(1 / (max(rates) or 1.0))


def _solve(
    field: Field, f: Callable[[float, Array], Array], start: Array, times: Array, floor: Array
) -> Array:
    # odeint takes all its steps in one call, which is several times faster than stepping it.
    for rtol, atol in ((1e-11, floor), (1e-9, 1e-12 * np.abs(start).max() + floor)):
        with warnings.catch_warnings(action="ignore", category=ODEintWarning):
            y, report = odeint(
                f,
                start,
                times,
                rtol=rtol,
                atol=atol,
                mxstep=_MOST_STEPS,
                tfirst=True,
                full_output=True,
            )
        is_done = "successful" in report["message"] and np.isfinite(y).all()
        calls = report["nfe"][-1] if is_done else _MOST_STEPS
        field.effort.seconds += calls * (1e-6 + 7e-7 * len(start) + 1e-8 * len(field.network.ways))
        if is_done:
            return y
    raise Escaped("an orbit grows without bound, or cannot be followed\nStart it elsewhere.")


def follow(field: Field, x: Array, times: Array) -> Array:
    """The orbit as `[time, species]`."""
    return _solve(field, field.f, x, times, np.full(len(x), 1e-40 * field.scale))


def follow_changes(field: Field, x: Array, changes: Array, span: float) -> tuple[Array, Array]:
    """The state after a span of time, and what has become of the columns of `changes`."""
    n = len(x)

    def both(_: float, y: Array) -> Array:
        f, J = field.linearised(y[:n])
        return np.concatenate([f, (J @ y[n:].reshape(n, -1)).ravel()])

    floor = np.repeat([1e-40 * field.scale, 1e-11], [n, changes.size])
    end = _solve(field, both, np.concatenate([x, changes.ravel()]), np.array([0, span]), floor)[-1]
    return end[:n], end[n:].reshape(n, -1)
