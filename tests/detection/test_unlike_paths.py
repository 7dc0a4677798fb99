"""Paths whose modes differ in height or in speed, against the values that made them."""

import numpy as np
import pandas as pd
import pytest

import pdmp


def recording(scales, shape, noise, dwell=12):
    random, parts = np.random.default_rng(1), []
    for name, scale in enumerate(scales):
        mode = np.repeat(np.arange(40) % 2, dwell + random.integers(2 * dwell, size=40))
        values = scale * shape(mode) + random.normal(0, noise, len(mode))
        parts.append(pd.DataFrame({"trajectory": name, "time": range(len(mode)), "x": values}))
    return pd.concat(parts)


def test_a_level_of_unlike_heights_has_each_as_its_position():
    scales = np.linspace(1, 1.6, 12)
    found = pdmp.find_jumps(recording(scales, lambda mode: mode, 0.08))
    assert found["state"].nunique() == 2
    expected = scales[found["trajectory"].astype(int)] * (found["state"] > 0.5)
    np.testing.assert_allclose(found["start_position"], expected, atol=0.1)


def test_levels_that_paths_do_not_share_are_doubted():
    with pytest.warns(pdmp.DataWarning, match="keep to 2 of the 4 levels"):
        pdmp.find_jumps(recording([1, 2, 3] * 4, lambda mode: mode, 0.03, dwell=3))


def test_each_path_has_its_own_slopes():
    scales = np.linspace(0.3, 1, 6)
    found = pdmp.find_jumps(recording(scales, lambda mode: np.cumsum(2 * mode - 1), 0.2, 20))
    expected = scales[found["trajectory"].astype(int)] * np.sign(found["state"])
    np.testing.assert_allclose(found["slope"], expected, rtol=0.03)


def test_a_glitch_does_not_move_a_given_level():
    mode = np.arange(400) // 20 % 2
    table = pd.DataFrame({"time": range(400), "x": mode * 1.0, "m": mode})
    table.loc[50, "x"] = 1000
    found = pdmp.find_jumps(table, modes="m", kind="levels")
    np.testing.assert_array_equal(found["start_position"], found["state"])


def test_a_single_column_that_only_rises_is_a_path_if_it_has_a_step():
    mode = np.repeat(np.arange(40) % 2, np.random.default_rng(1).integers(20, 60, 40))
    assert len(pdmp.find_jumps(np.cumsum(1.0 + mode), step=0.1)) == 39


@pytest.mark.parametrize("name", ["within", "threshold", "step"])
def test_an_infinite_option_is_refused(name):
    with pytest.raises(pdmp.InputError, match="positive number"):
        pdmp.find_jumps(np.arange(100.0) % 10, **{name: np.inf})
