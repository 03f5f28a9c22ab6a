import numpy as np
import pytest
from pytest import approx

from stochpop.engine.sums import deviation_sums


@pytest.mark.parametrize("count", [1, 2, 15, 16, 17, 100])
@pytest.mark.parametrize("layout", ["whole", "part", "transposed"])
def test_sums_of_deviations_are_numpy_s_in_any_layout(count, layout):
    x = 1e6 + np.random.default_rng(count).normal(size=(5, 4, count + 3))
    x = {"whole": x[..., 3:].copy(), "part": x[::-2, 1:, :count], "transposed": x.T}[layout]
    d = x - x[..., :1]
    for mixed, products in (True, "tip,tjp->tij"), (False, "tip,tip->ti"):
        found = deviation_sums(x, mixed)
        assert found[0] == approx(d.sum(axis=-1), abs=1e-12)
        assert found[1] == approx(np.einsum(products, d, d), abs=1e-12)


def test_a_row_that_is_not_a_number_spoils_no_other():
    x = np.array([[[1.0, 2, 4], [0, np.nan, 1]]])
    sums, products = deviation_sums(x, True)
    np.testing.assert_equal(sums, [[4, np.nan]])
    np.testing.assert_equal(products, [[[10, np.nan], [np.nan, np.nan]]])
