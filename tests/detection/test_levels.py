"""Levels: the decoder against a loop and hmmlearn, and the search on paths with known jumps."""

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from random_recordings import f_score
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.stats import norm

import pdmp
from pdmp.detection.levels.chain import bursting_chain
from pdmp.detection.levels.passages import rise_time
from pdmp.detection.levels.search import find_levels
from pdmp.detection.levels.viterbi import likeliest_states
from pdmp.detection.segmentation import Samples


@pytest.fixture
def random():
    return np.random.default_rng(5)


def chain(random, dwells, jumps=120):
    """The level at each sample, with geometric dwells of these means."""
    level = random.integers(1, len(dwells), jumps + 1).cumsum() % len(dwells)
    return np.repeat(level, random.geometric(1 / np.array(dwells)[level]))


def noisy(random, path, sd, width=None):
    noise = random.normal(size=len(path))
    if width:
        path, noise = gaussian_filter1d(path * 1.0, width), gaussian_filter1d(noise, width)
    return path + sd * noise / noise.std()


def samples_of(values, linked=None):
    linked = np.ones(len(values) - 1, bool) if linked is None else linked
    return Samples(np.arange(len(values), dtype=float), np.asarray(values, float), linked)


def warnings_of(found):
    return [note.code for note in found.notes if note.severity.value == "warning"]


def assert_found(level, values, least, linked=None, tolerance=2):
    samples = samples_of(values, linked)
    found = find_levels(samples, None, only_if_clear=True)
    true = np.flatnonzero((np.diff(level) != 0) & samples.linked) + 0.5
    assert len(np.unique(found.modes)) == len(np.unique(level))
    assert f_score(found.pieces.end[found.pieces.ended], true, tolerance) >= least
    assert not warnings_of(found)
    return found


