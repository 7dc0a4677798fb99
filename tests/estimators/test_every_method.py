"""What must hold whichever method is chosen."""

import warnings

import numpy as np
import pandas as pd
import pytest
from samples import (
    METHODS,
    REGRESSIONS,
    censor,
    exponential,
    one_pair,
    random_table,
    said,
    with_flow,
)

import pdmp

pytestmark = pytest.mark.parametrize("method", METHODS)


def run(jumps, method):
    return pdmp.estimate(jumps, method, **METHODS[method])


@pytest.mark.parametrize("censoring", [1e-9, 3])
def test_recovers_a_sloping_rate_and_its_curve(method, censoring):
    fit = run(
        censor(pdmp.simulate(pdmp.models.tcp("2 + 10*x", 5), 60_000, seed=1), censoring), method
    )
    assert list(fit.rates) == ["state", "rate", "std_error", "lower", "upper", "visits"]
    errors = (fit.rates["rate"] - 2 - 10 * fit.rates["state"]) / fit.rates["std_error"]
    assert errors.abs().max() < 4
    assert fit.rates["std_error"].max() < 1
    curves = fit.curves[fit.curves["time"] < 0.15]
    assert (curves["rate"] / (2 + 10 * (curves["state"] + curves["time"])) - 1).abs().mean() < 0.04
    assert fit.residual_check["fits"].all()


@pytest.mark.parametrize("factor", [1e-9, 1e6])
@pytest.mark.parametrize("digits", [2, 16])
def test_the_unit_of_time_plays_no_part(method, factor, digits):
    jumps = pdmp.simulate(pdmp.models.tcp("6 + 4*sin(6*x)", 4), 4000, seed=2).round(digits)
    scaled = jumps.assign(
        duration=jumps["duration"] * factor, exit_time=jumps["exit_time"] * factor
    )
    fit = pdmp.estimate(jumps, method, **with_flow(method, "x + t"))
    other = pdmp.estimate(scaled, method, **with_flow(method, f"x + t/{factor}"))
    for name in ("rate", "std_error", "upper"):
        np.testing.assert_allclose(other.rates[name] * factor, fit.rates[name], rtol=1e-6)
    np.testing.assert_allclose(
        other.curves["rate"] * factor, fit.curves["rate"], rtol=1e-5, atol=1e-6
    )


def test_no_halving_at_time_zero(method):
    assert run(exponential(100_000), method).rates["rate"][0] == pytest.approx(1, abs=0.1)


def test_rounded_times_leave_no_comb(method):
    fit = run(exponential(100_000).round(1), method)
    assert said(fit, "too coarse") != (method in REGRESSIONS)  # whose likelihood has the rounding
    if method != "projection":  # which is the paper's, ties and all
        assert fit.rates["rate"][0] == pytest.approx(1, abs=0.05)
        assert (fit.curves.query("time < 2")["rate"] - 1).abs().max() < 0.05


def test_only_forced_jumps(method):
    jumps = pdmp.simulate(pdmp.models.tcp(0, 3), 300, seed=1)
    if method in REGRESSIONS:
        with pytest.raises(pdmp.InputError, match="No unforced jump"):
            run(jumps, method)
        return
    fit = run(jumps, method)
    assert (fit.rates["rate"] == 0).all()
    assert (fit.curves["rate"] == 0).all()
    assert fit.rates["upper"].between(1e-3, 0.2).all()
    assert said(fit, "No unforced jump")


def test_no_forced_jump(method):
    fit = run(exponential(5000, rate=30).assign(exit_time=1.0), method)
    assert abs(fit.rates["rate"][0] - 30) < 4 * fit.rates["std_error"][0]
    assert method in REGRESSIONS or said(fit, "risk set empties early")
    assert np.isnan(fit.rate_at(0.9)) or method not in REGRESSIONS


def test_no_number_is_invented(method):
    rare = pd.DataFrame({"state": [0.0, 50.0], "duration": [0.3, 0.4], "next_state": [50.0, 99.0]})
    jumps = pd.concat([exponential(500), rare])
    if method in REGRESSIONS:  # a single jump has a likelihood, and a wide interval
        rates = pdmp.estimate(jumps, method, **with_flow(method, None)).rates
        assert rates["upper"][1] > 40 * rates["lower"][1]
        assert rates.loc[2, ["rate", "lower", "upper"]].isna().all()
        return
    fit = run(jumps, method)
    assert fit.rates["visits"].tolist() == [501, 1, 0]
    assert fit.rates["rate"].isna().tolist() == [False, True, True]
    assert fit.rates["upper"].isna().tolist() == [False, True, True]
    assert fit.transitions["probability"].isna().tolist() == [False, False, True]
    assert said(fit, "state 50")
    assert said(fit, "state 99 (absorbing")


def test_continuous_states_point_to_quantization(method):
    random = np.random.default_rng(0)
    jumps = pd.DataFrame(
        {"state": random.random(30_000), "duration": random.exponential(size=30_000)}
    )
    if method == "pooled":
        assert (run(jumps, method).rates["rate"] - 1).abs().mean() < 0.03
    elif method in REGRESSIONS:
        fit = pdmp.estimate(jumps, method, **METHODS[method] | {"by": None})
        assert (fit.rates["rate"] - 1).abs().mean() < 0.03
    else:
        with pytest.raises(pdmp.InputError, match="Quantize"):
            run(jumps, method)


AWKWARD = [
    one_pair(durations)
    for durations in ([1.0], [0, 0, 0], [0, 1, 2], [2] * 40, [0] * 30 + [1], [1, 2] * 60)
]
AWKWARD += [one_pair([1.0, 2, 3], censored=True, next_state=np.nan), *map(random_table, range(8))]
# By their place in that list, the tables that cannot give a method its parameters.
REFUSED = {
    "additive": {6: "No unforced jump"},
    "parametric": {
        **dict.fromkeys([0, 4, 5], "do not determine"),
        1: "did not converge",
        6: "No unforced jump",
    },
}


@pytest.mark.parametrize(("place", "jumps"), list(enumerate(AWKWARD)))
@pytest.mark.filterwarnings("ignore:.*--rounding")
def test_awkward_tables_give_ordered_intervals_in_any_row_order(method, place, jumps):
    if cause := REFUSED.get(method, {}).get(place):
        with pytest.raises((pdmp.InputError, pdmp.DataWarning), match=cause):
            run(jumps, method)
        return
    before = jumps.copy()
    if method == "quotient" and not jumps["duration"].any():
        assert run(jumps, method).rates["rate"].isna().all()
        return
    if (method, place) == ("additive", 3):  # equal durations, whose rate is a spike
        with pytest.raises(pdmp.DataWarning, match="varies too fast"):
            run(jumps, method)
        warnings.filterwarnings("ignore", "The rate varies too fast")
    if (method, place) == ("parametric", 3):  # whose line is best at an intercept of 0
        with pytest.raises(pdmp.DataWarning, match=r"do not determine a: .* edge of a range"):
            run(jumps, method)
        warnings.filterwarnings("ignore", "The data do not determine a")
    fit = run(jumps, method)
    assert "visits" in repr(fit)
    for table in (fit.rates.dropna(subset="rate"), fit.curves):
        assert np.isfinite(table[["rate", "lower", "upper"]]).all(axis=None)
        assert ((table["lower"] <= table["rate"]) & (table["rate"] <= table["upper"])).all()
    pd.testing.assert_frame_equal(jumps, before)
    pd.testing.assert_frame_equal(
        run(jumps.sample(frac=1, random_state=1), method).rates, fit.rates
    )
