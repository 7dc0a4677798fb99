"""The paper's estimator, against reference tables and against its formulas."""

import numpy as np
import pandas as pd
import pytest
from samples import REFERENCE, censor, exponential, random_table, said

import pdmp
from pdmp.numerics.bases import BASES, make_basis


def test_matches_the_reference():
    fit = pdmp.estimate(pdmp.read_jumps(REFERENCE / "sample.csv"), "projection")
    for name, table in [("rates", fit.rates), ("coefficients", fit.coefficients)]:
        expected = pd.read_csv(REFERENCE / f"sample_{name}.csv")
        np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-8)
    assert said(fit, "negative at state 0")


def naive_estimate(sojourns, functions, time):
    """Give one state's rate at this time and its standard error, a jump at a time."""
    exit_time = sojourns["exit_time"].iloc[0]
    horizon = exit_time
    if horizon == np.inf:
        horizon = np.quantile(sojourns["duration"], 0.8, method="inverted_cdf")

    def basis_at(t):
        return functions(np.array([t / horizon]))[:, 0]

    by_pair = []
    for (_, censored), pair in sojourns.groupby(["next_state", "censored"], dropna=False):
        durations = pair["duration"]
        events = [t for t in durations if not censored and t <= horizon and t < exit_time]
        terms = [basis_at(time) @ basis_at(t) / horizon / (durations >= t).sum() for t in events]
        by_pair.append(((durations >= time).sum(), sum(terms), sum(term**2 for term in terms)))
    at_risk, series, variance = np.array(by_pair).T
    share = at_risk / at_risk.sum()
    rate = share @ series
    return rate, np.sqrt(share**2 @ variance + share @ (series - rate) ** 2 / at_risk.sum())


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("seed", range(3))
def test_rates_errors_and_curves_match_a_naive_loop(basis, seed):
    jumps = random_table(seed)
    fit = pdmp.estimate(jumps, "projection", basis=basis, size=6)
    for state, sojourns in jumps.groupby("state"):
        for point in fit.curves[fit.curves["state"] == state].iloc[[0, 37]].itertuples():
            rate, error = naive_estimate(sojourns, make_basis(basis, 6), point.time)
            assert point.rate == pytest.approx(rate, abs=1e-5)
            assert point.upper == pytest.approx(rate + 1.959964 * error, abs=1e-5)
            if point.time == 0:
                row = fit.rates[fit.rates["state"] == state].iloc[0]
                assert (row["rate"], row["std_error"]) == pytest.approx((rate, error))
    assert said(fit, "Fourier") == (basis == "fourier")


def test_censored_sojourns_stay_in_the_denominator():
    jumps = censor(pdmp.simulate(pdmp.models.tcp(5), 200_000, seed=1), 4.3, seed=2)
    fit = pdmp.estimate(jumps, "projection")
    assert jumps["censored"].mean() > 0.4
    assert abs(fit.rates["rate"].mean() - 5) < 4 * np.linalg.norm(fit.rates["std_error"]) / 10
    assert said(fit, "describe the observed process")


@pytest.mark.slow
def test_three_million_sojourns_in_one_pair():
    fit = pdmp.estimate(exponential(3_000_000), "projection")
    # With one pair and rate 1, σ² is the integral of B² exp(t) over the horizon log 5, over h².
    points = (np.arange(2000) + 0.5) / 2000
    horizon = np.log(5)
    exact = (make_basis("spline", 9)(points) ** 2 * 5**points).mean(axis=1) / horizon
    np.testing.assert_allclose(fit.coefficients["variance"], exact, rtol=0.02)
    assert (fit.nelson_aalen["std_error"] > 0).all()
    assert abs(fit.rates["rate"][0] - 1) < 4 * fit.rates["std_error"][0] < 0.05


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"basis": "splines"}, "Did you mean 'spline'"),
        ({"size": 201}, "from 1 to 200"),
        ({"size": 2.5}, "whole number"),
        ({"horizon": -1}, "positive time"),
        ({"flow": "x"}, "belongs to: pooled"),
        ({"confidence": 95}, "between 0 and 1"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.estimate(exponential(50), "projection", **options)
