import json

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg, optimize, stats

import stochpop
from stochpop import InputError, Scheme, fit
from stochpop.cli import main

DECAY = Scheme.from_steps("x -> 0 @ d", {"x": 1}, parameters={"d": 1})
INFLOW = Scheme.from_steps("0 -> x @ a", {"x": 0}, parameters={"a": 1})
T = np.arange(0.0, 13)


def sir(beta, gamma, times):
    def slope(_, y):
        infections = beta * y[0] * y[1] / 1000
        return [-infections, infections - gamma * y[1]]

    return integrate.solve_ivp(slope, (0, times[-1]), [995, 5], "DOP853", times, rtol=1e-11).y


def epidemic(**parameters):
    return Scheme.from_steps(
        "S + I -> 2 I @ beta/N; I -> R @ gamma",
        {"S": 995, "I": 5, "R": 0},
        parameters={"beta": 1, "gamma": 1, "N": 1000, **parameters},
        definitions={"ever": "I + R"},
    )


def test_a_straight_line_has_the_errors_and_intervals_of_linear_regression():
    x = 3 + 2 * T + np.random.default_rng(1).normal(0, 0.5, len(T))
    best, line = fit(INFLOW, {"t": T, "x": x}, free="x").best, stats.linregress(T, x)
    assert best.estimates == approx({"a": line.slope, "x": line.intercept})
    assert best.errors == approx({"a": line.stderr, "x": line.intercept_stderr})
    half = stats.t.ppf(0.975, 11) * line.stderr
    assert best.intervals["a"] == approx((line.slope - half, line.slope + half), abs=2e-3 * half)
    assert best.aicc == approx(13 * np.log(best.rss / 13) + 6 + 24 / 9)
    curve = best.experiments[0].series["x"].curve
    at_start = stats.t.ppf(0.975, 11) * line.intercept_stderr
    assert curve.values[0] == approx(line.intercept + np.array([0, -at_start, at_start]))


def test_the_step_turning_unstable_is_no_end_of_an_interval():
    def b(k):
        return 100 * k / (k - 0.3) * (np.exp(-0.3 * T[1:]) - np.exp(-k * T[1:]))

    def excess(k):
        return np.sum((seen - b(k)) ** 2) - least * (1 + stats.f.ppf(0.95, 1, 11) / 11)

    seen = b(12) + 2 * np.cos(2 * T[1:] ** 2)
    least = optimize.minimize_scalar(lambda k: np.sum((seen - b(k)) ** 2), bounds=(1, 1e3)).fun
    scheme = Scheme.from_steps("a -> b @ k; b -> 0 @ 0.3", {"a": 100, "b": 0}, parameters={"k": 1})
    best = fit(scheme, {"t": T[1:], "b": seen}, start=0).best
    assert excess(1e9) < 0
    assert best.intervals["k"] == approx((optimize.brentq(excess, 1, 10), np.inf), 1e-2)
    assert (
        fit(scheme, {"t": T[1:], "b": seen}, start=0, noise="lna").best.intervals["k"][1] == np.inf
    )


def test_a_poisson_rate_has_its_likelihood_interval():
    cases = np.array([2, 0, 1, 3, 0, 1])
    data = {"day": np.arange(1, 7), "cases": cases}
    best = fit(INFLOW, data, new={"x": "cases"}, start=0, noise="poisson").best

    def rise(a):
        return 2 * stats.poisson.logpmf(cases, [[7 / 6], [a]]).sum(1) @ [1, -1] - 3.841459

    ends = optimize.brentq(rise, 0.01, 7 / 6), optimize.brentq(rise, 7 / 6, 9)
    assert (best.estimates["a"], best.errors["a"]) == approx((7 / 6, np.sqrt(7) / 6))
    assert best.intervals["a"] == approx(ends, 2e-3)
    assert best.log_likelihood == approx(stats.poisson.logpmf(cases, 7 / 6).sum())


