"""The choice of a kind, and the table of each kind, against the jumps that made the path."""

import numpy as np
import pandas as pd
import pytest

import pdmp

LENGTHS = np.random.default_rng(1).integers(20, 80, 24)
FIRST = LENGTHS.cumsum()[:-1]  # the first sample after each jump
MODE = np.repeat(np.arange(len(LENGTHS)) % 2, LENGTHS)
AGE = np.concatenate([np.arange(length) for length in LENGTHS])
SAMPLE = np.arange(len(MODE))
STEP = 0.25
# Each path jumps half-way between two samples.
PATHS = {
    "resets": (AGE + 0.5) / 50,
    "levels": MODE * 1.0,
    "slopes": (np.cumsum(MODE - 0.5) - (MODE - 0.5) / 2) / 25,
}


def recording(path, noise=0.01, **columns):
    values = path + np.random.default_rng(2).normal(0, noise, len(path))
    return pd.DataFrame({"time": SAMPLE * STEP, "y": values, **columns})


def kind_of(jumps):
    return jumps.attrs["pdmp"]["understood"].split(" with ")[1].split()[0]


def assert_jumps_before(jumps, first):
    np.testing.assert_allclose(jumps["start_time"], (first - 0.5) * STEP, atol=0.6 * STEP)


@pytest.mark.parametrize("kind", PATHS)
def test_the_kind_is_chosen_and_its_table_is_that_of_the_path(kind):
    jumps = pdmp.find_jumps(recording(PATHS[kind], sample=SAMPLE), value="y", covariates="sample")
    assert kind_of(jumps) == kind
    assert_jumps_before(jumps, FIRST)
    np.testing.assert_allclose(jumps["sample"], FIRST, atol=kind == "slopes")
    state = {"resets": 0 * MODE, "levels": MODE, "slopes": (MODE - 0.5) / 25 / STEP}[kind]
    np.testing.assert_allclose(jumps["state"], state[FIRST], atol=0.015)
    np.testing.assert_array_equal(jumps["next_state"], jumps["state"].shift(-1))
    np.testing.assert_allclose(jumps["position_before"][:-1], PATHS[kind][FIRST[1:] - 1], atol=0.03)
    if kind != "resets":
        np.testing.assert_allclose(jumps["start_position"], PATHS[kind][FIRST], atol=0.03)
    assert jumps.attrs["pdmp"]["resolution"] == (None if kind == "slopes" else STEP)


@pytest.mark.parametrize("kind", ["levels", "slopes"])
@pytest.mark.parametrize("modes", [2, "mode"])
def test_given_modes_are_of_the_kind_that_the_path_is(kind, modes):
    jumps = pdmp.find_jumps(recording(PATHS[kind], mode=MODE), value="y", modes=modes)
    assert kind_of(jumps) == kind
    assert_jumps_before(jumps, FIRST)


@pytest.mark.filterwarnings("ignore::pdmp.DataWarning")
def test_a_threshold_keeps_levels_only_if_each_switch_reaches_it():
    path = recording(np.repeat(np.resize([0.0, 1.0, 5.0], len(LENGTHS)), LENGTHS))
    every, large = (pdmp.find_jumps(path, threshold=size) for size in (0.5, 2))
    assert (kind_of(every), kind_of(large)) == ("levels", "resets")
    assert_jumps_before(every, FIRST)
    assert_jumps_before(large, FIRST[np.arange(len(FIRST)) % 3 > 0])


@pytest.mark.filterwarnings("ignore::pdmp.DataWarning")
def test_a_direction_counts_only_the_switches_that_go_that_way():
    jumps = pdmp.find_jumps(recording(PATHS["levels"]), direction="up")
    assert kind_of(jumps) == "resets"
    assert_jumps_before(jumps, FIRST[::2])