def looped_viterbi(log_density, log_transition, linked):
    scores, origins = log_density[0], []
    for density, follows in zip(log_density[1:], linked, strict=True):
        candidates = scores[:, None] + (log_transition if follows else 0 * log_transition)
        origins.append(candidates.argmax(axis=0))
        scores = candidates.max(axis=0) + density
    path = [scores.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return path[::-1]


@pytest.mark.parametrize("count", [1, 2, 119, 120, 121, 3001, 20_000])
def test_the_windows_decode_as_one_loop_does(random, count):
    log_density = random.normal(size=(count, 3))
    log_transition = np.log(random.dirichlet(np.ones(3), 3) + 5 * np.eye(3)) - np.log(6)
    linked = random.random(count - 1) > 0.01
    np.testing.assert_array_equal(
        likeliest_states(log_density, log_transition, linked),
        looped_viterbi(log_density, log_transition, linked),
    )


def test_the_decoder_agrees_with_hmmlearn(random):
    values = noisy(random, chain(random, [30, 10, 60], 600), 0.6)
    transition = np.array([[0.96, 0.04, 0], [0.05, 0.9, 0.05], [0.01, 0.01, 0.98]])
    peer = GaussianHMM(3)
    peer.startprob_, peer.transmat_ = np.full(3, 1 / 3), transition
    peer.means_, peer.covars_ = np.arange(3.0)[:, None], np.full((3, 1), 0.36)
    linked = np.arange(len(values) - 1) != 4999
    with np.errstate(divide="ignore"):
        log_transition = np.log(transition)
    np.testing.assert_array_equal(
        likeliest_states(norm.logpdf(values[:, None], range(3), 0.6), log_transition, linked),
        peer.predict(values[:, None], [5000, len(values) - 5000]),
    )


@pytest.mark.parametrize("width", [1.0, 3.0])
def test_the_rise_time_is_that_of_a_gaussian_filter(width):
    level = np.arange(2000) // 100 % 2
    samples = samples_of(gaussian_filter1d(level * 1.0, width))
    expected = width * np.sqrt(2 * np.pi)
    assert rise_time(samples, level, np.arange(2.0)) == pytest.approx(expected, rel=0.01)


def bursts(random, jumps):
    level = np.arange(jumps) % 2
    shut = np.where(random.random(jumps) < 0.1, 400, 3)
    return np.repeat(level, random.geometric(1 / np.where(level, 5, shut)))


def test_a_level_with_brief_and_long_dwells_gets_two_states(random):
    level = bursts(random, 6000)
    fitted = bursting_chain(level, np.ones(len(level) - 1, bool), 2)
    transition = np.exp(fitted.log_transition)
    assert list(fitted.level_of) == [0, 0, 1]
    np.testing.assert_allclose(transition.sum(axis=1), 1)
    np.testing.assert_allclose(1 / (1 - np.diag(transition)), [3, 400, 5], rtol=0.15)


def test_the_brief_closings_of_a_burst_are_found(random):
    level = bursts(random, 600)
    assert_found(level, noisy(random, level, 0.2), 0.975)


@pytest.mark.parametrize(
    ("dwells", "sd", "width", "least"),
    [
        ([100, 5.5], 0.2, None, 0.96),
        ([3, 3], 0.12, None, 0.99),
        ([100, 1.3], 0.08, None, 0.99),
        ([40] * 3, 0.25, None, 0.96),
        ([30] * 7, 0.1, None, 0.99),
        ([60] * 2, 0.02, 1.5, 0.94),
        ([60] * 4, 0.15, 1.2, 0.93),
    ],
)
def test_the_levels_are_counted_and_their_jumps_found(random, dwells, sd, width, least):
    level = chain(random, dwells)
    assert_found(level, noisy(random, level, sd, width), least)


def test_frames_that_straddle_a_jump_make_no_level(random):
    level = chain(random, [200, 300])
    frames = level[: len(level) // 10 * 10].reshape(-1, 10)
    assert_found(frames[:, 5], noisy(random, frames.mean(axis=1), 0.03), 0.95)


@pytest.mark.parametrize("means", [(0.1, 4), (2, 14), (3, 25, 70)])
def test_photon_counts_have_more_noise_at_higher_levels(random, means):
    level = chain(random, [60] * len(means))
    found = assert_found(level, random.poisson(np.array(means)[level]), 0.96)
    np.testing.assert_allclose(np.unique(found.modes), means, rtol=0.05, atol=0.03)


@pytest.mark.parametrize(("sd", "width"), [(0.3, None), (0.4, None), (0.4, 1.5), (1.0, None)])
def test_whole_counts_of_noise_are_no_jumps(random, sd, width):
    level = np.repeat(np.arange(100) % 2, random.geometric(1 / 30, 100) + 3)
    assert_found(level, np.round(noisy(random, 10 * level, sd, width)), 1)


def test_a_baseline_may_drift_by_several_jumps(random):
    level = chain(random, [40, 40], 200)
    drift = 3 * np.linspace(0, 1, len(level)) ** 2
    found = assert_found(level, noisy(random, level + drift, 0.12), 0.99)
    fitted = found.path.at(found.pieces.of_sample, np.zeros(len(level)))
    assert np.median(np.abs(fitted - level - drift)) < 0.03


def test_glitches_are_passed_over(random):
    level = chain(random, [40, 40])
    values = noisy(random, level, 0.1)
    glitches = (np.arange(300, 4000, 500)[:, None] + np.arange(3)).ravel()
    values[glitches] = 30
    assert set(assert_found(level, values, 0.99).outliers) == set(glitches)


def test_a_rare_level_is_found_far_into_a_long_recording(random):
    level = chain(random, [3000, 3000], 50)
    level[77_100:77_140] = 3
    assert_found(level, noisy(random, level, 0.15), 1)


def test_a_few_long_dwells_are_not_taken_for_a_drift(random):
    level = np.repeat(np.arange(6) % 2, [900, 4000, 6500, 1200, 300, 9000])
    assert not assert_found(level, noisy(random, level, 0.25), 1).notes


def test_a_short_recording_shows_its_levels(random):
    level = np.repeat([0, 1, 0, 1, 0], [12, 9, 20, 6, 10])
    assert_found(level, noisy(random, level, 0.1), 1)


@pytest.mark.parametrize(("length", "offset"), [(15, 0), (200, 0.12)])
def test_many_traces_share_their_levels(random, length, offset):
    level = chain(random, [15, 25], 300)
    trace = np.arange(len(level)) // length
    values = noisy(random, level + random.normal(0, offset, trace[-1] + 1)[trace], 0.15)
    assert_found(level, values, 0.98, linked=np.diff(trace) == 0)


@pytest.mark.parametrize("dwells", [[40, 3], [40, 1], [30, 1, 30], [3, 20, 2, 9]])
def test_with_no_noise_every_jump_is_found(random, dwells):
    level = chain(random, dwells, 400)
    assert_found(level, level, 1, tolerance=0)


def test_each_count_of_births_and_deaths_is_a_level(random):
    counts = [30]
    for _ in range(8000):
        counts.append(random.binomial(counts[-1], 0.998) + random.poisson(0.06))
    assert len(set(counts)) > 15
    assert_found(np.array(counts), counts, 1, tolerance=0)


def sawtooth(random):
    return np.concatenate([np.arange(each) / 10 for each in random.integers(20, 45, 80)])


def zigzag(random):
    return np.repeat(np.arange(80) % 2 * 2 - 1, random.integers(20, 60, 80)).cumsum() / 20


FLAT = np.zeros(3000)
NO_LEVELS = {
    "constant": lambda random: FLAT,
    "noise": lambda random: noisy(random, FLAT, 1),
    "filtered noise": lambda random: noisy(random, FLAT, 1, 4),
    "rounded noise": lambda random: noisy(random, FLAT, 0.45).round(),
    "filtered and rounded noise": lambda random: noisy(random, FLAT, 0.45, 1.5).round(),
    "heavy tails": lambda random: random.standard_t(3, 3000),
    "dark counts": lambda random: random.poisson(0.5, 3000),
    "sine": lambda random: noisy(random, np.sin(np.arange(3000) / 20), 0.1),
    "rounded sine": lambda random: np.round(4 * np.sin(np.arange(3000) / 50)),
    "walk": lambda random: noisy(random, FLAT, 1).cumsum(),
    "rounded noisy walk": lambda random: noisy(
        random, noisy(random, FLAT, 0.1).cumsum(), 0.4
    ).round(),
    "sawtooth": lambda random: noisy(random, sawtooth(random), 0.02),
    "rounded sawtooth": lambda random: sawtooth(random).round(),
    "sawtooth logged twice": lambda random: sawtooth(random).repeat(2),
    "transients": lambda random: noisy(
        random, lfilter([1], [1, -0.9], random.random(3000) < 0.01), 0.05
    ),
    "slopes": lambda random: noisy(random, zigzag(random), 0.03),
    "rounded slopes": lambda random: np.round(3 * zigzag(random)),
    "staircase": lambda random: (random.random(3000) < 0.05).cumsum(),
    "noisy staircase": lambda random: noisy(random, np.arange(500) // 100, 0.1),
}


@pytest.mark.parametrize("name", NO_LEVELS)
def test_other_paths_are_not_taken_for_levels(random, name):
    assert find_levels(samples_of(NO_LEVELS[name](random)), None, only_if_clear=True) is None


@pytest.mark.parametrize("name", ["noise", "walk", "sawtooth"])
@pytest.mark.parametrize("count", [None, 3])
def test_levels_that_are_asked_of_other_paths_come_with_a_warning(random, name, count):
    found = find_levels(samples_of(NO_LEVELS[name](random)), count, only_if_clear=False)
    assert "unclear_levels" in warnings_of(found)


@pytest.mark.parametrize("sd", [0, 0.1])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_given_count_is_checked(random, count, sd):
    values = noisy(random, chain(random, [40] * 3), sd)
    found = find_levels(samples_of(values), count, only_if_clear=False)
    assert len(np.unique(found.modes)) <= count
    assert ("other_level_count" in warnings_of(found)) == (count != 3)


def test_a_path_that_misses_its_samples_warns(random):
    path = chain(random, [40, 40]) * 1.0
    for first in range(200, 4000, 400):
        path[first : first + 25] = np.linspace(1.5, 2.5, 25)
    found = find_levels(samples_of(noisy(random, path, 0.1)), 2, only_if_clear=False)
    assert "missed_level" in warnings_of(found)


@pytest.mark.parametrize(
    ("dwell", "sd", "width", "code"),
    [(30, 0.6, None, "unsteady_count"), (10, 0.05, 1.5, "blurred_dwells")],
)
def test_dwells_that_noise_or_a_filter_hides_bring_a_warning(random, dwell, sd, width, code):
    values = noisy(random, chain(random, [dwell] * 2, 300), sd, width)
    assert code in warnings_of(find_levels(samples_of(values), 2, only_if_clear=False))


def test_the_jump_table_has_the_levels_as_its_states(random):
    level = np.repeat(np.arange(200) % 2, random.geometric(1 / 30, 200) + 3)
    table = pd.DataFrame({"time": range(len(level)), "y": noisy(random, 10 * level, 0.3).round()})
    jumps = pdmp.find_jumps(table)
    np.testing.assert_array_equal(jumps["start_time"], np.flatnonzero(np.diff(level)) + 0.5)
    np.testing.assert_allclose(jumps["state"], 10 * (np.arange(1, 200) % 2), atol=0.05)
