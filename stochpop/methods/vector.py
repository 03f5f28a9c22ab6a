"""Vectors whose entries are lanes, so that a method can be written as it is printed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import overload

import numpy as np

from stochpop.engine.trace import Lanes


class Vector(Sequence[Lanes]):
    """Adds to its like, and scales by a number or by lanes."""

    __array_ufunc__ = None  # An array on the left then leaves the product to this class.

    def __init__(self, entries: Iterable[Lanes]) -> None:
        self._entries = tuple(entries)

    @overload
    def __getitem__(self, index: int) -> Lanes: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Lanes]: ...
    def __getitem__(self, index: int | slice) -> Lanes:
        return self._entries[index]

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Lanes]:
        return iter(self._entries)

    def __add__(self, other: Vector) -> Vector:
        return Vector(a + b for a, b in zip(self, other, strict=True))

    def __sub__(self, other: Vector) -> Vector:
        return Vector(a - b for a, b in zip(self, other, strict=True))

    def __mul__(self, factor: Lanes) -> Vector:
        return Vector(entry * factor for entry in self)

    __rmul__ = __mul__

    def positive_part(self) -> Vector:
        return Vector(np.maximum(entry, 0.0) for entry in self)