@pytest.mark.parametrize(
    ("kind", "noise", "options"),
    [
        ("resets", 0.01, {}),
        ("resets", 0.01, {"flag": "is_first"}),
        ("resets", 0.01, {"crossing": 0.2, "direction": "down"}),
        ("levels", 0.0, {}),
        ("levels", 0.1, {}),
        ("levels", 0.1, {"modes": "mode"}),
        ("slopes", 0.01, {}),
    ],
)
def test_a_change_from_one_path_to_the_next_is_no_jump(kind, noise, options):
    columns = {"cell": (FIRST[10] <= SAMPLE) * 1, "is_first": AGE == 0, "mode": MODE}
    path = recording(PATHS[kind], noise, **columns)
    jumps = pdmp.find_jumps(path, value="y", trajectory="cell", **options)
    assert_jumps_before(jumps, np.delete(FIRST, 10))
    assert np.flatnonzero(jumps["censored"]).tolist() == [9, len(jumps) - 1]


@pytest.mark.parametrize(("gap", "censored"), [(None, 1), (3 * STEP, 2)])
def test_the_option_gap_says_where_a_jump_could_hide(gap, censored):
    path = recording(PATHS["resets"]).drop(FIRST[5] + np.array([10, 11, 12]))
    jumps = pdmp.find_jumps(path, gap=gap)
    assert_jumps_before(jumps, FIRST)
    assert jumps["censored"].sum() == censored
    assert jumps["duration"][5] == (9.5 if gap else LENGTHS[6]) * STEP


def test_a_flag_on_a_sample_with_no_value_still_counts():
    path = recording(PATHS["resets"], is_first=AGE == 0)
    path.loc[FIRST[3], "y"] = np.nan
    assert_jumps_before(pdmp.find_jumps(path, flag="is_first"), FIRST)


def test_a_level_s_start_position_follows_the_baseline():
    drift = 0.8 * SAMPLE / len(SAMPLE)
    jumps = pdmp.find_jumps(recording(MODE + drift, 0.05), kind="levels")
    assert_jumps_before(jumps, FIRST)
    middle = FIRST + LENGTHS[1:] // 2
    np.testing.assert_allclose(jumps["start_position"], (MODE + drift)[middle], atol=0.12)


def test_a_relaxing_flow_takes_each_start_to_its_end():
    level, position, starts = np.resize([2.0, 5.0], len(LENGTHS)), 3.0, []
    for target, length in zip(level, LENGTHS, strict=True):
        starts.append(position)
        position = target + (position - target) * np.exp(-length / 40)
    left = np.repeat(starts - level, LENGTHS) * np.exp(-(AGE + 0.5) / 40)
    path = recording(np.repeat(level, LENGTHS) + left, 0.02, mode=MODE)
    jumps = pdmp.find_jumps(path, modes="mode", flow="relaxing")
    np.testing.assert_allclose(jumps["level"], level[1:], atol=0.1)
    np.testing.assert_allclose(jumps["growth"], -1 / (40 * STEP), rtol=0.05)
    np.testing.assert_allclose(jumps["start_position"], starts[1:], atol=0.03)


def test_glitches_move_no_covariate_of_slopes_to_another_sample():
    path = recording(PATHS["slopes"], sample=SAMPLE)
    path.loc[FIRST[:5] + 10, "y"] += 3
    jumps = pdmp.find_jumps(path, value="y", covariates="sample", kind="slopes")
    assert_jumps_before(jumps, FIRST)
    np.testing.assert_array_equal(jumps["sample"], np.ceil(jumps["start_time"] / STEP))


def test_a_transient_that_decays_at_once_is_no_level_and_counts_once():
    jumps = pdmp.find_jumps(recording(5 * np.exp(-1.5 * AGE), 0.05))
    assert kind_of(jumps) == "resets"
    assert_jumps_before(jumps, FIRST)


def test_a_slow_reset_is_timed_where_it_is_half_made():
    path = np.convolve(np.pad(PATHS["resets"], 1, "edge"), [0.3, 0.4, 0.3], "valid")
    assert_jumps_before(pdmp.find_jumps(recording(path)), FIRST)
