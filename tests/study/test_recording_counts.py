"""What a recorded study counts, and the bias that it reports."""

import numpy as np
import pytest

from pdmp.study.recording.search import signal_of, take_of
from pdmp.study.recording.tally import tally_of
from pdmp.study.storage.stagefile import write_stage
from pdmp.study.summaries.recordings import recording_table

FLIP = {"states": [0, 1], "flow": "x", "rate": "1", "kernel": "y != x", "label": "m"}


@pytest.fixture(scope="module")
def replicate():
    recording = {"step": 0.001, "noise": 0, "averaging": 0, "label": "r"}
    settings = {"model": FLIP, "recording": recording, "n": 20, "seed": 1}
    return take_of(signal_of(settings), settings, 0).replicate()


def test_a_perfect_recording_finds_all_the_jumps(replicate):
    tally = tally_of(replicate)
    assert tally["found_jumps"] == tally["true_jumps"] == 19


def test_a_sojourn_that_was_simulated_up_to_its_jump_does_not_pass_for_censored(replicate):
    assert replicate.sojourns.is_event.tolist() == [True] * 18


def test_the_monte_carlo_error_does_not_pass_for_bias(tmp_path):
    """Each mean is off by its bias of 5%, and by as much again by chance."""
    count = 4000
    points = {"truth": 2.0, "rmse": 1.0, "bias_mcse": 0.1, "replicates": 100}
    points = {name: np.full(count, value) for name, value in points.items()}
    points["bias"] = np.random.default_rng(0).normal(0.1, 0.1, count)
    together = dict.fromkeys(["rmse", "rmse_mcse", "coverage", "coverage_mcse"], np.ones(1))
    together |= {"replicates": np.array([100]), "failed": np.array([0])}
    about = {"settings": {"model": {"label": "m"}, "n": 100}}
    for name, table in (("accuracy", points), ("overall", together)):
        with write_stage(tmp_path / name, name, about) as append:
            append(0, table)
    (row,) = recording_table([tmp_path / "accuracy"], [tmp_path / "overall"]).itertuples()
    assert row.relative_bias == pytest.approx(0.05, rel=0.06)  # 3 errors
    assert row.relative_error == pytest.approx(0.5)
