"""The figure of a recorded path."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pdmp.detection.found_jumps import found_jumps
from pdmp.detection.paths.read import read_paths
from pdmp.report.figures.path import envelope, plot_path
from pdmp.report.figures.path_views import Trace, close_ups, misses
from pdmp.report.figures.style import save_figure


def sawtooth(count: int = 6000) -> pd.DataFrame:
    """Its jumps are flagged, so that no test here depends on the search."""
    time = np.arange(count)
    value = time % 100 + np.random.default_rng(0).normal(0, 0.5, count)
    return pd.DataFrame({"time": time, "value": value, "flag": (time % 100 == 0).astype(int)})


def found_in(table: pd.DataFrame):
    return found_jumps(read_paths(table, {"flag": "flag", "value": "value", "flow": "linear"}))


def drawn(panel, label: str) -> np.ndarray:
    return next(line.get_xydata() for line in panel.lines if line.get_label() == label)


def test_an_envelope_keeps_every_brief_event_and_every_gap():
    time, value = np.arange(500_000.0), np.zeros(500_000)
    events = np.arange(1234, 500_000, 7001)
    value[events] = np.where(events % 2, 1, -1)
    time[300_000:] += 50_000
    times, values = envelope(time, value, np.diff(time) == 1)
    assert len(times) < 2000
    np.testing.assert_array_equal(values[np.abs(values) == 1], value[events])
    np.testing.assert_allclose(times[np.abs(values) == 1], time[events], atol=550_000 / 900)
    (gap,) = np.flatnonzero(np.isnan(times))
    assert times[[gap - 1, gap + 1]].tolist() == [299_999, 350_000]


def test_the_whole_path_is_shown_with_a_tick_for_each_jump():
    whole = plot_path(found_in(sawtooth())).axes[0]
    assert drawn(whole, "Samples")[[0, -1], 0].tolist() == [0, 5999]
    np.testing.assert_allclose(drawn(whole, "Jumps found")[:, 0], np.arange(99.5, 5900, 100))


def test_the_close_ups_find_the_least_clear_jump_and_a_missed_event():
    table = sawtooth()
    table.loc[4030:4032, "value"] += 15
    found = found_in(table)
    clarity = np.where(found.segmentation.pieces.last == 2099, 2.0, 50.0)
    trace = Trace.of(replace(found, segmentation=replace(found.segmentation, clarity=clarity)))
    assert {view.title: view.focus for view in close_ups(trace)}["The least clear"] == 2099.5
    assert misses(trace)[0].focus == 4031


def test_a_far_outlier_is_marked_and_does_not_flatten_the_path():
    found = found_in(sawtooth())
    found.paths.value[3333] = -9999
    whole = plot_path(found).axes[0]
    assert whole.get_ylim()[0] > -20
    assert drawn(whole, "Off the scale")[:, 0].tolist() == [3333]


def test_of_many_paths_the_one_with_the_fewest_jumps_is_shown():
    table = sawtooth().assign(trajectory=lambda table: table["time"] // 600)
    table.loc[table["trajectory"] == 7, "flag"] = 0
    figure = plot_path(found_in(table))
    assert figure.axes[1].get_title("left") == "Path 7: one with few jumps"
    assert "10 paths" in figure.get_suptitle()


@pytest.mark.parametrize(("count", "title"), [(6, "No jump"), (90, "No jump"), (104, "1 jump ")])
def test_a_short_path_with_one_jump_or_none_is_drawn(count, title, tmp_path):
    figure = plot_path(found_in(sawtooth(count)))
    assert figure.get_suptitle().startswith(title)
    save_figure(figure, [tmp_path / "path.svg"])
