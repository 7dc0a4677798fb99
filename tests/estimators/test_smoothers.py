"""The adaptive and pooled methods, against the paper's and on rates of other kinds."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from samples import censor, exponential, one_pair, one_state, said
from scipy import integrate

import pdmp


@pytest.mark.parametrize(
    ("rate", "gains"),
    [
        ("5", (2.7, 9.5)),
        ("20*x", (2.7, 12)),
        ("6 + 4*sin(2*pi*x)", (1.8, 4)),
        ("3 + 10*exp(-((x - 0.45)/0.12)^2)", (1.6, 4)),
    ],
)
@pytest.mark.slow
def test_beats_the_projection_with_honest_intervals(rate, gains):
    """The targets of examples/comparison.yaml, less three Monte-Carlo errors of this small run."""
    model = pdmp.models.tcp(rate)
    count = 60
    truth = model.rate(model.states)
    squared_errors = defaultdict(list)
    interval_coverage = defaultdict(list)
    band_coverage = defaultdict(list)
    for seed in range(count):
        jumps = pdmp.simulate(model, 20_000, seed)
        for method, options in [("projection", {}), ("adaptive", {}), ("pooled", {"flow": model})]:
            fit = pdmp.estimate(jumps, method, **options)
            squared_errors[method].append(((fit.rates["rate"] - truth) ** 2).mean())
            covered = (fit.rates["lower"] <= truth) & (truth <= fit.rates["upper"])
            interval_coverage[method].append(covered.mean())
            if method != "projection":
                curves = fit.curves
                true_curve = pd.Series(model.rate(curves["state"] + curves["time"]))
                inside = true_curve.between(curves["band_lower"], curves["band_upper"])
                band_coverage[method].append(inside.groupby(curves["state"]).all().mean())

    def error(values):
        return np.std(values) / count**0.5

    for method, target in zip(("adaptive", "pooled"), gains, strict=True):
        ours = squared_errors[method]
        theirs = squared_errors["projection"]
        gain = np.sqrt(np.mean(theirs) / np.mean(ours))
        relative_error = np.hypot(error(ours) / np.mean(ours), error(theirs) / np.mean(theirs)) / 2
        assert gain > target * (1 - 3 * relative_error)
        intervals = interval_coverage[method]
        assert abs(np.mean(intervals) - 0.95) < 0.03 + 3 * error(intervals)
        bands = band_coverage[method]
        assert np.mean(bands) > 0.92 - 3 * error(bands)


@pytest.mark.parametrize("method", ["adaptive", "pooled"])
def test_eight_decades_with_censoring_follow_kaplan_meier(method):
    random = np.random.default_rng(1)
    durations = random.exponential(
        10.0 ** random.choice([-3, -1, 2, 4], 8000, p=[0.5, 0.2, 0.2, 0.1])
    )
    jumps = censor(one_pair(durations), 1e-4)
    fit = pdmp.estimate(jumps, method, **({"flow": "x + t"} if method == "pooled" else {}))
    time = fit.curves["time"]
    survival = np.exp(-integrate.cumulative_trapezoid(fit.curves["rate"], time, initial=0))
    oracle = KaplanMeierFitter().fit(jumps["duration"], ~jumps["censored"]).predict(time.to_numpy())
    assert time.max() > 1e4
    assert np.abs(survival - oracle.to_numpy()).max() < 0.02
    assert (fit.curves["band_lower"] >= 0).all()
    assert fit.residual_check["fits"].all()


@pytest.mark.parametrize("rate", [lambda x: x**2, np.sqrt, lambda x: np.where(x > 1, 1.0, 0.0)])
@pytest.mark.slow
def test_an_interval_can_hold_a_true_rate_of_zero(rate):
    model = one_state(rate)
    lowers = [
        pdmp.estimate(pdmp.simulate(model, 2000, seed)).rates["lower"][0] for seed in range(40)
    ]
    assert np.mean(np.array(lowers) == 0) > 0.85


def test_very_coarse_times_keep_a_constant_rate():
    fit = pdmp.estimate(exponential(100_000).round(0))
    assert (fit.curves["rate"] - 1).abs().max() < 0.05


def test_a_rate_that_is_infinite_at_zero_is_flagged():
    assert said(
        pdmp.estimate(pdmp.simulate(one_state(lambda x: x**-0.5), 5000, seed=1)), "still climbing"
    )


@pytest.mark.parametrize("growth", [0.02, -0.02])
def test_pooled_takes_continuous_states_on_a_curved_flow(growth):
    random = np.random.default_rng(1)
    start = random.uniform(1.5, 2.5, 20_000)
    level = random.exponential(size=20_000)
    power = 3 * np.sign(growth)  # λ = 0.01·x^power
    # This is the time at which the cumulative hazard along x·exp(growth·t) reaches the level.
    duration = np.log1p(power * growth * level / (0.01 * start**power)) / (power * growth)
    fit = pdmp.estimate(
        pd.DataFrame({"state": start, "duration": duration}),
        "pooled",
        flow=lambda t, x: x * np.exp(growth * t),
    )
    profile = fit.profile
    assert profile["time_spent"].sum() == pytest.approx(duration.sum())
    assert profile["jumps"].sum() == pytest.approx(20_000)
    busy = profile[profile["jumps"] > 50]
    np.testing.assert_allclose(busy["rate"], 0.01 * busy["position"] ** power, rtol=0.06)
    assert fit.residuals["residual"].mean() == pytest.approx(1, abs=0.02)
    assert fit.curves["state"].nunique() == 9


def test_pooled_follows_a_named_coordinate_that_turns_round():
    def flow(t, x):
        return np.column_stack(
            [x[:, 0] * np.cos(t) - x[:, 1] * np.sin(t), x[:, 0] * np.sin(t) + x[:, 1] * np.cos(t)]
        )

    model = pdmp.Model(
        [(1, 0), (0, 0.5)], flow, lambda x: 0.6 + 0.4 * x[:, 1], lambda x: [1, 1], coordinates="uv"
    )
    jumps = pdmp.simulate(model, 30_000, seed=1)
    fit = pdmp.estimate(jumps, "pooled", flow=model, coordinate="v")
    np.testing.assert_allclose(fit.profile["rate"], 0.6 + 0.4 * fit.profile["position"], atol=0.03)
    formulas = {"u": "u*cos(t) - v*sin(t)", "v": "u*sin(t) + v*cos(t)"}
    as_text = jumps.assign(state=jumps["state"].map(str), next_state=jumps["next_state"].map(str))
    np.testing.assert_allclose(
        pdmp.estimate(as_text, "pooled", flow=formulas, coordinate="v").rates["rate"],
        fit.rates["rate"],
    )
    with pytest.raises(pdmp.InputError, match="Name the coordinate"):
        pdmp.estimate(jumps, "pooled", flow=model)


def test_residuals_expose_a_wrong_flow():
    jumps = pdmp.simulate(pdmp.models.tcp("20*x"), 20_000, seed=1)
    assert said(pdmp.estimate(jumps, "pooled", flow="x + t/5"), "does not describe")
    assert not said(pdmp.estimate(jumps, "pooled", flow="x + t"), "does not describe")


def test_jumps_rounded_onto_the_exit_time_do_not_bend_the_curve():
    jumps = exponential(200_000).clip(upper=0.5).round(1).assign(exit_time=0.5)
    assert (pdmp.estimate(jumps).curves["rate"] - 1).abs().max() < 0.03


def test_a_handful_of_jumps_gives_the_mean_rate_and_holds_its_poisson_interval():
    fit = pdmp.estimate(one_pair([0.31, 1.7, 2.99]))
    # On entry, the second jump comes after a time at risk of 0.31 + 2·1.7, which is Gamma(2)/λ.
    assert fit.rates.loc[0, ["rate", "lower", "upper"]].tolist() == pytest.approx(
        [0.6, 0.2422 / 3.71, 8.7673 / 5], rel=0.01
    )
    assert said(fit, "taken as constant")


def test_durations_as_regular_as_a_timer():
    durations = np.random.default_rng(1).normal(100, 0.5, 5000)
    assert pdmp.estimate(one_pair(durations)).residual_check["distance"][0] < 0.015
