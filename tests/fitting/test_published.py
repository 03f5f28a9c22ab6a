"""Estimates that others have published, or that SciPy alone has recomputed, from values of 1."""

import pytest
from pytest import approx

import stochpop
from stochpop import Scheme, fit


def from_ones(name):
    scheme = stochpop.load(name)
    return scheme.replace(dict.fromkeys(scheme.parameters, 1))


@pytest.fixture(scope="module")
def both():
    return {"basic": from_ones("predator-prey"), "crowded": from_ones("predator-prey-competition")}


def test_table_1_follows_the_basic_model(both):
    basic, crowded = fit(both, "seitkulova-table-1").fits
    assert (basic.name, crowded.name) == ("basic", "crowded")
    assert list(basic.estimates.values()) == approx([4.050308, 2.531907, 2.025208, 1.012847], 1e-6)
    assert basic.rss == approx(3.232e-6, 1e-3)
    assert crowded.at_bound == ("c", "r")
    assert crowded.errors["c"] is None
    assert crowded.intervals["c"][0] == 0 < crowded.intervals["c"][1] < 1e-3
    # The same RSS on 24 observations, with 5 and 7 parameters.
    assert crowded.aicc - basic.aicc == approx(14 + 112 / 16 - 10 - 60 / 18, abs=1e-4)
    assert basic.weight + crowded.weight == approx(1)


def test_table_2_follows_the_model_with_competition(both):
    crowded, basic = fit(both, "seitkulova-table-2").fits
    expected = [2.0035, 17.1579, 3.0317, 5.0728, 0.9957, 1.1444]
    assert list(crowded.estimates.values()) == approx(expected, abs=6e-5)
    assert list(crowded.errors.values()) == approx(
        [0.0095, 0.067, 0.014, 0.023, 0.011, 0.068], 0.04
    )
    assert (crowded.rss, basic.rss) == approx((3.320e-6, 0.043), 2e-3)


def test_table_3_gives_its_line(both):
    line = stochpop.regress(both["crowded"].replace({"y": 0}), "seitkulova-table-3")
    assert line.estimates == approx({"a": 1.99515, "c": 0.997283}, abs=1e-6)


def test_lynx_and_hare(reference_data):
    scheme = Scheme.from_equations(
        "H' = alpha*H - beta*H*L; L' = delta*H*L - gamma*L",
        {"H": 1, "L": 1},
        parameters=dict.fromkeys(["alpha", "beta", "gamma", "delta"], 1),
    )
    data = reference_data / "series/hudson-bay-lynx-hare.csv"
    best = fit(scheme, data, column={"H": "Hare", "L": "Lynx"}, noise="log", free="H,L").best
    expected = [0.540159, 0.0271654, 0.796386, 0.0236946, 34.6024, 5.84451]
    assert list(best.estimates.values()) == approx(expected, 5e-6)
    assert list(best.errors.values()) == approx([0.059, 0.0038, 0.084, 0.0033, 2.9, 0.48], 0.02)
    assert (best.rss, best.observations) == (approx(2.018661, 1e-6), 42)


@pytest.mark.parametrize(
    ("file", "column", "start", "expected"),
    [
        ("influenza_england_1978_school.csv", "in_bed", "1978-01-21", (1.66923, 0.44345, 4121.94)),
        ("bsflu.csv", "reports", 0, (1.66366, 0.44434, 4209.61)),
    ],
)
def test_influenza(reference_data, file, column, start, expected):
    scheme = from_ones("sir").replace({"S": 762, "I": 1})
    best = fit(scheme, reference_data / "series" / file, column={"I": column}, start=start).best
    assert (*best.estimates.values(), best.rss) == approx(expected, 1.2e-5)
