import numpy as np
import pytest
from scipy import sparse

from stochpop.engine.banded import Powers


@pytest.mark.parametrize(
    ("size", "offsets"),
    [(1, [0]), (13, [0, 1, -2]), (20_001, [0, -1, 150, -9]), (9000, [1, -7000])],
)
def test_the_powers_and_their_sum_are_scipy_s(size, offsets):
    random = np.random.default_rng(size)
    diagonals = {d: random.random(size) / 2 for d in offsets}
    A = sparse.dia_array((list(diagonals.values()), [-d for d in offsets]), shape=(size, size))
    x, total, weights = random.random(size), 0, random.random(40) * (np.arange(40) % 3 > 0)
    powers = Powers(diagonals, x)
    for part in np.split(weights, [7, 7, 20]):
        powers.advance(part)
    for weight in weights:
        x, total = A @ x, total + weight * x
    np.testing.assert_allclose([powers.x, powers.total], [x, total], rtol=1e-12)
