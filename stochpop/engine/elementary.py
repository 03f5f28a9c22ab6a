"""The commonest functions of a rate as plain arithmetic, so that they take all lanes at once.

For ordinary arguments each is right to two units in the last place, and a power to one for each of
its factors. For any other it gives NaN, and the kernel asks the C library for that lane. Arguments
are reduced as by W. J. Cody and W. Waite (1980), Software Manual for the Elementary Functions.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from stochpop.engine.trace import Lanes, as_bits, as_real

ONE = 0x3FF0000000000000
SIGN = 2**63
_ROOT_HALF = 0x3FE6A09E667F3BCD
_TWO_TO_52 = 0x4330000000000000
_FRACTION = 2**52 - 1
_ROUNDER = 1.5 * 2.0**52
"""A number that is added to this is rounded to a whole one, which then stands in the last bits."""

# Constants in parts. All but the last have so few bits that their whole multiples are exact.
_LN_2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)


def exp(x: Lanes) -> Lanes:
    k, r = _reduced(x, _LN_2)
    power = 1.0 + (r + r * r * series([1 / math.factorial(n) for n in range(2, 14)], r))
    return np.where(np.absolute(x) < 700.0, as_real(as_bits(power) + (k << 52)), np.nan)


def log(x: Lanes) -> Lanes:
    e, m = exponent_and_rest(x)
    f, s = m - 1.0, (m - 1.0) / (m + 1.0)
    # ln m = 2 atanh s, and 2 s = f − s f, in which f is exact.
    tail = s * s * series([2 / n for n in range(3, 23, 2)], s * s)
    value = e * _LN_2[0] + (f + (s * (tail - f) + e * _LN_2[1]))
    return np.where((x > 1e-300) & (x < np.inf), value, np.nan)


def sine(x: Lanes, quarters: int = 0) -> Lanes:
    """Of x and so many quarters of a turn."""
    k, r = _reduced(x, _HALF_PI)
    k, square = k + quarters, r * r
    taylor = [(-1) ** (n // 2) / math.factorial(n) for n in range(2, 18)]
    even, odd = (square * series(taylor[first::2], square) for first in (0, 1))
    value = np.where(as_real((k << 63) | ONE) < 0.0, 1.0 + even, r + r * odd)
    return np.where(np.absolute(x) < 1e6, signed(value, (k << 62) & SIGN), np.nan)


def power(x: Lanes, y: Lanes) -> Lanes:
    """For whole y from 0 to 15, by products: so a power that a number can hold is exact."""
    value: Lanes = 1.0
    squares = [x]
    for _ in range(3):
        squares.append(squares[-1] * squares[-1])
    for part, factor in zip((8.0, 4.0, 2.0, 1.0), reversed(squares), strict=True):
        value, y = np.where(y >= part, value * factor, value), np.where(y >= part, y - part, y)
    return np.where(np.equal(y, 0.0), value, np.nan)


SHORTCUTS: dict[str, Callable[..., Lanes]] = {
    "exp": exp,
    "log": log,
    "sin": sine,
    "cos": partial(sine, quarters=1),
    "power": power,
}


def exponent_and_rest(x: Lanes) -> tuple[Lanes, Lanes]:
    """For a positive, normal x = 2ᵉ m: e, and m between √½ and √2."""
    shifted = as_bits(x) + (ONE - _ROOT_HALF)
    e = as_real((shifted >> 52) | _TWO_TO_52) - (2.0**52 + 1023)
    return e, as_real((shifted & _FRACTION) + _ROOT_HALF)


def signed(x: Lanes, sign_bit: Lanes) -> Lanes:
    return as_real(as_bits(x) ^ sign_bit)


def series(coefficients: Sequence[float], x: Lanes) -> Lanes:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _reduced(x: Lanes, parts: Sequence[float]) -> tuple[Lanes, Lanes]:
    """x = k c + r for the constant c and the least r: a word whose last bits are k, and r."""
    rounded = x * (1 / sum(parts)) + _ROUNDER
    for part in parts:
        x = (rounded - _ROUNDER) * -part + x
    return as_bits(rounded), x
