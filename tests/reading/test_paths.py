"""Recordings as people keep them, against the arrays that they were written from."""

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.detection.paths import read_paths

COUNT = 300
TIME = np.arange(COUNT) / 4
SAWTOOTH = np.arange(COUNT) % 20 + np.random.default_rng(1).normal(0, 0.05, COUNT).round(3)
PATH = pd.DataFrame({"time": TIME, "x": SAWTOOTH})
IS_OPEN = np.arange(COUNT) % 30 >= 20


def read(source, **options):
    return read_paths(source, options)


@pytest.mark.parametrize("labels", [["shut", "open"], [0, 1], [-0.5, 2.5]])
def test_a_column_of_modes_gives_each_sample_its_label(labels, tmp_path):
    mode = np.array(labels)[IS_OPEN * 1]
    PATH.assign(gate=mode).to_csv(tmp_path / "named.csv", index=False)
    PATH.assign(gate=mode).to_csv(tmp_path / "bare.csv", index=False, header=False)
    for paths in (
        read(PATH.assign(gate=mode), modes="gate"),
        read(tmp_path / "named.csv", modes="gate"),
        read(tmp_path / "bare.csv", time=1, modes="column3"),
    ):
        codes, found = paths.modes
        assert found[codes].tolist() == mode.tolist()


def test_a_whole_number_of_modes_is_a_count():
    paths = read(PATH, modes=3.0)
    assert paths.modes is None and repr(paths.options.modes) == "3"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modes": 1}, "whole number from 2"),
        ({"modes": 2.5}, "whole number from 2"),
        ({"modes": True}, "whole number from 2"),
        ({"crossing": np.inf}, "finite number"),
        ({"flag": "x", "kind": "levels", "within": 1}, "give no kind or within"),
        ({"crossing": 0, "threshold": 1}, "give no threshold"),
        ({"kind": "slopes", "crossing": 0}, "give no crossing"),
        ({"modes": 2, "within": 1}, "give no within"),
        ({"kind": "resets", "modes": 2}, "give no modes"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(PATH, **options)
