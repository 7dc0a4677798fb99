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