def test_negative_binomial_new_cases_match_an_independent_maximum():
    times = np.arange(0.0, 61, 2)
    mean = -np.diff(sir(0.4, 0.15, times)[0])
    cases = np.random.default_rng(2).negative_binomial(8, 8 / (8 + mean))

    def loss(logs):
        beta, gamma, k = np.exp(logs)
        return -stats.nbinom.logpmf(cases, k, k / (k - np.diff(sir(beta, gamma, times)[0]))).sum()

    peer = optimize.minimize(loss, np.log([0.4, 0.15, 8]), method="Nelder-Mead", tol=1e-6)
    options = {"new": {"I": "cases"}, "start": 0, "free": "beta,gamma"}
    data = {"t": times[1:], "cases": cases}
    best = fit(epidemic(), data, noise="negative-binomial", **options).best
    assert [*best.estimates.values(), best.scatter] == approx(np.exp(peer.x), 1e-3)
    assert best.log_likelihood == approx(-peer.fun, abs=1e-4)
    assert "negative-binomial" in " ".join(
        fit(epidemic(), data, noise="poisson", **options).warnings
    )


@pytest.mark.parametrize("noise", ["additive", "poisson"])
def test_a_species_that_cannot_rise_from_zero_is_named(noise):
    warnings = fit(DECAY, {"t": T, "x": T}, noise=noise).warnings
    assert any("has no x at t = 1, where some were seen" in warning for warning in warnings)
    assert not any("variance" in warning for warning in warnings)


def test_a_value_that_the_fit_misses_hides_no_other_warning():
    times = np.arange(40.0)
    warnings = " ".join(fit(DECAY, {"t": times, "x": times}).warnings)
    assert "has no x" in warnings
    assert "streaks" in warnings


def test_a_total_is_observed_and_two_parameters_that_act_as_one_are_named():
    times = np.arange(0.0, 61, 4)
    ever = 1000 - sir(0.4, 0.15, times)[0]
    best = fit(epidemic(unused=3), {"t": times, "ever": ever.round(3)}).best
    assert best.confounded == (("beta", "N"), ("unused",))
    assert best.errors["beta"] is None
    assert best.estimates["beta"] / best.estimates["N"] == approx(4e-4, 1e-4)
    assert best.estimates["gamma"] == approx(0.15, 1e-4)
    assert "cannot tell beta and N apart" in best.warnings[0]


def test_experiments_share_parameters_and_have_starts_of_their_own():
    gaps = np.where(T % 5 == 2, np.nan, 1)
    tables = [{"t": T + 1990, "x": x0 * np.exp(-0.3 * T) * gaps} for x0 in (40, 900)]
    given, free = fit(DECAY, tables).best, fit(DECAY, tables, free="x").best
    assert (given.observations, free.observations) == (18, 20)
    assert free.estimates == approx({"d": 0.3, "x[table 1]": 40, "x[table 2]": 900})
    assert given.initial == ({"x": 40}, {"x": 900})


def test_values_that_follow_a_parameter_go_on_following_it():
    scheme = Scheme.from_steps("x -> 0 @ d", {"x": "2*k"}, parameters={"k": 1, "d": "k/100"})
    result = fit(scheme, {"t": T[1:], "x": 60 * np.exp(-0.3 * T[1:])}, start=0)
    assert result.estimates == approx({"k": 30})
    assert result.scheme.replace({"k": 50}).parameters["d"] == 0.5


@pytest.mark.parametrize(("per_unit", "count"), [(1e-4, 1e7), (1e3, 1e-5)])
def test_the_units_do_not_matter_and_a_predator_may_go_unseen(per_unit, count):
    truth = {"a": 1.1 * per_unit, "b": 0.4 * per_unit / count, "d": 0.7 * per_unit}
    truth["k"] = 0.1 * per_unit / count
    start = {"x": 10 * count, "y": 1.5 * count}
    scheme = stochpop.load("predator-prey").replace({**truth, **start})
    times = np.linspace(0, 30, 46) / per_unit
    x = stochpop.simulate(scheme, method="ode", times=times).mean.values[:, 0]
    x = x * np.exp(np.random.default_rng(3).normal(0, 0.01, len(x)) * (times > 0))
    found = fit(scheme.replace(dict.fromkeys(truth, 1)), {"t": times, "x": x}, noise="log")
    for name, value in truth.items():
        assert found.estimates[name] == approx(value, abs=4 * found.errors[name], rel=0)
        assert found.errors[name] < 0.05 * value


