"""Resets of every shape, and the faults of real recordings, against the jumps that made them."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from random_recordings import JUMPLESS, f_score, random_recording
from scipy.signal import lfilter

import pdmp
from pdmp.cli.main import main
from pdmp.detection.resets.scan import Window, scan
from pdmp.detection.resets.threshold import jump_threshold
from pdmp.detection.segmentation import Samples


def search(values, times=None, **options):
    """Give the table, and the codes of its warnings."""
    times = np.arange(len(values)) if times is None else times
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdmp.DataWarning)
        found = pdmp.find_jumps(pd.DataFrame({"time": times, "y": values}), **options)
    codes = found.attrs["pdmp"]["note_codes"]
    return found, {code for code, severity in codes if severity == "warning"}


def assert_found(values, at, tolerance=0.1, times=None, warned=(), **options):
    """`at` holds the first sample after each jump, or with `times` the time of each."""
    found, doubts = search(values, times, **options)
    assert "with resets" in found.attrs["pdmp"]["understood"]
    np.testing.assert_allclose(found["start_time"], at - 0.5 * (times is None), atol=tolerance)
    assert doubts <= set(warned)
    return found


def sawtooth(noise=0.02, lengths=(20, 45), count=60):
    random = np.random.default_rng(0)
    lengths = random.integers(*lengths, count + 1)
    values = np.concatenate([np.arange(length) * 3.2 / lengths.mean() for length in lengths])
    return values + random.normal(0, noise, len(values)), lengths.cumsum()[:-1]


def shot_noise(sizes, noise, decay=0.96, rise=0.0, interval=120):
    random = np.random.default_rng(1)
    at = np.arange(1, len(sizes) + 1) * interval + random.integers(-40, 40, len(sizes))
    impulses = np.zeros(at[-1] + interval)
    impulses[at] = sizes
    values = lfilter([1 - rise], np.convolve([1, -decay], [1, -rise]), impulses)
    return values + random.normal(0, noise, len(values)), at


def spike_train(count=40):
    """Each rises by 75 in 8 samples, after a ramp from -60 to -45, and falls back in 20."""
    random = np.random.default_rng(1)
    ramps = random.integers(300, 500, count + 1)
    rise = -45 + 75 * np.sin(np.linspace(0, np.pi / 2, 9))[1:] ** 2
    fall = -60 + 90 * np.cos(np.linspace(0, np.pi / 2, 21))[1:] ** 2
    parts = [part for ramp in ramps for part in (np.linspace(-60, -45, ramp), rise, fall)]
    values = np.concatenate(parts[:-2])
    return values + random.normal(0, 0.05, len(values)), (ramps + 28).cumsum()[:-1] - 24


@pytest.mark.parametrize("window", [Window(), Window(1, 3), Window(4, 2), Window(5, 1)])
def test_a_scan_is_the_difference_of_two_means_less_the_flow(window):
    random = np.random.default_rng(1)
    time, value = random.uniform(0.5, 1.5, 60).cumsum(), random.normal(size=60)
    linked = np.arange(59) != 29
    changes, spans = np.zeros(59), np.ones(59)
    for link in np.flatnonzero(linked):
        low, high = (0, 29) if link < 29 else (30, 59)
        before, after = (
            max(link - (window.rise - 1) // 2, low),
            min(link + 1 + window.rise // 2, high),
        )
        left = np.arange(max(before + 1 - window.averaged, low), before + 1)
        right = np.arange(after, min(after + window.averaged, high + 1))
        changes[link] = value[right].mean() - value[left].mean()
        spans[link] = time[right[[0, -1]]].mean() - time[left[[0, -1]]].mean()
    expected = (changes - np.median((changes / spans)[linked]) * spans) * linked
    found = scan(Samples(time, value, linked), window, 0.0, plain=True)
    np.testing.assert_allclose(found.excess, expected, atol=1e-12)


@pytest.mark.parametrize("window", [Window(), Window(4, 2)])
def test_the_noise_of_a_scan_follows_the_position(window):
    time = np.arange(40_000.0)
    mean = 10 + time / 400
    value = mean * np.random.default_rng(1).normal(1, 0.02, len(time))
    found = scan(Samples(time, value, np.ones(len(time) - 1, bool)), window, 0.0)
    expected = 0.02 * mean[1:] * np.sqrt(2 / window.averaged)
    assert np.median(np.abs(found.noise / expected - 1)) < 0.04


def test_the_threshold_lies_where_jumps_become_likelier_than_heavy_tailed_noise():
    random = np.random.default_rng(1)
    noise = np.abs(random.standard_t(3, (2, 200_000)))
    jumps = random.uniform(0, 60, 6000)
    # The density of |t| with 3 degrees of freedom is 12√3/(π(3 + h²)²).
    equal = np.sqrt(np.sqrt(200_000 * 12 * 3**0.5 / np.pi / 100) - 3)
    threshold = jump_threshold(np.append(noise[0], jumps), noise[1], 3.5)
    assert threshold.size == pytest.approx(equal, rel=0.2)


@pytest.mark.parametrize("fault", [-30.0, 10.0])
@pytest.mark.parametrize("length", [1, 3, 12])
def test_a_few_glitches_decide_nothing(fault, length):
    values, at = sawtooth(lengths=(80, 120))
    firsts = at[2::7] + 30
    values[(firsts[:, None] + np.arange(length)).ravel()] += fault
    found = assert_found(values, at)
    np.testing.assert_allclose(found["state"], 0, atol=0.05)
    assert f"{len(firsts) * length} outlier(s)" in " ".join(found.attrs["pdmp"]["notes"])


@pytest.mark.parametrize("repeats", [2, 10])
def test_readings_may_be_logged_more_than_once(repeats):
    values, at = sawtooth()
    assert_found(np.repeat(values, repeats), at * repeats)


@pytest.mark.parametrize("step", [0.05, 0.25, 0.5])
def test_values_may_be_rounded(step):
    values, at = sawtooth()
    assert_found(np.round(values / step) * step, at)


def test_a_sensor_may_stand_still_for_most_of_the_time():
    values, at = sawtooth()
    assert_found(np.append(np.zeros(3000), values), at + 3000, warned=["missed_jumps"])


@pytest.mark.parametrize("count", [300, 3000])
def test_each_step_of_a_clean_staircase_is_a_jump(count):
    steps = np.random.default_rng(0).random(count) < 0.05
    assert_found(steps.cumsum() * 1.0, np.flatnonzero(steps[1:]) + 1)


def test_a_rounded_ramp_is_doubted():
    assert "even_steps" in search(np.round(np.arange(2000) / 17.3))[1]


@pytest.mark.parametrize("options", [{}, {"threshold": 20}, {"threshold": 100, "within": 1}])
def test_a_fall_that_is_logged_at_each_change_counts_once(options):
    random, times, values, at = np.random.default_rng(1), [0.0], [499], []
    for top in random.integers(980, 1060, 21):
        times += [*(times[-1] + 0.08 * np.arange(1, top - 499))]
        at.append(times[-1] + 0.25)
        times += [*(times[-1] + 0.002 * np.arange(1, 251))]
        values += [*range(500, top), *np.linspace(top, 500, 252)[1:-1].round()]
    found = assert_found(values[:-250], np.array(at[:-1]), 0.3, times[:-250], **options)
    np.testing.assert_allclose(found["slope"], 12.5, rtol=0.01)


@pytest.mark.parametrize(
    "options", [{}, {"threshold": 5}, {"threshold": 25, "within": 10}, {"crossing": -10}]
)
def test_a_spike_counts_once_and_the_flow_is_the_ramp_between(options):
    values, at = spike_train()
    found = assert_found(values, at, 1.1, **options)
    np.testing.assert_allclose(found["state"], -61, atol=1)
    np.testing.assert_allclose(found["position_before"], -45, atol=0.5)


def test_small_lasting_steps_beside_spikes_are_not_spikes():
    values, at = spike_train()
    steps = np.isin(np.arange(len(values)), at[::2] + 150)
    assert_found(-values - lfilter([12], [1, -0.995], steps), at, 1.1, warned=["flow_misfit"])


def test_spikes_of_one_sample_are_found_and_doubted():
    values, at = shot_noise(np.ones(60), 0.03, decay=0.0)
    assert "brief_jumps" in search(values, kind="resets")[1]
    assert_found(values, at, threshold=0.5, direction="up")


def test_a_transient_that_rises_over_several_samples_counts_once():
    values, at = shot_noise(np.full(100, 1.4), 0.1, rise=0.7)
    assert_found(values, at + 1, 3.1)


def test_sharp_jumps_that_no_single_step_shows_are_found_in_means():
    values, at = shot_noise(np.ones(100), 0.25, decay=0.99)
    assert f_score(search(values)[0]["start_time"], at - 0.5, 2) > 0.95


def test_jumps_may_go_both_ways():
    random = np.random.default_rng(2)
    sizes = random.choice([-1, 1], 80) * random.uniform(0.7, 2, 80)
    values, at = shot_noise(sizes, 0.03, decay=0.99)
    assert_found(values, at)
    assert_found(values, at[sizes < 0], direction="down", warned=["missed_jumps"])


def test_a_curved_flow_does_not_hide_its_jumps():
    values, at = sawtooth(0, (50, 55))
    values = (values / 3.2) ** 6 + np.random.default_rng(1).normal(0, 0.003, len(values))
    assert_found(values, at, warned=["flow_misfit"])


def test_jumps_of_two_sizes_all_count():
    values, at = shot_noise(np.where(np.arange(120) % 2, 1.0, 0.03), 0.001)
    assert_found(values, at)
    assert_found(values, at[1::2], threshold=0.5)


def test_small_spikes_beside_large_ones_are_left_out_and_counted():
    values, at = spike_train()
    bump = np.exp(-((np.arange(-15, 16) / 5) ** 2))
    values += np.convolve(np.isin(np.arange(len(values)), at + 150), 3 * bump, "same")
    assert "smaller changes" in " ".join(assert_found(values, at, 1.1).attrs["pdmp"]["notes"])


@pytest.mark.parametrize("options", [{"kind": "resets"}, {"flow": "linear", "threshold": 0.5}])
def test_brief_dwells_between_jumps_both_ways_are_no_glitches(options):
    random = np.random.default_rng(0)
    lengths = random.geometric(1 / 12, 300)
    values = np.repeat(np.arange(300) % 2, lengths) + random.normal(0, 0.05, lengths.sum())
    found = search(values, **options)[0]
    assert f_score(found["start_time"], lengths.cumsum()[:-1] - 0.5, 0.1) > 0.99


def test_within_is_only_an_upper_bound():
    assert_found(*sawtooth(), within=15)


def test_noise_makes_one_crossing_of_each_passage():
    values, at = sawtooth(0.05, (200, 300), 20)
    assert np.sum((values[1:] >= 1) & (values[:-1] < 1)) > 30
    assert len(search(values, crossing=1, direction="up")[0]) == 21
    assert_found(values, at, crossing=1)


def test_within_tells_a_quick_change_from_a_slow_one_of_the_same_size():
    tooth = np.r_[np.linspace(0, 5, 150), np.linspace(5, 0, 5), np.linspace(0, 5, 150)]
    values = np.tile(np.append(tooth, np.linspace(5, 0, 40)), 10)
    values = np.append(values, tooth[:150])
    quick = search(values, threshold=4, within=5, direction="down")[0]
    np.testing.assert_allclose(quick["start_time"], np.arange(10) * 345 + 152, atol=2)
    assert len(search(values, threshold=4, within=40, direction="down")[0]) == 20


@pytest.mark.parametrize("options", [{"threshold": 4}, {"threshold": 4, "flow": "linear"}])
def test_no_option_hides_that_jumps_were_missed(options):
    assert "missed_jumps" in search(sawtooth()[0], **options)[1]


def test_a_threshold_within_the_noise_is_doubted():
    assert "unsteady_count" in search(sawtooth(0.2)[0], threshold=0.5)[1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["resets", *JUMPLESS])
def test_random_recordings_are_right_or_doubted(kind):
    scores = []
    for seed in range(12 if kind == "resets" else 4):
        recording = random_recording(kind, seed, jumps=60)
        found, doubts = search(recording.table["value"], recording.table["time"])
        scores.append(f_score(found["start_time"], recording.jumps, recording.tolerance))
        assert scores[-1] >= 0.8 or doubts, recording.about
    assert np.median(scores) > 0.98 or kind != "resets"


@pytest.mark.parametrize("end", [0, -1])
@pytest.mark.parametrize("glitch", [-10, 10])
def test_a_glitch_at_the_end_of_a_path_is_no_jump(end, glitch):
    values, at = sawtooth()
    values[end] += glitch
    np.testing.assert_allclose(assert_found(values, at)["state"], 0, atol=0.1)


def test_glitches_that_a_flag_keeps_are_doubted():
    values, at = sawtooth()
    values[at[5] + 8] = 100
    flagged = pd.DataFrame({"t": range(len(values)), "y": values})
    with pytest.warns(pdmp.DataWarning, match="1 sample.s. look like glitches"):
        pdmp.find_jumps(flagged.assign(new=flagged["t"].isin(at)), flag="new")


def test_a_peak_of_one_sample_before_each_reset_is_no_level():
    random = np.random.default_rng(0)
    lengths = random.integers(60, 120, 101)
    values = np.concatenate([np.append(np.linspace(0, 1, each), 4) for each in lengths])[:-1]
    values += random.normal(0, 0.1, len(values))
    assert f_score(search(values)[0]["start_time"], (lengths + 1).cumsum()[:-1], 1.6) > 0.98


def test_the_command_fits_resets_with_no_method_named(tmp_path, capsys):
    values, _ = sawtooth()
    pd.DataFrame({"t": range(len(values)), "y": values}).to_csv(tmp_path / "a.csv", index=False)
    assert main(["estimate", str(tmp_path / "a.csv"), "--find-jumps", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["method"] == "additive"


def test_bursts_of_molecules_that_decay_one_by_one_are_resets():
    random, counts, at = np.random.default_rng(0), [0], []
    for sample in range(1, 6000):
        counts.append(random.binomial(counts[-1], 0.98))
        if random.random() < 0.012:
            counts[-1] += 10 + random.geometric(0.05)
            at.append(sample)
    assert f_score(search(np.array(counts))[0]["start_time"], np.array(at) - 0.5, 0.1) > 0.97
