"""A study's recordings: what is sampled, what is found, and how that is held against the truth."""

import numpy as np
import pandas as pd
import pytest
from samples import ROOT

import pdmp
from pdmp.core.errors import InputError
from pdmp.inference.correction.analysis import analysis_of
from pdmp.models.declared import build_model
from pdmp.models.grid import grid_of
from pdmp.models.simulate import simulate_sojourns
from pdmp.study.config.loading import load_config
from pdmp.study.recording.search import signal_of, take_of
from pdmp.study.runner.job import Job
from pdmp.study.runner.placement import Placement
from pdmp.study.runner.plan import Plan
from pdmp.study.runner.settings import Settings
from pdmp.study.storage.foundfile import recorded_again
from pdmp.study.storage.seeds import replicate_seed
from pdmp.study.storage.stagefile import write_stage
from pdmp.study.summaries.estimation import judge_of, study_estimator, try_estimator
from pdmp.study.summaries.recordings import needed_recordings

# The levels are in another order than the states.
CHANNEL = {
    "states": {"slow": 2, "fast": 0, "middle": 1},
    "flow": "x",
    "rate": "where(x == 2, 0.5, where(x == 0, 2, 1))",
    "kernel": "y != x",
}
SAWTOOTH = {"start": 1, "flow": "x + t", "rate": "x^3", "reset": "x / 2"}
ZIGZAG = {
    "coordinates": ["mode", "x"],
    "modes": ["up", "down"],
    "start": ["up", 0],
    "flow": {"x": {"up": "x + t", "down": "x - 2*t"}},
    "rate": {"up": "exp(2*x - 2)", "down": "exp(-x - 1)"},
    "reset": {"mode": "1 - mode"},
}
CONSTANT = {"method": "parametric", "family": "exponential"}


def settings_of(model, n=300, estimator=CONSTANT, **recording):
    return {
        "model": model | {"label": "m"},
        "recording": {"step": 0.01, "noise": 0.02, "averaging": 0, "label": "r"} | recording,
        "estimator": estimator,
        "n": n,
        "seed": 1,
        "confidence": 0.95,
        "curves": False,
        "tries": 2,
    }


def first_fit(settings):
    ((_, replicate),) = recorded_again(settings, [0])
    return judge_of(settings)(replicate)


def true_jumps(settings):
    seed = replicate_seed(1, "m", settings["n"], 0)
    return simulate_sojourns(build_model(settings["model"]), settings["n"], seed).to_frame()


def test_samples_are_the_paths_means_with_the_noise_asked_for():
    settings = settings_of(CHANNEL, 100, step=0.1, noise=0, averaging=1)
    samples = take_of(signal_of(settings), settings, 0).samples
    jumps = true_jumps(settings)
    times = np.append(0, jumps["duration"].cumsum())
    areas = np.append(0, (jumps["state"].map(CHANNEL["states"]) * jumps["duration"]).cumsum())
    means = np.diff(np.interp(np.arange(len(samples.time)) * 0.1, times, areas)) / 0.1
    np.testing.assert_allclose(samples.value[:-1], means, atol=0.07)

    settings = settings_of(CHANNEL, 100, noise="(1 + x) * sqrt(step)")
    samples = take_of(signal_of(settings), settings, 0).samples
    levels = build_model(CHANNEL).path(jumps, samples.time)
    spreads = pd.Series(samples.value - levels).groupby(levels).std()
    np.testing.assert_allclose(spreads, [0.1, 0.2, 0.3], rtol=0.08)


def test_levels_are_matched_to_the_states_and_carry_their_measurement(monkeypatch):
    seen = []
    monkeypatch.setattr(
        "pdmp.study.recording.judging.analysis_of",
        lambda *given: seen.append(given[0]) or analysis_of(*given),
    )
    settings = settings_of(CHANNEL, step=0.005)
    fit = first_fit(settings)
    counted = 1 / true_jumps(settings).groupby("state")["duration"].mean()[list(CHANNEL["states"])]
    np.testing.assert_allclose(fit.rates["rate"], counted, rtol=0.04)
    np.testing.assert_allclose(fit.terms["estimate"], counted.iloc[fit.terms["state"]], rtol=0.04)
    measurement = seen[0].measurement
    assert (measurement.kind, measurement.step) == ("levels", pytest.approx(0.005))
    assert measurement.noise.sds == pytest.approx([0.02] * 3, rel=0.1)


