"""A parametric search reaches the maximum on any time scale, or else gives no rate."""

import numpy as np
import pandas as pd
import pytest
from samples import one_pair
from scipy import optimize, stats

import pdmp

# Each family with SciPy's law at its parameters, and the parameters of a human lifetime.
LIFETIMES = {
    "gamma": (lambda shape, scale: stats.gamma(shape, scale=scale), [60, 1.35]),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), [9, 85]),
    "lognormal": (lambda median, sigma: stats.lognorm(sigma, scale=median), [80, 0.13]),
    "gompertz": (lambda rate, slope: stats.gompertz(rate / slope, scale=1 / slope), [2e-5, 0.1]),
}


@pytest.mark.parametrize("family", LIFETIMES)
@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 3e7), (2, 1e-3)])
@pytest.mark.parametrize(("entries", "follow_up"), [((60, 90), 5), ((0, 0), 68)])
def test_lifetimes_seen_in_part_give_the_maximum(family, seed, unit, entries, follow_up):
    law_at, truth = LIFETIMES[family]
    random = np.random.default_rng(seed)
    entry = random.uniform(*entries, 600)
    lifetime = law_at(*truth).isf(law_at(*truth).sf(entry) * random.random(600))
    age = np.minimum(lifetime, entry + follow_up)
    died = lifetime == age

    def loss(logs):
        law = law_at(*np.exp(logs))
        return -(np.where(died, law.logpdf(age), law.logsf(age)) - law.logsf(entry)).sum()

    best = optimize.minimize(loss, np.log(truth), method="Nelder-Mead")
    table = pd.DataFrame({"duration": age * unit, "event": died * 1, "began": entry * unit})
    jumps = pdmp.read_jumps(table, event="event", entry="began")
    fit = pdmp.estimate(jumps, "parametric", family=family)
    assert fit.log_likelihood + died.sum() * np.log(unit) == pytest.approx(-best.fun, abs=2e-3)
    law = law_at(*np.exp(best.x))
    assert fit.rate_at(65 * unit) * unit == pytest.approx(law.pdf(65) / law.sf(65), rel=0.01)


