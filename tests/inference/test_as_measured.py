"""Fits to resets that were found in recordings, against the processes that were recorded."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.cli.main import main
from pdmp.core.errors import DataWarning
from pdmp.estimators.methods import make_estimator
from pdmp.inference.as_measured import as_measured
from pdmp.reading.jumps import read_sojourns

STEP = 0.05
POWER = {"rate": "a*x^k", "parameters": {"a": 1.2, "k": 1.2}}
SIZER = {"rate": "growth*k*(x/s)^k", "parameters": {"k": 8, "s": 3.8}}
SCALED = "I((growth + 0.5)/0.05)"  # in sds of the decay of bursts
TREND = {"constant": {"family": "exponential"}, "position": {"terms": "s(x)"}}


def recorded(cycle, paths, samples, step, noise, seed):
    """Sample paths with noise. `cycle(x, random)` gives a duration, its flow and where it lands."""
    random, times, parts = np.random.default_rng(seed), np.arange(samples) * step, []
    for path in range(paths):
        values, x, begin = np.empty(samples), 2.0, 0.0
        while begin <= times[-1]:
            duration, flow, x = cycle(x, random)
            rows = slice(*np.searchsorted(times, [begin, begin + duration]))
            values[rows] = flow(times[rows] - begin)
            begin += duration
        values *= random.normal(1, noise, samples)
        parts.append(pd.DataFrame({"trajectory": path, "time": times, "value": values}))
    return pd.concat(parts)


def bursts(seed, paths=12, noise=0.015, effect=0.0, spread=0.05, shape=64):
    """Bursts of mean 2 at the rate exp(effect·z), between decays at the rate 0.5 - spread·z."""

    def cycle(x, random):
        z = random.normal()
        duration, growth = random.exponential(np.exp(-effect * z)), spread * z - 0.5
        after = x * np.exp(growth * duration) + random.gamma(shape, 2 / shape)
        return duration, lambda t: x * np.exp(growth * t), after

    return recorded(cycle, paths, 800, STEP, noise, seed)


def window(x, random):
    """A window that grows at speed 1, and is halved at the rate x."""
    before = np.sqrt(x**2 + 2 * random.exponential())
    return before - x, lambda t: x + t, before / 2


def cell(x, random):
    """A cell that divides at the rate 10·growth·(x/4)^10."""
    growth, before = random.normal(0.02, 0.002), (x**10 + 4.0**10 * random.exponential()) ** 0.1
    return np.log(before / x) / growth, lambda t: x * np.exp(growth * t), before / 2


def found(samples, **options):
    return pdmp.find_jumps(samples, trajectory="trajectory", kind="resets", **options)


@pytest.fixture(scope="module")
def windows():
    return found(recorded(window, 300, 300, 0.1, 0.01, 1))


@pytest.fixture(scope="module")
def small_bursts():
    return bursts(1, paths=20, noise=0.006, shape=1)


def test_sojourns_of_one_step_do_not_bias_a_rate(windows):
    fit = pdmp.estimate(windows, "parametric", **POWER)
    assert (np.abs(fit.parameters["estimate"] - 1) < 2.5 * fit.parameters["std_error"]).all()
    assert any("(1.5 steps)" in note for note in fit.notes)

    unmeasured = windows.copy()
    del unmeasured.attrs["pdmp"]["measurement"]
    naive = pdmp.estimate(unmeasured, "parametric", **POWER).parameters
    assert (np.abs(naive["estimate"] - 1) > 3 * naive["std_error"]).all()


def test_what_is_left_out_keeps_its_place_in_the_past_and_in_the_table(windows):
    fit = pdmp.estimate(windows, "additive", terms="log(x) + previous + clock")
    past = windows.groupby("trajectory")
    by_hand = windows.assign(
        before=past["duration"].shift(),
        began=windows["start_time"] - past["start_time"].transform("first"),
        observed_from=0.15,
    ).query("duration > 0.151 and before == before")
    expected = pdmp.estimate(by_hand, "additive", terms="log(x) + before + I(began + t)")
    np.testing.assert_allclose(fit.effects["estimate"], expected.effects["estimate"], atol=1e-5)
    assert fit.residuals.index.equals(by_hand.index)


def test_a_model_jumps_at_the_ages_left_out(windows):
    fit = pdmp.estimate(windows.query("trajectory < 100"), "parametric", **POWER)
    simulated = pdmp.simulate(fit.to_model(), 20_000, seed=1)
    early = 1 - np.exp(-0.15 * simulated["state"] - 0.15**2 / 2)
    assert (simulated["duration"] < 0.15).mean() == pytest.approx(early.mean(), rel=0.15)
    assert fit.simulation_check(20).query("kind == 'durations'")["fits"].all()


def test_a_second_call_and_a_later_entry_of_the_user_change_nothing(windows):
    estimators = [make_estimator("parametric", POWER)]
    once = as_measured(read_sojourns(windows, {}), estimators)
    assert as_measured(once, estimators) is once
    later = read_sojourns(windows, {"entry": 0.25})
    assert as_measured(later, estimators) is later


def test_a_method_with_no_late_entry_warns(windows):
    with pytest.warns(DataWarning, match="Sojourns under about 0.15 are lost"):
        pdmp.estimate(pdmp.read_jumps(windows, quantize=2), "kernel")


def test_cells_and_levels_are_fitted_from_age_0():
    fit = pdmp.estimate(found(recorded(cell, 12, 800, 1.7, 0.03, 1)), "parametric", **SIZER)
    assert "observed_from" not in fit.rates
    levels = np.repeat(np.arange(400) % 2, np.random.default_rng(1).geometric(0.1, 400))
    sojourns = read_sojourns(pdmp.find_jumps(levels, step=1), {})
    assert as_measured(sojourns, [make_estimator("adaptive", {})]) is sojourns


@pytest.mark.slow
@pytest.mark.parametrize("effect", [0.0, 0.3])
def test_a_fitted_growth_shows_its_true_effect_and_no_other(effect):
    runs, errors = 8, []
    for seed in range(runs):
        jumps = found(bursts(seed, effect=effect), flow="exponential")
        terms = f"{SCALED} + I((growth + 0.5)^2)"
        effects = pdmp.estimate(jumps, "additive", terms=terms, errors="independent").effects
        errors.append((effects["estimate"] - [effect, 0]) / effects["std_error"])
    # Half a standard error is let pass. Without the late entry the square is off by three.
    assert (np.abs(np.mean(errors, axis=0)) < 0.5 + 2.5 / np.sqrt(runs)).all()


def test_compare_is_not_led_to_an_effect_of_growth():
    candidates = {"none": {"terms": "s(t)"}, "growth": {"terms": "s(t) + s(growth)"}}
    ranking = pdmp.compare(found(bursts(1, paths=40)), candidates)
    assert ranking.set_index("name")["verdict"]["growth"] != "clearly ahead"
    assert any("would betray" in note for note in ranking.attrs["notes"])


def test_a_growth_that_is_mostly_noise_warns():
    jumps = found(bursts(1, paths=30, spread=0.004))
    with pytest.warns(DataWarning, match="betrays their length"):
        pdmp.estimate(jumps, "additive", terms="growth")


def test_an_effect_of_growth_beside_the_position_warns_only_in_noise():
    clear, noisy = (found(recorded(cell, 20, 400, 3.4, noise, 1)) for noise in (0.005, 0.04))
    effect = pdmp.estimate(clear, "additive", terms="log(x) + log(growth)").effects.iloc[1]
    assert abs(effect["estimate"] - 1) < 3 * effect["std_error"]

    doubt = "moves the fitted position.*correct=True"
    warnings.filterwarnings("ignore", "Noise blurs")
    with pytest.warns(DataWarning, match=doubt):
        pdmp.estimate(noisy, "additive", terms="log(x) + log(growth)")
    with pytest.warns(DataWarning, match=doubt):
        pdmp.estimate(noisy, "parametric", rate="a*growth^b*x^9", parameters={"a": 1e-6, "b": 1})
    with pytest.warns(DataWarning, match=doubt):
        pdmp.compare(noisy, {"with": SIZER, "without": {"terms": "log(x)"}})


def test_lost_small_jumps_warn_in_a_fit_and_in_a_comparison(small_bursts):
    jumps = found(small_bursts)
    with pytest.warns(DataWarning, match="smaller ones were lost.*give a threshold"):
        pdmp.estimate(jumps, "parametric", family="exponential")
    with pytest.warns(DataWarning, match="feign a dependence on x"):
        ranking = pdmp.compare(jumps, TREND)
    assert any("smaller ones were lost" in note for note in ranking.attrs["notes"])


def test_the_share_below_a_given_threshold_is_about_right():
    jumps = found(bursts(2, paths=60, noise=0.001, shape=1), threshold=0.2, direction="up")
    share = json.loads(jumps.attrs["pdmp"]["measurement"])["too_small"]
    assert share == pytest.approx(1 - np.exp(-0.2 / 2), rel=0.5)


def test_the_command_shows_the_warning_of_a_comparison(small_bursts, tmp_path, capsys):
    small_bursts.to_csv(file := tmp_path / "bursts.csv", index=False)
    candidates = ["--candidate", "constant", "family=exponential", "--candidate", "x", "s(x)"]
    main(["compare", str(file), "--find-jumps", "--trajectory", "trajectory", *candidates])
    assert "Warnings\n- The sizes of the jumps run down" in capsys.readouterr().out
