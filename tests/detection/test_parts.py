"""Parts of the searches, against closed forms and naive loops, above all at the ends of paths."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from pdmp.detection.levels.chain import counted_chain
from pdmp.detection.levels.model import fit_levels
from pdmp.detection.paths.read import read_paths
from pdmp.detection.resets.given import changes_of_size
from pdmp.detection.resets.glitches import glitches_of
from pdmp.detection.resets.shape import JumpShape
from pdmp.detection.segmentation import Samples


def samples_of(values, ends=()):
    """`ends` holds the last sample of each path but the last."""
    linked = ~np.isin(np.arange(len(values) - 1), ends)
    return Samples(np.arange(len(values), dtype=float), np.asarray(values, float), linked)


def test_samples_that_are_kept_stay_linked_only_within_their_path():
    kept = samples_of(np.zeros(8), ends=[3]).take(np.array([0, 2, 5, 6]))
    assert kept.linked.tolist() == [True, False, True]


def test_a_step_at_the_end_of_a_path_is_not_undone_by_one_in_the_next():
    values = np.random.default_rng(0).normal(0, 0.02, 400)
    values[199:201] += 1
    assert np.flatnonzero(glitches_of(samples_of(values), 0.0)).tolist() == [199, 200]
    assert not glitches_of(samples_of(values, ends=[199]), 0.0).any()


@pytest.mark.parametrize(("within", "count"), [(3, 0), (4, 1)])
def test_a_change_counts_only_if_it_is_made_within_the_time(within, count):
    ramp = np.clip(np.arange(200) - 100, 0, 4)
    found = changes_of_size(samples_of(ramp), JumpShape(1, within), 0.0, 3.5, within)
    assert len(found.links) == count


def test_no_transition_is_counted_from_one_path_to_the_next():
    random = np.random.default_rng(0)
    level, linked = random.integers(0, 3, 60), random.random(59) < 0.7
    counts = np.full((3, 3), 0.5)
    for k in np.flatnonzero(linked):
        counts[level[k], level[k + 1]] += 1
    transition = np.exp(counted_chain(level, linked, 3).log_transition)
    np.testing.assert_allclose(transition, counts / counts.sum(axis=1, keepdims=True))


def test_the_memory_of_autoregressive_noise_is_the_sum_of_its_correlations():
    noise = lfilter([0.05], [1, -0.6], np.random.default_rng(0).normal(size=20_000))
    samples = samples_of(np.arange(20_000) // 500 % 2 + noise)
    memory = fit_levels(samples, np.array([0.0, 1.0]), 1e-7).model.memory
    # From the lag 5 on, 0.6^lag is under 0.1 and is left out.
    assert memory == pytest.approx(1 + 2 * np.sum(0.6 ** np.arange(1, 5)), rel=0.05)


def test_tied_samples_are_not_spread_past_the_next_time():
    path = pd.DataFrame({"time": [0, 4, 8, 8, 9, 13, 17, 21], "y": np.arange(8) * 1.5})
    assert read_paths(path, {}).time.tolist() == [0, 4, 8, 8.5, 9, 13, 17, 21]