def fit_shifted(shift, effect, **options):
    random = np.random.default_rng(0)
    z = random.normal(size=600)
    durations = random.exponential(np.exp(-effect * z))
    jumps = one_pair(durations, z=z + shift, trajectory=np.arange(600) // 30)
    formula = {"rate": "b*exp(c*z)", "parameters": {"b": 1, "c": 0}}
    return pdmp.estimate(jumps, "parametric", **formula, **options)


@pytest.mark.parametrize(("shift", "effect"), [(300, 0.5), (2000, 0.2), (-5000, 0.1)])
@pytest.mark.parametrize("errors", ["independent", "trajectory"])
def test_a_far_covariate_gives_the_fit_of_a_near_one(shift, effect, errors):
    far, near = (fit_shifted(each, effect, errors=errors) for each in (shift, 0))
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(far.parameters[columns][1:], near.parameters[columns][1:], rtol=0.01)
    found = far.rate_at([0.5], covariates={"z": shift + 1.5}, interval=True)
    expected = near.rate_at([0.5], covariates={"z": 1.5}, interval=True)
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize("shift", [2000, 1e4, -1e4, 1e6, 1.7e9])
def test_a_maximum_beyond_overflow_gives_no_rate(shift):
    with pytest.raises(pdmp.InputError, match=r"did not converge.*far from 0"):
        fit_shifted(shift, 0.5)


@pytest.mark.parametrize("unit", [1e-6, 1e3, 1e9])
@pytest.mark.parametrize(
    ("rate", "start"), [("a*t^b", 1), ("a + b*t", 1), ("a*exp(b*t)", 0), ("a*t/(b + t)", 1)]
)
def test_a_formula_started_near_1_gives_the_same_fit_in_any_unit(rate, start, unit):
    durations = np.random.default_rng(1).gamma(1.6, 0.6, 600)
    plain, scaled = (
        pdmp.estimate(
            one_pair(durations * each), "parametric", rate=rate, parameters={"a": 1, "b": start}
        )
        for each in (1, unit)
    )
    assert scaled.log_likelihood + 600 * np.log(unit) == pytest.approx(plain.log_likelihood, 1e-5)
    assert scaled.rate_at(0.5 * unit) * unit == pytest.approx(plain.rate_at(0.5), rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_parameters_that_run_to_infinity_together_are_missing(seed):
    durations = np.random.default_rng(seed).weibull(2.3, 600)
    with pytest.warns(pdmp.DataWarning, match="do not determine a, K"):
        fit = pdmp.estimate(
            one_pair(durations), "parametric", rate="a*t/(K + t)", parameters={"a": 1, "K": 1}
        )
    slope = 2 / np.mean(durations**2)  # of the limit, which is a line
    assert fit.rate_at(0.5) == pytest.approx(0.5 * slope, rel=1e-3)


UNITS = [1e-7, 0.05, 1, 25, 1e4, 1e8]
# Each formula with its start, its rate and cumulative hazard, and a point near their maximum.
CLOSED_FORMS = {
    "a*exp(b*t)": (
        {"a": 1, "b": 0.1},
        lambda t, a, b: (a * np.exp(b * t), a / b * np.expm1(b * t)),
        [0.3, 2],
    ),
    "exp(c + b*t)": (
        {"c": 1, "b": 1},
        lambda t, c, b: (np.exp(c + b * t), np.exp(c) / b * np.expm1(b * t)),
        [-1, 2],
    ),
    "a*t^2/(K^2 + t^2)": (
        {"a": 1, "K": 1},
        lambda t, a, k: (a * t**2 / (k**2 + t**2), a * (t - k * np.arctan(t / k))),
        [7, 1.2],
    ),
    "a + b*t^k": (
        {"a": 1, "b": 1, "k": 1},
        lambda t, a, b, k: (a + b * t**k, a * t + b * t ** (k + 1) / (k + 1)),
        [0.1, 2.5, 1.5],
    ),
    "a/(1 + exp((m - t)/w))": (
        {"a": 1, "m": 1, "w": 1},
        lambda t, a, m, w: (
            a / (1 + np.exp((m - t) / w)),
            a * w * (np.logaddexp(0, (t - m) / w) - np.logaddexp(0, -m / w)),
        ),
        [5, 1, 0.3],
    ),
}


def fit_formula(durations, rate, parameters, **options):
    return pdmp.estimate(
        one_pair(durations), "parametric", rate=rate, parameters=parameters, **options
    )


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("rate", CLOSED_FORMS)
def test_a_formula_reaches_scipys_maximum_in_any_unit(rate, unit):
    start, hazards, near = CLOSED_FORMS[rate]
    durations = np.random.default_rng(0).weibull(2.5, 300)

    def loss(point):
        rates, cumulative = hazards(durations, *point)
        return (cumulative - np.log(rates)).sum() if rates.min() > 0 else np.inf

    best = optimize.minimize(loss, near, method="Nelder-Mead")
    fit = fit_formula(durations * unit, rate, start)
    assert not fit.warnings
    assert fit.log_likelihood + 300 * np.log(unit) == pytest.approx(-best.fun, abs=2e-3)
    assert fit.rate_at(0.7 * unit) * unit == pytest.approx(hazards(0.7, *best.x)[0], rel=2e-3)


@pytest.mark.parametrize("unit", [1e-7, 1e8])
@pytest.mark.parametrize("is_converted", [False, True])
def test_intervals_follow_the_unit_of_a_position_that_is_a_time(unit, is_converted):
    random = np.random.default_rng(1)
    born, durations = random.uniform(0, 0.3, 400), random.weibull(2.2, 400)

    def parameters(unit, start):
        table = pd.DataFrame({"state": born * unit, "duration": durations * unit})
        options = {"rate": "a*x^3/(K^3 + x^3)", "parameters": start, "flow": "x + t"}
        fit = pdmp.estimate(table, "parametric", **options)
        return fit.parameters[["estimate", "lower", "upper"]].to_numpy()

    ones = {"a": 1, "K": 1}
    found = parameters(unit, {"a": 1 / unit, "K": unit} if is_converted else ones)
    np.testing.assert_allclose(found * [[unit], [1 / unit]], parameters(1, ones), rtol=2e-3)


def assert_rate_of_a_line(fit, durations, unit):
    """The rate bt has the estimate 2n / Σt², whose log has the standard error 1/√n."""
    rate = 0.5 * 2 / np.mean(durations**2)
    margin = 1.96 / np.sqrt(len(durations))
    found = fit.rate_at([0.5 * unit], interval=True)[["lower", "upper"]].to_numpy()[0] * unit
    np.testing.assert_allclose(found, rate * np.exp([-margin, margin]), rtol=5e-3)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("rate", ["a*(1 - exp(-t/s))", "a*log(1 + t/s)"])
@pytest.mark.parametrize(("seed", "shape"), [(1, 2.5), (2, 2), (5, 2)])
def test_rounding_errors_on_a_ridge_are_no_maximum(rate, unit, seed, shape):
    durations = np.random.default_rng(seed).weibull(shape, 300)
    with pytest.warns(pdmp.DataWarning, match="do not determine a, s:"):
        fit = fit_formula(durations * unit, rate, {"a": 1, "s": 1})
    assert_rate_of_a_line(fit, durations, unit)


def test_a_search_that_ends_among_the_last_digits_is_begun_again():
    durations = np.random.default_rng(8).weibull(2, 300)
    coarse, plain = (
        fit_formula(durations * unit, "a*log(1 + t/s)", {"a": 1, "s": 1}) for unit in (0.05, 1)
    )
    found = coarse.parameters["estimate"] * [0.05, 20]
    np.testing.assert_allclose(found, plain.parameters["estimate"], rtol=0.01)


def test_a_formula_that_has_lost_all_its_digits_gives_no_rate():
    durations = np.random.default_rng(1).weibull(2.5, 300)
    with pytest.raises(pdmp.InputError, match="did not converge"):
        fit_formula(durations, "a*(1 - exp(-t/s))", {"a": 2e14, "s": 1e14})


def test_a_threshold_that_the_search_cannot_move_gives_no_rate():
    levels = np.random.default_rng(0).exponential(size=800)
    durations = np.where(levels < 1, levels, 1 + (levels - 1) / 3)
    with pytest.raises(pdmp.InputError, match="did not converge"):
        fit_formula(durations, "where(t < c, a, b)", {"a": 1, "b": 2, "c": 0.9})


@pytest.mark.parametrize("far", [1e6, 1e9, 1e11, 1e13])
def test_a_start_far_out_on_a_ridge_is_no_maximum(far):
    durations = np.random.default_rng(1).weibull(2.5, 300)
    with pytest.warns(pdmp.DataWarning, match="do not determine a, s:"):
        fit = fit_formula(durations, "a*(1 - exp(-t/s))", {"a": 2 * far, "s": far})
    assert_rate_of_a_line(fit, durations, 1)


@pytest.mark.parametrize("unit", [1, 1e8])
def test_a_parameter_that_grows_with_two_that_cancel_is_missing(unit):
    durations = np.random.default_rng(5).weibull(2, 300)
    with pytest.warns(pdmp.DataWarning, match="do not determine a, b, s:"):
        fit_formula(durations * unit, "a + b*exp(-t/s)", {"a": 1, "b": 1, "s": 1})


@pytest.mark.parametrize("unit", UNITS)
def test_a_maximum_where_the_rate_begins_at_0_is_found(unit):
    durations = np.random.default_rng(1).weibull(2.5, 300)
    with pytest.warns(pdmp.DataWarning, match="do not determine a: the best fit lies at the edge"):
        fit = fit_formula(durations * unit, "a + b*t", {"a": 1, "b": 1})
    assert len(fit.warnings) == 1
    assert_rate_of_a_line(fit, durations, unit)


@pytest.mark.parametrize("terms", ["z", "z + random(trajectory)"])
def test_a_maximum_that_only_the_terms_take_to_the_edge_is_found(terms):
    random = np.random.default_rng(1)
    z = random.normal(size=400)
    durations = (random.exponential(size=400) * np.exp(-2 * z)) ** 0.4
    jumps = one_pair(durations, z=z, trajectory=np.arange(400) // 20)
    options = {"method": "parametric", "terms": terms, "errors": "independent"}
    with pytest.warns(pdmp.DataWarning, match="do not determine a:"):
        fit = pdmp.estimate(jumps, rate="a + b*t", parameters={"a": 1, "b": 1}, **options)
    line = pdmp.estimate(jumps, rate="b*t", parameters={"b": 1}, **options)
    assert fit.log_likelihood == pytest.approx(line.log_likelihood, abs=2e-3)
    assert fit.effects["estimate"][0] == pytest.approx(line.effects["estimate"][0], rel=1e-3)


def test_a_parameter_that_only_the_terms_take_off_the_edge_is_found():
    random = np.random.default_rng(1)
    entry = random.uniform(0, 2, 1500)
    z = entry + random.normal(0, 0.1, 1500) - 1  # so that without z the rate seems to rise faster
    level = entry + entry**2 / 2 + random.exponential(size=1500) * np.exp(-1.5 * z)
    age = np.sqrt(1 + 2 * level) - 1  # for the rate (1 + t) exp(1.5z)

    def loss(point):
        a, b, effect = point
        cumulative = (a * (age - entry) + b * (age**2 - entry**2) / 2) * np.exp(effect * z)
        return (cumulative - np.log(a + b * age) - effect * z).sum()

    best = optimize.minimize(loss, [1, 1, 1.5], method="Nelder-Mead")
    table = pd.DataFrame({"duration": age, "began": entry, "z": z})
    jumps = pdmp.read_jumps(table, entry="began", covariates=["z"])
    parameters = {"a": [1, 0, np.inf], "b": 1}
    fit = pdmp.estimate(jumps, "parametric", rate="a + b*t", parameters=parameters, terms="z")
    np.testing.assert_allclose(fit.parameters["estimate"], best.x[:2], rtol=5e-3)