def test_a_period_is_found_and_not_its_alias():
    truth = {"r": 0.05, "e": 0.8, "P": 365, "K": 5e4}
    steps = "x -> 2 x @ r*(1 + e*sin(2*pi*t/P)); 2 x -> x @ r/K"
    scheme = Scheme.from_steps(steps, {"x": 100}, parameters=truth)
    path = stochpop.simulate(scheme, method="ode", until=1000, points=60).mean.to_pandas().round()
    assert fit(scheme.replace(dict.fromkeys(truth, 1)), path).estimates == approx(truth, 1e-3)


def test_a_stiff_scheme():
    scheme = Scheme.from_steps(
        "a <-> b @ 1e6, k; b -> 0 @ d", {"a": 100, "b": 0}, parameters={"k": 1e6, "d": 1}
    )
    b = [(linalg.expm(np.array([[-1e6, 3e6], [1e6, -3e6 - 0.8]]) * t) @ [100, 0])[1] for t in T]
    assert fit(scheme, {"t": T, "b": np.round(b, 4)}).estimates == approx(
        {"k": 3e6, "d": 0.8}, 1e-4
    )


@pytest.mark.parametrize(
    "options",
    [
        {"steps": "x -> 0 @ if(t < T, 0.1, d)"},
        {"steps": "x -> 0 @ r", "events": [{"when": "t >= T", "set": {"r": "d"}}]},
    ],
    ids=["switch", "event"],
)
def test_the_time_of_a_change_is_estimated(options):
    scheme = Scheme.from_steps(species={"x": 1}, parameters={"T": 1, "d": 1, "r": 0.1}, **options)
    x = 100 * np.exp(-0.1 * np.minimum(T, 6.4) - 0.5 * np.maximum(T - 6.4, 0))
    best = fit(scheme, {"t": T, "x": x.round(1)}, free="T,d").best
    assert best.estimates == approx({"T": 6.4, "d": 0.5}, 2e-3)
    assert best.intervals["T"][0] < 6.4 + best.errors["T"] < best.intervals["T"][1] + 0.01


def test_bounds_hold_and_can_be_opened():
    data = {"t": T, "x": np.exp(0.2 * T)}
    assert fit(DECAY, data).best.at_bound == ("d",)
    assert fit(DECAY, data, bounds={"d": (None, None)}).estimates["d"] == approx(-0.2)
    assert fit(DECAY, data, bounds={"d": (-1, -0.5)}).estimates["d"] == -0.5


def test_the_filter_has_the_likelihood_of_the_gaussian_process():
    """For a constant inflow, x is a Wiener process with a drift, seen through noise."""
    random = np.random.default_rng(4)
    times = np.sort(random.uniform(0, 30, 25))
    x = np.cumsum(random.poisson(40 * np.diff(times, prepend=0))) + random.normal(0, 8, 25)
    best = fit(INFLOW, {"t": times, "x": x}, start=0, noise="lna").best

    def loss(values):
        a, sd = values
        covariance = a * np.minimum.outer(times, times) + (sd**2 + 1 / 12) * np.eye(25)
        return -stats.multivariate_normal.logpdf(x, a * times, covariance)

    peer = optimize.minimize(loss, [40, 8], method="Nelder-Mead", tol=1e-8)
    assert (best.estimates["a"], best.scatter) == approx(peer.x, 1e-3)
    assert best.log_likelihood == approx(-peer.fun, abs=1e-6)


