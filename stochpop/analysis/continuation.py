"""Follows a curve of equilibria along a parameter, by its arclength, so that it rounds folds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stochpop.analysis.field import Field
from stochpop.analysis.findings import BifurcationPoint
from stochpop.engine.derivative import jacobian
from stochpop.engine.function import Function
from stochpop.engine.kernel import Array
from stochpop.engine.trace import Lanes
from stochpop.methods.system import System
from stochpop.model.evaluation import Scope
from stochpop.model.scheme import numbers
from stochpop.model.values import dependents_of, in_order

_LONGEST, _SHORTEST = 0.01, 1e-9
"""Steps, as shares of the range and of the size of the states."""
_MOST_POINTS = 4000


class Family:
    """The equations of equilibrium, as functions of the state and of one parameter.

    The parameter may be an initial value, and whatever follows it in the scheme goes with it.
    """

    def __init__(self, field: Field, name: str) -> None:
        self.field, scheme, n = field, field.scheme, len(field.names)
        formulas = {
            k: f for k, f in {**scheme.parameter_formulas, **scheme.species_formulas}.items() if f
        }
        following = dependents_of([name], {k: f for k, f in formulas.items() if k != name}) - {name}

        def terms(t: Lanes, y: Sequence[Lanes], _: Sequence[Lanes]) -> list[Lanes]:
            values = {**numbers(scheme), name: y[n]}
            for other in (k for k in in_order(formulas) if k in following):
                values[other] = Scope(values).value(formulas[other])
            x = [values[k] if k in scheme.fixed else y[row] for row, k in enumerate(field.names)]
            f = System(field.network, [values[k] for k in field.network.parameters]).limit(x, t)
            gaps = [y[row] - values[k] for row, k in enumerate(field.names)]
            held = [gaps[row] if k in scheme.fixed else f[row] for row, k in enumerate(field.names)]
            held += [
                sum(w * gap for w, gap in zip(total.tolist(), gaps, strict=True))
                for total in field.totals
            ]
            return [*held, *(row.get(j, 0.0) for row in jacobian(held, y) for j in range(n + 1))]

        self._rows = n + len(field.totals)
        self._terms = Function(terms, size=n + 1, outputs=self._rows * (n + 2), parameters=0).bind(
            []
        )

    def __call__(self, y: Array) -> tuple[Array, Array]:
        """At y = (x, value): what must vanish, and its derivatives."""
        values = self._terms(0.0, y)
        return values[: self._rows], values[self._rows :].reshape(self._rows, -1)

    def eigenvalues(self, y: Array) -> Lanes:
        n = len(self.field.names)
        return np.linalg.eigvals(self.field.reduced(np.nan_to_num(self(y)[1][:n, :n])))

    def unstable(self, y: Array) -> int:
        """How many eigenvalues have a positive real part."""
        values = self.eigenvalues(y)
        return int((values.real > 1e-13 * np.abs(values).max(initial=0)).sum())


class Curve(NamedTuple):
    points: Array
    """As `[point, entry]`: the state, and then the value."""
    special: list[BifurcationPoint]
    finished: bool


class Tracer:
    """Follows the curve through `seed` on that equilibrium's own face of the orthant."""

    def __init__(
        self, family: Family, seed: Array, over: tuple[float, float], scale: Array
    ) -> None:
        self._family, self._seed, self._over = family, seed, over
        self._present = [row for row in family.field.moving if seed[row] > 0]
        self._unknowns = [
            n for n in range(len(seed)) if n in self._present or n not in family.field.moving
        ]
        self._scale = np.append(scale, over[1] - over[0])

    def trace(self) -> Curve:
        tangent = self._tangent(self._seed, np.ones(len(self._seed)))
        ahead = self._one_way(tangent)
        if len(ahead.points) > 2 and (ahead.points[-1] == self._seed).all():
            return ahead
        behind = self._one_way(-tangent)
        points = np.vstack([behind.points[:0:-1], ahead.points])
        return Curve(points, behind.special + ahead.special, ahead.finished and behind.finished)

    def _equations(self, y: Array) -> tuple[Array, Array]:
        """Per individual, so that the curve is not drawn onto the face beside it; and scaled."""
        residual, matrix = self._family(y)
        rows = self._present
        residual[rows] /= y[rows]
        matrix[rows] /= y[rows, None]
        matrix[rows, rows] -= residual[rows] / y[rows]
        matrix = (matrix * self._scale)[:, self._unknowns]
        size = np.abs(matrix).max(axis=1) + 1e-300
        return residual / size, matrix / size[:, None]

    def _tangent(self, y: Array, like: Array) -> Array:
        tangent = np.zeros(len(y))
        tangent[self._unknowns] = np.linalg.svd(np.nan_to_num(self._equations(y)[1]))[2][-1]
        return tangent if tangent @ like >= 0 else -tangent

    def correct(self, guess: Array, normal: Array) -> Array | None:
        """The point of the curve in the plane through the guess, by the Gauss–Newton method."""
        y = guess.copy()
        for _ in range(12):
            residual, matrix = self._equations(y)
            if not (np.isfinite(matrix).all() and np.abs(residual).max() < 1e6):
                return None
            rows, sides = np.vstack([matrix, normal[self._unknowns]]), np.append(-residual, 0)
            step = np.linalg.lstsq(rows, sides, rcond=1e-14)[0]
            y[self._unknowns] += step * self._scale[self._unknowns]
            if np.abs(step).max() < 1e-10 * self._reach(y):
                return y if np.abs(residual).max() < 1e-7 * self._reach(y) else None
        return None

    def _reach(self, y: Array) -> float:
        return float(max(1.0, np.abs(y / self._scale)[:-1].max()))

    def _is_inside(self, y: Array) -> bool:
        positive = (y[self._present] > 1e-9 * self._scale[self._present]).all()
        return bool(positive and self._over[0] <= y[-1] <= self._over[1])

    def _one_way(self, tangent: Array) -> Curve:
        points, length = [self._seed], _LONGEST / 4
        special: list[BifurcationPoint] = []
        while len(points) < _MOST_POINTS and length > _SHORTEST:
            y, reach = points[-1], self._reach(points[-1])
            guess = y + length * reach * tangent * self._scale
            new = self.correct(guess, tangent)
            turned = tangent if new is None else self._tangent(new, tangent)
            if (
                new is None
                or turned @ tangent < 0.99
                or np.abs((new - guess) / self._scale).max() > length * reach
            ):
                length /= 2
                continue
            is_last = not self._is_inside(new) or reach > 1e4
            if not self._is_inside(new):
                new, _ = self._bisect(y, new, tangent, self._is_inside)
            home = (self._seed - y) / self._scale
            if (
                len(points) > 10
                and home @ tangent > 0
                and np.linalg.norm(home) <= 1.02 * length * reach
            ):
                new, is_last = self._seed, True
            special += self._between(y, new, tangent, turned)
            points.append(new)
            if is_last:
                return Curve(np.array(points), special, True)
            tangent, length = turned, min(1.5 * length, _LONGEST)
        at_an_end = np.abs(points[-1][-1] - np.array(self._over)).min() < 1e-3 * self._scale[-1]
        return Curve(np.array(points), special, bool(at_an_end))

    def _bisect(
        self, a: Array, b: Array, normal: Array, test: Callable[[Array], object]
    ) -> tuple[Array, Array]:
        """Neighbouring points of the curve, between which the test first differs from that at a."""
        wanted = test(a)
        for _ in range(40):
            middle = self.correct((a + b) / 2, normal)
            middle = (a + b) / 2 if middle is None else middle
            a, b = (middle, b) if test(middle) == wanted else (a, middle)
        return a, b

    def _between(
        self, a: Array, b: Array, tangent: Array, turned: Array
    ) -> Iterator[BifurcationPoint]:
        """Where eigenvalues cross the imaginary axis in the course of one step."""
        family = self._family
        for _ in range(len(a)):
            if family.unstable(a) == family.unstable(b):
                return
            _, a = self._bisect(a, b, tangent, family.unstable)
            values = family.eigenvalues(a)
            crossing = values[np.argmin(np.abs(values.real))]
            is_hopf = abs(crossing.imag) > 1e-6 * np.abs(values).max()
            steady_kind = "fold" if tangent[-1] * turned[-1] < 0 else "transcritical"
            yield BifurcationPoint(
                kind="hopf" if is_hopf else steady_kind,
                value=float(a[-1]),
                state=family.field.named(a[:-1]),
                frequency=float(abs(crossing.imag)) if is_hopf else None,
            )

    def is_on(self, curve: Array) -> bool:
        """Whether the seed lies on a curve that was traced before."""
        if ((curve[len(curve) // 2] > 0) != (self._seed > 0))[self._family.field.moving].any():
            return False
        gaps = (curve - self._seed) / self._scale
        nearest = np.argmin(np.linalg.norm(gaps, axis=1))
        if np.linalg.norm(gaps[nearest]) > 2 * _LONGEST * self._reach(self._seed):
            return False
        along = self._tangent(curve[nearest], np.ones(len(self._seed)))
        met = self.correct(curve[nearest] - (gaps[nearest] @ along) * along * self._scale, along)
        return met is not None and np.abs((met - self._seed) / self._scale).max() < 1e-6
