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


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("seed", range(3))
def test_rates_errors_and_curves_match_a_naive_loop(basis, seed):
    jumps = random_table(seed)
    fit = pdmp.estimate(jumps, "projection", basis=basis, size=6)
    functions = make_basis(basis, 6)
    for state, own in jumps.groupby("state"):
        horizon = own["exit_time"].iloc[0]
        if horizon == np.inf:
            horizon = np.quantile(own["duration"], 0.8, method="inverted_cdf")
        for point in fit.curves[fit.curves["state"] == state].iloc[[0, 37]].itertuples():
            here = functions(np.array([point.time / horizon]))[:, 0]
            parts = []
            for (_, censored), pair in own.groupby(["next_state", "censored"], dropna=False):
                times = pair["duration"]
                events = [
                    t
                    for t in times
                    if not censored and t <= horizon and t < own["exit_time"].iloc[0]
                ]
                steps = [
                    here @ functions(np.array([t / horizon]))[:, 0] / horizon / (times >= t).sum()
                    for t in events
                ]
                parts.append(
                    ((times >= point.time).sum(), sum(steps), sum(step**2 for step in steps))
                )
            at_risk, series, noise = np.array(parts).T
            share = at_risk / at_risk.sum()
            rate = share @ series
            error = np.sqrt(share**2 @ noise + share @ (series - rate) ** 2 / at_risk.sum())
            assert (point.rate, point.upper) == pytest.approx(
                (rate, rate + 1.959964 * error), abs=1e-5
            )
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
    points, horizon = (np.arange(2000) + 0.5) / 2000, np.log(5)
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