def test_the_filter_takes_new_cases_and_estimates_the_size():
    cases = np.random.default_rng(5).poisson(500, 40) / 200
    data, new = {"t": np.arange(1, 41), "c": cases}, {"x": "c"}
    best = fit(INFLOW, data, new=new, start=0, noise="lna", free="size").best
    assert best.estimates["a"] == approx(cases.mean(), 1e-4)
    assert best.estimates["a"] / best.estimates["size"] + best.scatter**2 == approx(
        cases.var(), 0.01
    )


def test_the_intervals_of_the_filter_cover_the_truth():
    scheme = Scheme.from_steps("0 -> x @ a; x -> 0 @ d", {"x": 300}, parameters={"a": 50, "d": 0.5})
    paths = stochpop.simulate(scheme, until=20, points=21, paths=40, method="exact", seed=1).paths
    fits = [
        fit(scheme, {"t": paths.time, "x": path[:, 0]}, noise="lna").best for path in paths.values
    ]
    covered = sum(own.intervals["d"][0] < 0.5 < own.intervals["d"][1] for own in fits)
    assert covered >= stats.binom.ppf(0.001, 40, 0.95)


def test_the_regression_needs_no_guess_and_is_of_second_order():
    scheme, errors = stochpop.load("predator-prey-competition"), []
    for points in (41, 81):
        path = stochpop.simulate(scheme, method="ode", until=4, points=points).mean
        found = stochpop.regress(
            scheme.replace(dict.fromkeys(scheme.parameters, 1)), path.to_pandas()
        )
        errors.append(abs(found.estimates["b"] - 17))
    assert errors[0] / errors[1] == approx(4, 0.05)
    assert errors[1] < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "log"}, 'row 3, column "x": the value is zero'),
        ({"noise": "poisson"}, "2.5 individuals at size 1, not a count"),
        ({"noise": "normal"}, 'unknown noise "normal"'),
        ({"free": "dd"}, 'Did you mean "d"'),
        ({"free": "size"}, "does not enter the limit"),
        ({"column": {"x": "X1"}}, 'unknown column "X1"'),
        ({"bounds": {"d": (2, 1)}}, "leave no room"),
        ({"start": "2020-01-01"}, "is not a number"),
        ({"start": 9}, "no observation after the start"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(DECAY, {"t": [0, 1, 2], "x": [5, 2.5, 0]}, **options)


def test_schemes_are_ranked_on_the_same_observations_only():
    with pytest.raises(InputError, match="same observations"):
        fit([DECAY, stochpop.load("predator-prey")], "seitkulova-table-1")


def test_from_a_table_to_a_risk_of_extinction(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = ["fit", "predator-prey", "--data", "seitkulova-table-1", "--size", "10.4"]
    assert main([*command, "--out", "fitted.toml", "--plot", "fit.png", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert {"scheme", "estimates", "errors", "initial", "rss", "aicc"} <= set(printed["fits"][0])
    assert printed["fits"][0]["initial"] == [{"x": 3, "y": 1}]
    assert "does not follow from this fit" in " ".join(printed["warnings"])
    fitted = stochpop.load("fitted.toml")
    assert fitted.species == approx({"x": 31 / 10.4, "y": 10 / 10.4})
    assert "does not follow from this fit" in fitted.description
    assert main(["extinction", "fitted.toml", "--paths", "50"]) == 0


def test_results_are_saved_whole(tmp_path):
    schemes = [stochpop.load("predator-prey"), stochpop.load("predator-prey-competition")]
    fits, line = (
        fit(schemes, "seitkulova-table-1"),
        stochpop.regress(schemes[0], "seitkulova-table-1"),
    )
    for result in (fits, fits.fits[1], line):
        stochpop.save(result, tmp_path / "result.nc")
        stochpop.save(result, tmp_path / "result.csv")
        again = stochpop.read(tmp_path / "result.nc")
        assert (repr(again), again.scheme) == (repr(result), result.scheme)
        assert stochpop.plot(again).axes
    assert (tmp_path / "result.csv").read_text().startswith("name,time,abundance,observed,fitted")
