"""The kernel, ratio and quotient methods, and an estimator that the user wrote."""

import runpy

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, exponential

import pdmp


def test_kernel_density_matches_the_theory():
    model = pdmp.models.tcp("20*x", 4)
    densities = pdmp.estimate(pdmp.simulate(model, 100_000, seed=1), "kernel").densities
    x = densities["state"]
    t = densities["time"]
    exact = 20 * (x + t) * np.exp(-20 * x * t - 10 * t**2)
    assert (densities["density"] - exact).abs().mean() < 0.02 * exact.mean()


def test_ratio_borrows_from_the_state_with_most_at_risk():
    rare = exponential(5, seed=1).assign(state=0.5)
    jumps = pd.concat([exponential(20_000), rare])
    rates = pdmp.estimate(jumps, "ratio", flow="x + t").rates
    assert rates["rate"][1] == pytest.approx(1, abs=0.08)
    # Under the opposite flow, the common state never reaches the rare one.
    alone = pdmp.estimate(jumps, "ratio", flow="x - t").rates
    assert alone["std_error"][1] > 5 * rates["std_error"][1]


def test_ratio_reads_the_other_states_curve_at_the_very_time_that_it_passes():
    jumps = pd.concat([exponential(2000), exponential(5, seed=1).assign(state=0.4321)])
    fit = pdmp.estimate(jumps, "ratio", flow="x + 2*t")
    assert fit.rates["rate"][1] == pytest.approx(fit.rate_at(0.4321 / 2, 0), rel=1e-9)


@pytest.mark.parametrize("method", ["pooled", "ratio", "quotient"])
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_unit_of_position_plays_no_part_with_rounded_times(method, unit):
    jumps = pdmp.simulate(pdmp.models.tcp("6 + 4*sin(6*x)", 4), 20_000, seed=2).round(2)
    scaled = jumps.assign(**jumps[["state", "next_state"]] * unit)
    plain = pdmp.estimate(jumps, method, flow="x + t").rates["rate"]
    other = pdmp.estimate(scaled, method, flow=f"x + {unit}*t").rates["rate"]
    np.testing.assert_allclose(other, plain, rtol=1e-5)


def test_quotient_accounts_for_the_speed_of_the_flow():
    model = pdmp.Model(
        [1.0, 1.5, 2.0], lambda t, x: x * np.exp(3 * t), lambda x: x**2, lambda x: [1, 1, 1]
    )
    rates = pdmp.estimate(pdmp.simulate(model, 60_000, seed=1), "quotient", flow=model).rates
    np.testing.assert_allclose(rates["rate"], [1, 2.25, 4], rtol=0.08)


@pytest.mark.parametrize(
    ("method", "flow", "cause"),
    [
        ("pooled", None, "needs the flow"),
        ("quotient", "x - t", "increasing flow"),
        ("ratio", "x + t + 1", "At time 0"),
        ("pooled", "x + sqrt(1 - t) - 1", "not finite at time"),
        ("adaptiv", None, "Did you mean 'adaptive'"),
    ],
)
def test_bad_flows_and_methods(method, flow, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.estimate(exponential(100), method, flow=flow)


def test_an_estimator_of_ones_own():
    function = runpy.run_path(ROOT / "examples" / "first_moments.py")["estimate"]
    fit = pdmp.estimate(
        pd.DataFrame({"state": "a", "duration": [1, 2, 9], "next_state": "b"}), function, window=3
    )
    assert fit.rates["rate"][0] == pytest.approx(2 / 6)
    assert fit.rates["upper"][0] == pytest.approx((2 + 1.959964 * 2**0.5) / 6)
    assert np.isnan(fit.rates["rate"][1])
    assert "custom" in repr(fit)


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ([1.0], "columns state, rate"),
        ({"state": [7], "rate": [1]}, "not a state"),
        ({"state": [0, 0], "rate": [1, 2]}, "two rates"),
    ],
)
def test_a_bad_result_of_ones_own(result, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.estimate(exponential(10), lambda jumps: result)