def test_a_coarse_step_loses_what_the_sampled_chain_loses():
    """With two states and the rate 1, samples h apart differ with the chance (1 - exp(-2h))/2."""
    flip = {"states": [0, 1], "flow": "x", "rate": 1, "kernel": "y != x"}
    rates = first_fit(settings_of(flip, 4000, step=0.5, noise=0)).rates
    changes = -np.expm1(-1) / 2
    # Rounded durations make the fit a geometric law's, or nearly.
    assert changes / 0.5 * 0.95 < rates["rate"].mean() < -np.log1p(-changes) / 0.5 * 1.05 < 0.8


@pytest.mark.parametrize(
    ("model", "estimator", "kind"),
    [
        (SAWTOOTH, {"method": "additive", "terms": "log(x)"}, "resets"),
        (ZIGZAG, {"method": "additive", "terms": "x", "effects": "apart", "by": "state"}, "slopes"),
    ],
)
def test_a_fine_recording_gives_the_fit_to_the_true_jumps(model, estimator, kind):
    settings = settings_of(model, estimator=estimator, noise=0.002)
    assert signal_of(settings).kind == kind
    built, options = build_model(model), dict(estimator)
    exact = pdmp.estimate(true_jumps(settings), options.pop("method"), flow=built, **options)
    grid = grid_of(built)
    starts = [tuple(start) if np.ndim(start) else start for start in grid.starts.tolist()]
    wanted = [exact.rate_at(age, state=start) for age, start in zip(grid.ages, starts, strict=True)]
    fit = first_fit(settings)
    np.testing.assert_allclose(fit.rates["rate"], wanted, rtol=0.1)
    if kind == "slopes":
        assert set(fit.terms["term"]) == {"x (mode = 0)", "x (mode = 1)"}


def test_resets_on_listed_states_go_to_the_nearest():
    model = {"states": [0.5, 0], "flow": "x + t", "rate": "2 * (x > 1.5)", "kernel": 1}
    settings = settings_of(
        model, estimator={"method": "parametric", "by": "state", "family": "gamma"}
    )
    settings["curves"] = True
    curves = pd.DataFrame(first_fit(settings).curves)
    # The rate sets in half a unit of time later from 0 than from 0.5.
    onsets = curves[curves["rate"] > 1].groupby("state")["time"].min()
    assert onsets[1] - onsets[0] == pytest.approx(0.5, abs=0.2)


def test_a_fitted_chain_is_recorded_as_the_kind_that_the_user_names(tmp_path):
    chain = pdmp.Model([-1.0, 2.0], "x", "1", "y != x")
    jumps = pdmp.simulate(chain, seed=1, trajectories=3, until=100)
    pdmp.estimate(jumps, "parametric", family="exponential").to_model().save(tmp_path / "m.json")
    model = {"file": str(tmp_path / "m.json")}
    with pytest.raises(InputError, match="may be levels or slopes"):
        signal_of(settings_of(model)).check()
    settings = settings_of(model, noise=0, find_jumps={"kind": "slopes"})
    samples = take_of(signal_of(settings), settings, 0).samples
    slopes = (np.diff(samples.value) / 0.01)[np.diff(samples.trajectory) == 0]
    assert samples.trajectory[-1] >= 2 and slopes.min() > -1.001 and slopes.max() < 2.001
    assert np.isin(slopes.round(6), [-1, 2]).mean() > 0.97


def test_a_fit_to_a_recording_is_judged_whatever_speed_the_search_finds(tmp_path):
    jumps = pdmp.find_jumps(ROOT / "examples" / "cells.csv", trajectory="cell")
    pdmp.estimate(jumps, "additive", terms="s(x - x0)").to_model().save(tmp_path / "m.json")
    estimator = {"method": "additive", "terms": "s(x - x0)"}
    model = {"file": str(tmp_path / "m.json")}
    settings = settings_of(model, 100, estimator, step=2, noise="0.01 * x")
    judge, truth = judge_of(settings), grid_of(build_model(model)).truth
    rates = [judge(each).rates["rate"] for _, each in recorded_again(settings, range(8))]
    np.testing.assert_allclose(np.mean(rates, axis=0), truth, rtol=0.3)


def test_other_states_than_the_models_are_a_failure():
    settings = settings_of(CHANNEL, 100, step=0.05, noise=0.1, find_jumps={"modes": 2})
    ((_, replicate),) = recorded_again(settings, [0])
    assert replicate.sojourns is None and "other levels" in replicate.failure
    assert "none for" in replicate.failure
    try_estimator(settings, "constant")  # which is a finding, and stops nothing
    unfit = settings_of(CHANNEL, 100, {"method": "additive", "terms": "mode"}, step=0.05)
    with pytest.raises(InputError, match=r"fails on each .* m@r .* 'mode' is no variable"):
        try_estimator(unfit, "unfit")


