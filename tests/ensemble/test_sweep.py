import numpy as np
import pytest
from pytest import approx

from stochpop import InputError, Scheme, load, simulate, sweep

GROWTH = Scheme.from_steps(
    "x -> 2 x @ a", species={"x": "2*x0"}, parameters={"a": "x0", "x0": 1}, size=100
)


def test_two_axes_with_values_that_follow():
    result = sweep(GROWTH, {"x0": [0.5, 1, 2], "size": [100, 400]}, until=1, paths=4000, seed=1)
    a, size = np.meshgrid([0.5, 1, 2], [100, 400], indexing="ij")
    mean = 2 * a * np.exp(a)
    variance = mean * (np.exp(a) - 1) / size
    assert result.mean.dims == ("x0", "size", "species")
    assert result.limit.values[..., 0] == approx(mean, rel=1e-8)
    assert (abs(result.mean.values[..., 0] - mean) < 4 * np.sqrt(variance / 4000)).all()
    assert result.variance.values[..., 0] == approx(variance, rel=4 * np.sqrt(2 / 4000))


def test_a_point_is_the_ensemble_of_its_scheme():
    result = sweep(GROWTH, {"a": [1, 2], "x": [3]}, until=1, dt=0.01, seed=1)
    alone = simulate(GROWTH.replace(values={"a": 2, "x": 3}), times=[1], dt=0.01, seed=1)
    assert result.mean.sel(a=2, x=3).item() == approx(alone.mean.item(), rel=1e-14)


def test_the_spread_falls_as_the_root_of_the_size():
    result = sweep(load("predator-prey-competition"), {"size": [1e4, 1e6]}, paths=2000, seed=1)
    assert (result.variance[0] / result.variance[1]).values == approx(100, rel=0.1)
    assert "1/√size" in repr(result)


@pytest.mark.parametrize("method", ["trapezoidal", "tau-leap", "lna", "ode", "rk4"])
def test_a_point_that_explodes_is_marked_and_the_rest_is_kept(method):
    scheme = Scheme.from_steps("2 x -> 3 x @ a", {"x": 1}, parameters={"a": 1}, size=1e8)
    result = sweep(scheme, {"a": [0.1, 2, 0.5]}, until=1, method=method, seed=1)
    assert result.failed.values.tolist() == [False, True, False]
    assert result.mean.values.ravel() == approx([1 / 0.9, np.nan, 2], rel=1e-3, nan_ok=True)
    assert "At a = 2: No result, as x explodes" in result.warnings[0]


def test_a_stiff_or_pulsed_point_has_its_limit_too():
    scheme = Scheme.from_steps("0 <-> x @ k*(t > T), k", {"x": 0}, parameters={"k": 1, "T": 0})
    result = sweep(scheme, {"k": [1, 1e9], "T": [0, 0.5]}, until=1, method="ode")
    assert result.limit.values.ravel() == approx([1 - np.exp(-1), 1 - np.exp(-0.5), 1, 1], rel=1e-8)


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "nothing to sweep"),
        ({"sise": [1]}, 'Did you mean "size"'),
        ({"a": 1}, "not a list"),
        ({"a": [1, 1]}, "twice"),
        ({"x": [1, -1]}, "at x = -1"),
        ({"a": [1, -1]}, "at a = -1.*negative"),
        ({"a": range(1000), "x": range(1000)}, "the limit is 100,000"),
    ],
)
def test_wrong_grids(over, message):
    with pytest.raises(InputError, match=message):
        sweep(GROWTH, over, until=1)
