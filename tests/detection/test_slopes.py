"""Continuous paths whose flow switches, against the modes and times that made them."""

import numpy as np
import pytest
from random_recordings import f_score, random_recording
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

import pdmp
from pdmp.core.errors import InputError
from pdmp.detection.segmentation import Samples
from pdmp.detection.slopes import search as slopes_search
from pdmp.detection.slopes.model import SlopeModel
from pdmp.detection.slopes.search import find_slopes, labelled_slopes


def samples_of(value, time=None, path=None):
    time = np.arange(len(value), dtype=float) if time is None else np.asarray(time)
    linked = np.ones(len(value) - 1, bool) if path is None else np.diff(path) == 0
    return Samples(time, np.asarray(value, float), linked)


def zigzag(random, speeds=(1.0, -1.0), count=60, dwells=None):
    """Give a path at the times 0, 1, ..., the times of its kinks, and its mode at each sample."""
    dwells = random.uniform(20, 60, count) if dwells is None else dwells
    mode = random.integers(1, len(speeds), len(dwells)).cumsum() % len(speeds)
    knots = np.append(0, dwells.cumsum())
    time = np.arange(int(knots[-1]))
    path = np.interp(time, knots, np.append(0, (np.array(speeds)[mode] * dwells).cumsum()))
    return path, knots[1:-1], mode[np.searchsorted(knots, time, "right") - 1]


def times_of(found):
    return found.pieces.begin[found.pieces.begun]


def warnings_of(found):
    return [note.code for note in found.notes if note.is_warning]


def test_the_cost_of_one_mode_is_that_of_its_normal_law():
    random = np.random.default_rng(0)
    time = np.append(0, random.uniform(0.5, 1.5, 25).cumsum())
    value = 2 * time + random.normal(0, 0.2, len(time))
    model = SlopeModel(np.array([2.0]), np.zeros(1), np.array([0.3]), np.zeros((1, 1)), 0.25, 0.1)
    cost = model.decode(samples_of(value, time), np.zeros(len(time))).cost.sum()
    later = time[1:]
    covariance = 0.25 * (1 + np.eye(25)) + 0.1 * np.minimum.outer(later, later)
    covariance += 0.3**2 * np.outer(later, later)
    assert cost == pytest.approx(
        -multivariate_normal(2 * later, covariance).logpdf(value[1:] - value[0])
    )


def test_two_slopes_give_two_modes_and_every_switch():
    random = np.random.default_rng(1)
    path, kinks, _ = zigzag(random, count=101)
    found = find_slopes(samples_of(path + random.normal(0, 0.5, len(path))), None, None, True)
    assert (found.kind, found.told) == ("slopes", "switches between 2 slopes (-1, 1)")
    np.testing.assert_allclose(times_of(found), kinks, atol=0.5)
    assert found.path.formula == "x + slope*t"
    assert len(set(found.path.parameters["slope"])) == 2  # so none betrays its sojourn's length
    assert not warnings_of(found)


def test_without_noise_the_kinks_and_the_path_are_exact():
    path, kinks, _ = zigzag(np.random.default_rng(2), (0.5, -2.0, 0.0), 30)
    found = find_slopes(samples_of(path), None, None, True)
    np.testing.assert_allclose(times_of(found), kinks, atol=1e-3)
    piece = found.pieces.of_sample
    fitted = found.path.at(piece, np.arange(len(path)) - found.pieces.begin[piece])
    np.testing.assert_allclose(fitted, path, atol=1e-3)
    assert set(found.modes) == {0.5, -2.0, 0.0}


@pytest.mark.parametrize(
    "fault", ["noisy", "diffusing", "filtered", "rounded", "glitches", "drift", "uneven", "paths"]
)
def test_a_fault_of_the_recording_loses_few_switches(fault):
    random = np.random.default_rng(3)
    path, kinks, _ = zigzag(random)
    time, errors = np.arange(len(path), dtype=float), random.normal(0, 0.5, len(path))
    value, trajectory = path + errors, None
    if fault == "noisy":
        value = path + 7 * errors
    elif fault == "diffusing":
        value += random.normal(0, 0.6, len(path)).cumsum()
    elif fault == "filtered":
        value = np.round(gaussian_filter1d(path, 2), 1)
    elif fault == "rounded":
        value = 5 * np.round(path / 5)
    elif fault == "glitches":
        value[(np.arange(100, 2000, 170)[:, None] + np.arange(3)).ravel()] += 200
    elif fault == "drift":
        value += 60 * np.sin(time / 500)
    elif fault == "uneven":
        kept = random.random(len(path)) < 0.4
        time, value = time[kept], value[kept]
    else:
        trajectory = time // 150
        value += 300 * np.sin(trajectory)
    found = find_slopes(samples_of(value, time, trajectory), None, None, True)
    assert f_score(times_of(found), kinks, 4) > 0.95
    assert np.unique(found.modes) == pytest.approx([-1, 1], abs=0.07)
    assert found.pieces.sizes.sum() == len(value)


