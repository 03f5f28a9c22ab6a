"""The totals that no step changes: the left null space of the matrix of changes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

Weights = dict[str, int]


def conserved_totals(
    species: Sequence[str], changes: Iterable[Mapping[str, float]]
) -> list[Weights]:
    """A basis in whole numbers, with no negative weight where that is easily had."""
    basis = {name: {name: 1} for name in species}
    holders = {name: {name} for name in species}
    for change in {tuple(change.items()): None for change in changes}:
        touched = sorted(set().union(*(holders[name] for name, _ in change)))
        amounts = [(name, Fraction(str(amount))) for name, amount in change] if touched else []
        drifts = {k: sum((basis[k].get(n, 0) * a for n, a in amounts), Fraction()) for k in touched}
        up, down = ([k for k in touched if sign * drifts[k] > 0] for sign in (1, -1))
        if not up and not down:
            continue
        # Adding a total that falls to those that rise keeps their weights positive.
        pivot = min((group for group in (up, down) if group), key=len)[0]
        dropped = basis.pop(pivot)
        for key in (key for key in up + down if key != pivot):
            basis[key] = _combined(basis[key], dropped, -drifts[key] / drifts[pivot])
            for name in dropped:
                (holders[name].add if name in basis[key] else holders[name].discard)(key)
        for name in dropped:
            holders[name].discard(pivot)
    place = {name: i for i, name in enumerate(species)}
    totals = [dict(sorted(t.items(), key=lambda item: place[item[0]])) for t in _positive(basis)]
    for total in totals:
        if next(iter(total.values())) < 0:
            total.update({name: -weight for name, weight in total.items()})
    return sorted(totals, key=lambda total: [place[name] for name in total])


def _combined(total: Weights, other: Weights, multiple: Fraction) -> Weights:
    """total + multiple × other, in its lowest whole terms."""
    weights = {name: weight * multiple.denominator for name, weight in total.items()}
    for name, weight in other.items():
        weights[name] = weights.get(name, 0) + weight * multiple.numerator
    divisor = math.gcd(*weights.values())
    return {name: weight // divisor for name, weight in weights.items() if weight}


def _positive(basis: Mapping[str, Weights]) -> list[Weights]:
    """Cancels a negative weight wherever a total without one holds that species."""
    totals = list(basis.values())
    positive = [total for total in totals if min(total.values()) > 0]
    for n, total in enumerate(totals):
        for name in [name for name, weight in total.items() if weight < 0]:
            helper = next((other for other in positive if name in other), None)
            if helper and totals[n].get(name, 0) < 0:
                totals[n] = _combined(totals[n], helper, Fraction(-totals[n][name], helper[name]))
    return totals
