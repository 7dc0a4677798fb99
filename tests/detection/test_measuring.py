"""The making of a simulated recording, and what a real one shows of its own."""

import numpy as np
import pandas as pd
import pytest
from measured_processes import SLOW, levels
from scipy import stats

import pdmp
from pdmp.core.measurement import Measurement, Noise
from pdmp.detection.recorder import sampled, with_noise
from pdmp.reading.jumps import read_sojourns

pytestmark = pytest.mark.filterwarnings("ignore::pdmp.DataWarning")


@pytest.mark.parametrize("averaging", [0.5, 1.0, 3.0])
def test_a_step_is_blurred_as_by_a_mean_of_that_width(averaging):
    times = np.linspace(-1, 1, 2001)
    values = sampled(lambda t: (t >= 0) * 1.0, np.array([0.0]), times, 0.2, averaging)
    width = 0.2 * averaging
    assert np.diff(values) @ times[1:] ** 2 == pytest.approx(width**2 / 12, rel=0.03)
    if averaging <= 1:
        assert values == pytest.approx(np.clip(0.5 + times / width, 0, 1), abs=0.02)


def test_the_noise_has_its_size_memory_tails_and_rounding():
    random, one = np.random.default_rng(0), np.zeros(100_000, int)
    noise = Noise([0.0, 2.0], [0.1, 0.5], [0.6, 0.2])
    errors = with_noise(one + 1.0, one, noise, random) - 1
    assert errors.std() == pytest.approx(0.3, rel=0.02)
    correlations = [np.corrcoef(errors[lag:], errors[:-lag])[0, 1] for lag in (1, 2)]
    assert correlations == pytest.approx([0.6, 0.2], abs=0.02)
    heavy = with_noise(one * 1.0, one, Noise(sds=[1.0], tail=0.2, scales=[2.0]), random)
    assert stats.kstest(heavy / 2, stats.t(5).cdf).pvalue > 0.001
    assert not (with_noise(one * 1.0, one, Noise(sds=[9.0], rounding=4.0), random) % 4).any()


@pytest.mark.parametrize(
    ("samples", "memory", "averaging"),
    [("instants", 0.0, 0.0), ("frames", 0.0, 1.0), ("filtered", 0.6, 0.7 * 12**0.5)],
)
def test_a_recording_shows_how_it_was_made(samples, memory, averaging):
    jumps = levels(np.random.default_rng(0), SLOW, samples, 0.08, memory=memory)
    measurement = Measurement.kept_in(jumps.attrs["pdmp"])
    assert (measurement.kind, measurement.sizes) == ("levels", [1000])
    assert measurement.step == pytest.approx(0.1)
    assert measurement.averaging == pytest.approx(averaging, abs=0.1 + 0.1 * averaging)
    assert measurement.noise.sds == pytest.approx([0.08, 0.08], rel=0.1)
    assert measurement.noise.correlations[0] == pytest.approx(memory, abs=0.06)


def test_a_table_keeps_its_measurement_until_its_times_are_changed():
    jumps = levels(np.random.default_rng(0), SLOW, "frames", 0.1, paths=3)
    assert read_sojourns(jumps, {}).measurement.kind == "levels"
    assert read_sojourns(jumps[jumps["trajectory"] > 0], {}).measurement is not None
    assert read_sojourns(jumps.assign(duration=jumps["duration"] * 60), {}).measurement is None
    assert read_sojourns(jumps.assign(duration=jumps["duration"] / 60), {}).measurement is None
    in_minutes = jumps[jumps["trajectory"] > 0].assign(duration=lambda rows: rows["duration"] / 60)
    assert read_sojourns(in_minutes, {}).measurement is None
    by_seconds, by_minutes = (
        pdmp.estimate(each, "parametric", family="exponential").parameters["estimate"]
        for each in (jumps[jumps["trajectory"] > 0], in_minutes)
    )
    assert by_minutes.tolist() == pytest.approx(60 * by_seconds, rel=0.01)


def test_a_log_shows_how_its_looks_were_timed():
    log = pd.DataFrame(
        {"id": [1, 2, 1, 2, 1, 1], "time": [0, 0, 1, 5, 3, 7.0], "state": list("aaabbb")}
    )
    jumps = pdmp.read_jumps(log, trajectory="id", merge_repeats=True)
    measurement = Measurement.kept_in(jumps.attrs["pdmp"])
    assert measurement.spans == {"a": [1, 2, 5], "b": [4]}
    assert measurement.endings == {"a": [[3, 5], [2, 5]], "b": [[], []]}
    # Of the second looks, one at a had a third, and one at b had none.
    assert [measurement.returns[state][1] for state in "ab"] == [0.75, 0.25]