def test_a_short_recording_is_enough():
    random = np.random.default_rng(4)
    path, kinks, _ = zigzag(random, dwells=random.uniform(12, 20, 6))
    found = find_slopes(samples_of(path + random.normal(0, 0.2, len(path))), None, None, True)
    np.testing.assert_allclose(times_of(found), kinks, atol=0.5)


def test_a_regular_zigzag_is_no_wave():
    random = np.random.default_rng(5)
    path, kinks, _ = zigzag(random, dwells=np.full(40, 30.0))
    found = find_slopes(samples_of(path + random.normal(0, 0.5, len(path))), None, None, True)
    np.testing.assert_allclose(times_of(found), kinks, atol=1)


def test_a_long_recording_is_decoded_with_the_model_of_an_excerpt(monkeypatch):
    monkeypatch.setattr(slopes_search, "_LEARNT_FROM", 3000)
    random = np.random.default_rng(6)
    path, kinks, _ = zigzag(random, count=400)
    found = find_slopes(samples_of(path + random.normal(0, 0.5, len(path))), 2, "linear", True)
    np.testing.assert_allclose(times_of(found), kinks, atol=1)


def recording_of(model, flow, step, until):
    """Sample a model's path, and give its values and its table of jumps."""
    jumps = pdmp.simulate(model, seed=1, trajectories=1, until=until)
    begin = (jumps["duration"].cumsum() - jumps["duration"]).to_numpy()
    time = np.arange(0, until, step)
    row = np.searchsorted(begin, time, "right") - 1
    states = np.array(jumps["state"].tolist())
    return time, flow(time - begin[row], states[row])[:, 1], begin[1:]


def switching(flow, rate):
    return pdmp.Model(
        coordinates=["mode", "x"],
        start=[0, 0.5],
        flow=flow,
        rate=rate,
        reset=lambda s, random: np.c_[1 - s[:, 0], s[:, 1]],
    )


@pytest.mark.slow
def test_a_gene_s_product_gives_its_levels_and_their_speeds():
    def flow(t, s):
        return np.c_[s[:, 0], s[:, 0] + (s[:, 1] - s[:, 0]) * np.exp(-(1 + s[:, 0]) * t)]

    time, path, kinks = recording_of(switching(flow, lambda s: 1 + 0 * s[:, 0]), flow, 0.01, 120)
    value = path + np.random.default_rng(7).normal(0, 0.005, len(path))
    found = find_slopes(samples_of(value, time), None, None, True)
    assert f_score(times_of(found), kinks, 0.03) > 0.95
    assert found.path.formula == "level + (x - level)*exp(growth*t)"
    is_on = found.modes > 0.5
    np.testing.assert_allclose(found.path.parameters["level"], is_on, atol=0.02)
    np.testing.assert_allclose(found.path.parameters["growth"], -1.0 - is_on, rtol=0.03)


