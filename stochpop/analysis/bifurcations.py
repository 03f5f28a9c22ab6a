"""`bifurcation`: every branch of equilibria along a parameter, and where their stability turns."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from stochpop.analysis.findings import Attractor, Bifurcation, BifurcationPoint, Branch
from stochpop.engine.kernel import Array
from stochpop.ensemble.results import labelled
from stochpop.ensemble.settings import require_scheme
from stochpop.errors import InputError, located, unknown, warn
from stochpop.model.parser import as_number
from stochpop.model.scheme import Scheme

if TYPE_CHECKING:
    from stochpop.analysis.continuation import Curve
    from stochpop.analysis.field import Field

_SEEDS = (0.5077, 0.0031, 0.9973, 0.2531, 0.7487, 0.1213, 0.3797, 0.6269, 0.8741)
"""Shares of the range at which equilibria are sought. Round values tend to be degenerate."""
_CYCLES = 40
_SECONDS_FOR_CYCLES = 4.0
_SECONDS_FOR_ALGEBRA = 4.0


def bifurcation(scheme: Scheme, over: Mapping[str, Sequence[float]]) -> Bifurcation:
    """The branches of equilibria, with their folds, transcritical and Hopf points, and the cycles.

    `over` names a parameter or an initial value and its range, as in `{"a1": (15, 17)}`.
    """
    from stochpop.analysis.field import Field

    require_scheme(scheme)
    name, ends = _range(scheme, over)
    with np.errstate(all="ignore"):
        diagram = _Diagram(
            Field(scheme.replace({name: ends[0] + _SEEDS[0] * (ends[1] - ends[0])})), name, ends
        )
        branches, cycles = tuple(map(diagram.branch, diagram.curves)), diagram.cycles()
    doubts, names = list(diagram.doubts), list(scheme.species)
    warn(doubts)
    ranges = np.reshape(
        [list(cycle.range.values()) for cycle in cycles.values()], (-1, len(names), 2)
    )
    return Bifurcation(
        scheme=scheme,
        parameter=name,
        over=ends,
        branches=branches,
        points=diagram.points(),
        cycles=labelled(
            "cycles",
            ranges.swapaxes(1, 2),
            value=list(cycles),
            extreme=["low", "high"],
            species=names,
        ),
        periods=labelled(
            "periods", [cycle.period for cycle in cycles.values()], value=list(cycles)
        ),
        warnings=(*scheme.warnings, *doubts),
    )


def _range(scheme: Scheme, over: object) -> tuple[str, tuple[float, float]]:
    with located("over"):
        fix = 'Give one name and its two ends: --over a=15:17, or {"a": (15, 17)} in Python.'
        if not isinstance(over, Mapping) or len(over) != 1 or np.shape(*over.values()) != (2,):
            raise InputError("this is not the range of one parameter", fix)
        ((name, ends),) = over.items()
        if name not in scheme.parameters and name not in scheme.species:
            raise unknown("parameter or species", name, [*scheme.parameters, *scheme.species])
        low, high = sorted(map(as_number, ends))
        if low == high:
            raise InputError("the range is empty", fix)
    return name, (low, high)


class _Diagram:
    def __init__(self, field: Field, name: str, over: tuple[float, float]) -> None:
        from stochpop.analysis.continuation import Family

        self._field, self._name, self._over = field, name, over
        self._family, self._width = Family(field, name), over[1] - over[0]
        self._seconds_for_algebra = _SECONDS_FOR_ALGEBRA
        self.curves: list[Curve] = []
        self.doubts: dict[str, None] = {}
        seeds = [
            seed for share in _SEEDS for seed in self._equilibria(over[0] + share * self._width)
        ]
        sizes = np.abs([np.append(field.start, 0), *seeds])[:, :-1]
        self._scale = np.array([np.median(c[c > 0]) if c.any() else field.scale for c in sizes.T])
        self._scale = np.maximum(self._scale, sizes.max(axis=0) / 3)
        self._trace(seeds)
        # A branch may live only between two of those values, but then it leaves another one.
        for point in [p for p in self.points() if p.kind == "transcritical"][:20]:
            near = (point.value + side * 1e-3 * self._width for side in (-1, 1))
            self._trace(
                [s for value in near if over[0] < value < over[1] for s in self._equilibria(value)]
            )

    def _at(self, value: float) -> Field:
        return self._field.at(self._field.scheme.replace({self._name: value}))

    def _equilibria(self, value: float) -> list[Array]:
        from stochpop.analysis.search import find

        value = round(value, 4 - math.floor(math.log10(self._width)))  # Short numbers solve faster.
        field, started = self._at(value), time.monotonic()
        found, complete = find(field, self._seconds_for_algebra, search_seconds=0.2)
        self._seconds_for_algebra -= time.monotonic() - started
        if not complete:
            self.doubts["The branches start from a search, so there may be others."] = None
        if any(one.dimension for one in found):
            self.doubts["Lines of equilibria are left out, all but their ends."] = None
        kept = (one.x for one in found if not one.dimension and field.is_smooth_at(one.x))
        return [np.append(x, value) for x in kept]

    def _trace(self, seeds: list[Array]) -> None:
        from stochpop.analysis.continuation import Tracer

        for seed in seeds:
            tracer = Tracer(self._family, seed, self._over, self._scale)
            if not any(tracer.is_on(curve.points) for curve in self.curves):
                self.curves.append(curve := tracer.trace())
                if not curve.finished:
                    self.doubts["A branch could not be followed to its end."] = None

    def branch(self, curve: Curve) -> Branch:
        from stochpop.analysis.local import NEUTRAL

        index, spectra = np.arange(len(curve.points)), map(self._family.eigenvalues, curve.points)
        stable = [(v.real < -NEUTRAL * np.abs(v).max(initial=0)).all() for v in spectra]
        return Branch(
            values=labelled("values", curve.points[:, -1], point=index),
            states=labelled("states", curve.points[:, :-1], point=index, species=self._field.names),
            stable=labelled("stable", stable, point=index).astype(bool),
        )

    def points(self) -> tuple[BifurcationPoint, ...]:
        """Each once, though two branches that cross both see it. The one with zeros is exact."""

        def place(point: BifurcationPoint) -> Array:
            return np.append(
                np.divide(list(point.state.values()), self._scale), point.value / self._width
            )

        # A range that ends where a rate vanishes is degenerate there, which is no bifurcation.
        low, high = self._over[0] + 1e-8 * self._width, self._over[1] - 1e-8 * self._width
        every = (p for curve in self.curves for p in curve.special if low < p.value < high)
        kept: list[BifurcationPoint] = []
        for point in sorted(every, key=lambda p: np.count_nonzero(list(p.state.values()))):
            if not any(np.abs(place(point) - place(other)).max() < 1e-5 for other in kept):
                kept.append(point)
        return tuple(sorted(kept, key=lambda point: point.value))

    def cycles(self) -> dict[float, Attractor]:
        """The stable cycle round an equilibrium that spirals out, followed as far as it lasts."""
        from stochpop.analysis.attractors import attractor, cycle

        values = np.linspace(*self._over, _CYCLES + 1).tolist()
        found: dict[float, Attractor] = {}
        deadline = self._field.effort.seconds + _SECONDS_FOR_CYCLES
        for order, may_search in ((values, True), (values[::-1], False)):
            for before, value in zip([np.nan, *order], order, strict=False):
                known, reached = found.get(before), None
                if self._field.effort.seconds > deadline:
                    self.doubts["The cycles were not followed over the whole range."] = None
                elif value not in found:
                    with suppress(InputError):  # The scheme may be undefined at an end.
                        field = self._at(value)
                        if known is not None and known.period and self._name not in field.names:
                            reached = cycle(
                                field, np.array(list(known.state.values())), known.period
                            )
                        if (
                            reached is None
                            and may_search
                            and (x := self._spiral(value)) is not None
                        ):
                            reached = attractor(field, x, seconds=0.1)
                if reached is not None and reached.kind == "cycle" and reached.stable:
                    found[value] = reached
        return dict(sorted(found.items()))

    def _spiral(self, value: float) -> Array | None:
        """A state beside an equilibrium that spirals out at this value."""
        for points in (curve.points for curve in self.curves):
            for y in points[np.flatnonzero(np.diff(np.sign(points[:, -1] - value)))]:
                values = self._family.eigenvalues(y)
                growing = values[values.real > 1e-9 * np.abs(values).max(initial=0)]
                if len(growing) and (growing.imag.all() or y[:-1].all()) and len(growing) % 2 == 0:
                    free = self._field.free
                    first = np.argmax(y[free] > 0)
                    return y[:-1] + 0.05 * y[free[first]] * self._field.lift[:, first]
        return None