@pytest.mark.parametrize(
    ("model", "recording", "message"),
    [
        (CHANNEL, {"value": "x > 0"}, "slow, middle have the same recorded value"),
        (CHANNEL, {"value": {"slow": 1}}, "no value for states fast, middle"),
        (CHANNEL, {"value": "0 * x"}, "never changes"),
        (CHANNEL, {"value": "log(x)"}, "not always finite"),
        (CHANNEL, {"find_jumps": {"kind": "resets"}}, "has levels, not resets"),
        (CHANNEL, {"noise": "x - 1"}, "is a standard deviation, but it is -1"),
        (CHANNEL, {"step": 1e-7}, "the limit is 50,000,000"),
        (SAWTOOTH, {"value": {"a": 1}}, "no list of states"),
    ],
)
def test_a_recording_that_cannot_be_made_is_refused(model, recording, message):
    settings = settings_of(model, **recording)
    with pytest.raises(InputError, match=message):
        signal = signal_of(settings)
        signal.check()
        take_of(signal, settings, 0)


def test_jumps_that_no_step_can_show_are_warned_of():
    (note,) = signal_of(settings_of(CHANNEL | {"kernel": 1})).check()
    assert note.code == "hidden_jumps"
    (note,) = signal_of(settings_of(SAWTOOTH | {"boundary": "1.5 - x"})).check()
    assert note.code == "forced_jumps"


def test_only_jumps_that_were_found_are_corrected():
    settings = settings_of(CHANNEL, estimator=CONSTANT | {"correct": True})
    assert study_estimator(settings).correct
    del settings["recording"]
    assert not study_estimator(settings).correct


def config_of(recording, **study):
    study = {"models": "m", "jumps": 10**4, "replicates": 5, "recording": recording} | study
    return load_config([], {"models": {"m": CHANNEL}, "studies": {"s": study}})


@pytest.mark.parametrize(
    ("recording", "study", "message"),
    [
        ({"step": 1}, {}, "'noise' is a required"),
        ({"step": 0, "noise": 1}, {}, "positive step too"),
        ({"step": [1, -1], "noise": 1}, {}, "less than the minimum"),
        ({"step": 1, "noise": "y"}, {}, "'y' is unknown"),
        ({"step": 1, "noise": float("nan")}, {}, "finite number"),
        ({"step": 1, "noise": 1, "find_jumps": {"flag": "a"}}, {}, "unknown key 'flag'"),
        ({"step": 1, "noise": 1, "find_jumps": {"modes": "a"}}, {}, "no columns"),
        ({"step": 1, "noise": 1}, {"estimators": "projection"}, "a study of their own"),
    ],
)
def test_a_bad_key_is_refused(recording, study, message):
    with pytest.raises(InputError, match=message):
        config_of(recording, **study)


def test_a_recording_is_sized_by_its_samples(tmp_path):
    plan = Plan(config_of({"step": [0, 1], "noise": 1}))
    placement = Placement(plan, Settings(plan, str(tmp_path)), str(tmp_path), lambda path: False)
    exact, recorded = (Job("", "s", f"{model}/n10000/batch0") for model in ("m", "m@step-1"))
    about = {"samples_per_jump": 1000}
    with write_stage(tmp_path / "s/stages/m@step-1/model.parquet", "model", about):
        pass
    # Ten million samples take about 2 GB.
    assert placement.request("simulating", exact).memory_mb < 600
    assert 3000 < placement.request("simulating", recorded).memory_mb < 6000
    assert placement.group("simulating", recorded).name == "batch"


@pytest.mark.parametrize(
    ("bias", "usable", "jumps", "basis"),
    [
        (0.0, [1, 1, 1], 400, "interpolated"),
        (0.095, [1, 1, 1], 4100, "extrapolated"),
        (0.0999, [1, 1, 1], np.nan, "more than tried"),
        (0.11, [1, 1, 1], np.nan, "too biased"),
        (0.0, [0, 0, 1], 1600, "least that works"),
        (0.0, [1, 1, 0], np.nan, "fails too often"),
    ],
)
def test_the_length_needed_allows_for_the_bias(bias, usable, jumps, basis):
    """The error is √(b² + 4/n), so 10% needs n = 4/(0.01 - b²)."""
    n = np.array([100, 400, 1600])
    cells = pd.DataFrame({"n": n, "duration": 3 * n, "usable": np.array(usable, bool)}).assign(
        **dict.fromkeys(["model", "recording", "estimator"], "a"),
        **dict.fromkeys(["step", "noise", "averaging", "coverage"], 1),
        relative_error=np.sqrt(bias**2 + 4 / n),
        relative_bias=bias,
    )
    (row,) = needed_recordings(cells, 0.1).itertuples()
    assert row.basis == basis
    np.testing.assert_allclose([row.jumps, row.duration], [jumps, 3 * jumps], rtol=0.03)