@pytest.mark.slow
def test_a_microtubule_s_mean_dwells_are_those_that_it_had():
    def flow(t, s):
        return np.c_[s[:, 0], s[:, 1] + (1 - 6 * s[:, 0]) * t]

    time, path, kinks = recording_of(switching(flow, lambda s: 1 + 3 * s[:, 0]), flow, 0.004, 150)
    random = np.random.default_rng(8)
    value = path + random.normal(0, 0.01, len(path)) + random.normal(0, 0.001, len(path)).cumsum()
    found = find_slopes(samples_of(value, time), None, None, True)
    dwells, true = np.diff(times_of(found)), np.diff(kinks)
    assert dwells[::2].mean() == pytest.approx(true[::2].mean(), rel=0.06)
    assert dwells[1::2].mean() == pytest.approx(true[1::2].mean(), rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_recordings_are_found(seed):
    recording = random_recording("slopes", seed, jumps=60)
    time, value = recording.table.to_numpy().T
    stretch = np.append(0, np.cumsum(np.diff(time) > 5 * np.median(np.diff(time))))
    found = find_slopes(samples_of(value, time, stretch), None, None, True)
    assert f_score(times_of(found), recording.jumps, recording.tolerance) > 0.95


def test_an_exponential_flow_is_named_by_its_growth():
    random = np.random.default_rng(9)
    path, kinks, _ = zigzag(random, (0.02, -0.02), 30)
    value = np.exp(path + random.normal(0, 0.01, len(path)))
    found = find_slopes(samples_of(value), None, "exponential", False)
    assert found.told == "switches between 2 rates of growth (-0.02, 0.02)"
    starts = found.path.at(slice(None), np.zeros(30))[1:]
    np.testing.assert_allclose(
        starts, np.exp(np.interp(kinks, np.arange(len(path)), path)), rtol=0.03
    )
    with pytest.raises(InputError, match="positive values"):
        find_slopes(samples_of(value - 1), None, "exponential", False)


def other_kind(name):
    random, time = np.random.default_rng(10), np.arange(2000)
    events = np.isin(time, random.integers(50, 110, 40).cumsum())
    sawtooth = (time - np.maximum.accumulate(time * events)) / 80
    return (
        random.normal(0, 0.01, len(time))
        + {
            "noise": 0 * time,
            "walk": random.normal(0, 0.05, len(time)).cumsum(),
            "wave": np.sin(time / 15),
            "curve": 10 * gaussian_filter1d(random.normal(size=len(time)), 20),
            "stairs": events.cumsum(),
            "sawtooth": sawtooth,
            "slow fall": np.convolve(sawtooth, np.ones(9) / 9, "same"),
            "calcium": lfilter([0.4], np.convolve([1, -0.96], [1, -0.7]), events),
        }[name]
    )


@pytest.mark.parametrize(
    "name", ["noise", "walk", "wave", "curve", "stairs", "sawtooth", "slow fall", "calcium"]
)
def test_other_kinds_are_not_taken_for_slopes(name):
    assert find_slopes(samples_of(other_kind(name)), None, None, True) is None


@pytest.mark.parametrize("name", ["noise", "walk", "wave", "stairs"])
def test_slopes_that_are_asked_for_and_not_there_get_a_warning(name):
    found = find_slopes(samples_of(other_kind(name)[:600]), None, None, False)
    assert "unclear_slopes" in warnings_of(found)


def test_too_few_modes_get_a_warning():
    random = np.random.default_rng(11)
    path, _, _ = zigzag(random, (1.0, -1.0, 0.0))
    found = find_slopes(samples_of(path + random.normal(0, 0.5, len(path))), 2, "linear", False)
    assert warnings_of(found)


def test_many_sojourns_too_brief_for_the_noise_get_a_warning():
    random = np.random.default_rng(12)
    path, kinks, _ = zigzag(random, dwells=random.exponential(30, 200))
    found = find_slopes(samples_of(path + random.normal(0, 5, len(path))), 2, "linear", False)
    assert len(times_of(found)) < 0.8 * len(kinks)
    assert "missed_sojourns" in warnings_of(found)


def test_given_modes_keep_their_labels_and_get_their_slopes():
    random = np.random.default_rng(13)
    path, kinks, mode = zigzag(random, (1.0, -2.0), 30)
    samples = samples_of(path + random.normal(0, 0.5, len(path)))
    found = labelled_slopes(samples, mode, np.array(["fill", "drain"]), None)
    np.testing.assert_allclose(times_of(found), kinks, atol=0.5)
    np.testing.assert_allclose(
        found.path.parameters["slope"], np.where(found.modes == "fill", 1, -2), atol=0.01
    )
    assert not warnings_of(found)


def test_given_modes_may_relax():
    mode = np.arange(1200) // 50 % 2
    value = lfilter([0, 1 - np.exp(-0.03)], [1, -np.exp(-0.03)], 15 + 10.0 * mode)
    found = labelled_slopes(samples_of(value), mode, np.array(["off", "on"]), None)
    np.testing.assert_allclose(found.path.parameters["growth"], -0.03, rtol=0.01)
    np.testing.assert_allclose(
        found.path.parameters["level"], 15 + 10 * (found.modes == "on"), rtol=0.01
    )


@pytest.mark.parametrize(
    "value", [np.zeros(50), np.arange(50), [0, 1, 2, 1, 0], [0] * 20 + [1] * 20]
)
@pytest.mark.parametrize("flow", [None, "relaxing"])
def test_the_plainest_paths_give_a_warning_and_no_error(value, flow):
    assert find_slopes(samples_of(value), None, flow, True) is None
    assert warnings_of(find_slopes(samples_of(value), None, flow, False))
    mode = np.arange(len(value)) // 3 % 2
    found = labelled_slopes(samples_of(value), mode, np.array([0, 1, 2]), flow)
    assert np.isfinite(found.path.at(slice(None), np.zeros(len(found.modes)))).all()
