"""Jumps found in sampled paths, against those that made the paths."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from samples import said

import pdmp
from pdmp.cli.main import main

MODELS = {
    "sawtooth": (lambda t, x: x + t, lambda x, t: x * (t > 0.3), lambda x, random: x / 2),
    "cells": (lambda t, x: x * np.exp(t), lambda x: x**8 / 30, lambda x, random: x / 2),
    "bursts": (
        lambda t, x: x * np.exp(-t),
        lambda x, t: 1.0 * (t > 0.2),
        lambda x, random: x + 0.5 + random.exponential(1, len(x)),
    ),
}
STEP = 0.02


@cache
def recorded(kind, noise=0.02, uneven=False):
    flow, rate, reset = MODELS[kind]
    model, random = (
        pdmp.Model(flow=flow, rate=rate, reset=reset, start=1.0),
        np.random.default_rng(1),
    )
    jumps = pdmp.simulate(model, 401, 1)
    times = np.arange(0, jumps["duration"].sum() - 0.1, STEP)
    times = times + uneven * STEP * random.random(len(times))
    values = model.path(jumps, times) + random.normal(0, noise, len(times))
    return jumps, pd.DataFrame({"time": times, "x": values})


def errors(jumps, found):
    """How many jumps were missed, and how many are false."""
    apart = np.abs(
        jumps["duration"].cumsum().to_numpy()[:-1, None] - found["start_time"].to_numpy()
    )
    return (apart.min(axis=1) > 2 * STEP).sum(), (apart.min(axis=0) > 2 * STEP).sum()


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("fault", ["none", "noise", "outliers", "uneven"])
@pytest.mark.slow
def test_the_jumps_and_the_flow_are_found(kind, fault):
    jumps, path = recorded(kind, 0.0 if fault == "none" else 0.02, fault == "uneven")
    if fault == "outliers":
        random = np.random.default_rng(2)
        path = path.assign(
            x=path["x"] + (random.random(len(path)) < 0.003) * random.normal(0, 2, len(path))
        )
    found = pdmp.find_jumps(path)
    assert max(errors(jumps, found)) <= 2  # 0.5%
    speed = found["slope" if kind == "sawtooth" else "growth"]
    assert speed.median() == pytest.approx(-1 if kind == "bursts" else 1, abs=0.01)
    if fault in ("none", "noise"):
        assert found["censored"].tolist() == [False] * 399 + [True]
        for name in ("state", "duration", "position_before"):
            np.testing.assert_allclose(found[name][:-1], jumps[name][1:-1], rtol=0.03, atol=0.04)


@pytest.mark.parametrize(
    "curve", [np.sin, lambda t: np.tanh(3 * (t - 50)), lambda t: np.exp(t / 40), np.zeros_like]
)
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_smooth_path_has_none(curve, noise):
    times = np.arange(0, 100, 0.02)
    values = curve(times) + np.random.default_rng(1).normal(0, noise, len(times))
    with pytest.warns(pdmp.DataWarning, match="No jump"):
        assert pdmp.find_jumps(pd.DataFrame({"t": times, "y": values})).empty


def test_no_sojourn_spans_a_gap_or_two_paths():
    time = np.r_[0:35, 100:135]
    path = pd.DataFrame(
        {"time": np.tile(time, 2), "y": np.tile(time % 10, 2), "cell": np.repeat(["a", "b"], 70)}
    )
    found = pdmp.find_jumps(path.sort_values("time", kind="stable"), trajectory="cell")
    assert found["duration"].tolist() == [10, 10, 4.5] * 4
    assert found["censored"].tolist() == [False, False, True] * 4
    assert found["trajectory"].tolist() == ["a"] * 6 + ["b"] * 6


def test_a_flag_or_a_threshold_decides():
    path = pd.DataFrame({"time": range(60), "y": np.arange(60) % 10 - 20 * (np.arange(60) // 30)})
    assert pdmp.find_jumps(path, threshold=15)["start_time"].tolist() == [29.5]
    flagged = path.assign(new=path["time"].isin([0, 20, 40]))
    with pytest.warns(pdmp.DataWarning, match="Jumps were probably missed"):
        assert pdmp.find_jumps(flagged, flag="new")["start_time"].tolist() == [19.5, 39.5]


def test_jumps_that_sink_into_the_noise_are_doubted():
    model = pdmp.Model(
        flow=MODELS["bursts"][0],
        rate=lambda x: 1,
        reset=lambda x, r: x + r.exponential(1, len(x)),
        start=1.0,
    )
    times = np.arange(0, 250, STEP)
    values = model.path(pdmp.simulate(model, 400, 1), times) + np.random.default_rng(1).normal(
        0, 0.06, len(times)
    )
    with pytest.warns(pdmp.DataWarning, match="barely above the noise"):
        pdmp.find_jumps(pd.DataFrame({"time": times, "y": values}))


def test_the_table_takes_its_flow_and_step_to_a_fit():
    axes = Figure().subplots()
    found = pdmp.find_jumps(recorded("cells")[1], figure=axes)
    fit = pdmp.estimate(found, "additive", terms="log(x)")
    assert abs(fit.effects["estimate"][0] - 8) < 3.5 * fit.effects["std_error"][0]
    assert "sampled path" in fit.understood and said(fit, "lie on a grid")
    marked = [segment[0, 0] for segment in axes.collections[0].get_segments()]
    np.testing.assert_allclose(marked, found["start_time"][:30])


def test_the_command_writes_what_estimate_reads(tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("a.txt", "b.txt", "jumps.csv", "found.png")]
    for file in files[:2]:
        recorded("cells")[1][:3000].to_csv(file, header=False, index=False)
    assert (
        main(["find-jumps", *files[:2], "--time", "1", "--out", files[2], "--figure", files[3]])
        == 0
    )
    assert "--flow 'x*exp(growth*t)'" in " ".join(capsys.readouterr().err.split())
    assert pd.read_csv(files[2])["trajectory"].nunique() == 2
    flow = ["--flow", "x*exp(growth*t)"]
    assert main(["estimate", files[2], "--method", "additive", "--terms", "s(x)", *flow]) == 0
    assert "Warning" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda path: path[::-1], "is not after that of the sample before"),
        (lambda path: path.assign(other=1), "no column 'value'"),
        (lambda path: path.assign(x="high"), "'high' is not a finite number"),
        (lambda path: path[:3], "too few"),
    ],
)
def test_a_bad_recording_is_refused_with_its_cause(change, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.find_jumps(change(recorded("cells")[1]))


def test_a_row_of_totals_and_a_sample_not_measured_are_left_out_and_counted(tmp_path):
    path = recorded("cells")[1][:3000].assign(cell="a")
    expected = pdmp.find_jumps(path.drop(100), trajectory="cell")
    path = path.astype({"x": object})
    path.loc[100, "x"] = "n/a"
    path.loc[3000] = path.loc[5].to_dict() | {"x": 1e5, "cell": "Total"}
    path.to_csv(tmp_path / "path.csv", index=False)
    found = pdmp.find_jumps(tmp_path / "path.csv", trajectory="cell")
    np.testing.assert_allclose(found[["state", "duration"]], expected[["state", "duration"]])
    notes = " ".join(found.attrs["pdmp"]["notes"])
    assert "1 samples have no value" in notes and "such as 'Total'" in notes


@pytest.mark.parametrize(("scale", "baseline"), [(1, 3.0), (-20, -50.0)])
@pytest.mark.slow
def test_a_decay_to_a_baseline_has_its_level_and_its_speed(scale, baseline):
    path = recorded("bursts")[1]
    plain = pdmp.find_jumps(path)
    found = pdmp.find_jumps(path.assign(x=baseline + scale * path["x"]))
    assert plain.attrs["pdmp"]["flow"] == "x*exp(growth*t)"
    level, _, rest = found.attrs["pdmp"]["flow"].partition(" + (x ")
    assert float(level) == pytest.approx(baseline, abs=0.02 * abs(scale)) and rest
    assert found["growth"].median() == pytest.approx(-1, abs=0.02)
    np.testing.assert_allclose((found["state"] - baseline) / scale, plain["state"], atol=0.03)
    assert pdmp.estimate(found, "additive", terms="s(t) + x").effects["p_value"][0] > 0.01


def test_a_flow_of_another_kind_is_doubted():
    time = np.arange(0, 200, 0.01)
    value = 1 / (1 + np.exp(12 * (0.5 - time % 1))) + np.random.default_rng(1).normal(
        0, 0.01, 20000
    )
    with pytest.warns(pdmp.DataWarning, match="stray from the"):
        pdmp.find_jumps(pd.DataFrame({"time": time, "y": value}))
    assert len(pdmp.find_jumps(pd.DataFrame({"time": time, "y": value}), flow="linear")) == 199


@pytest.mark.parametrize("weights", [[1, 3, 1], [1, 4, 6, 4, 1], [0] * 6 + [*0.6 ** np.arange(7)]])
def test_a_filtered_jump_counts_once_and_keeps_its_size(weights):
    random, time = np.random.default_rng(1), np.arange(0, 300, 0.01)
    jumps = random.uniform(0.5, 2, 300).cumsum()
    jumps = jumps[jumps < 299]
    age = time - np.append(0, jumps)[np.searchsorted(jumps, time)]
    blurred = np.convolve(age, np.divide(weights, sum(weights)), "same")
    path = pd.DataFrame({"time": time, "x": blurred + random.normal(0, 0.005, len(time))})
    found = pdmp.find_jumps(path[10:-10])
    np.testing.assert_allclose(found["start_time"], jumps, atol=0.02)
    np.testing.assert_allclose(found["state"], 0, atol=0.03)
    assert "spread over" in " ".join(found.attrs["pdmp"]["notes"])


def test_a_column_for_each_path_is_read_like_a_row_for_each_sample():
    path = recorded("cells")[1][:6000]
    wide = pd.DataFrame({"time": path["time"][:3000], "a": path["x"][:3000]})
    wide["b"] = np.append(path["x"][3000:5500], np.full(500, np.nan))
    long = wide.melt("time", var_name="cell")
    expected = pdmp.find_jumps(long, trajectory="cell")
    pd.testing.assert_frame_equal(pdmp.find_jumps(wide, value=["a", "b"]), expected)


@pytest.mark.parametrize(("kind", "glitch"), [("sawtooth", [0.2, 0.2]), ("cells", [-0.3, -0.15])])
def test_a_small_step_that_does_not_last_is_no_jump(kind, glitch):
    jumps, path = recorded(kind)
    times = jumps["duration"].cumsum().to_numpy()
    longest = np.diff(times).argmax()
    first = np.searchsorted(path["time"], times[longest : longest + 2].mean())
    values = path["x"].to_numpy().copy()
    values[first : first + 2] += glitch
    assert errors(jumps, pdmp.find_jumps(path.assign(x=values))) == (0, 0)
