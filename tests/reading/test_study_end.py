"""A constant rate of 0.2 is found from whole steps, however the study ended."""

import numpy as np
import pandas as pd
import pytest
from samples import said

import pdmp

RATE, COUNT = 0.2, 20_000
WAYS = {"down": np.floor, "up": np.ceil}
_random = np.random.default_rng(1)
TIMES = _random.exponential(1 / RATE, COUNT)
DROPOUTS = _random.exponential(1 / 0.15, COUNT)
SHARES = _random.random(COUNT)
ARMS = np.arange(COUNT) % 2


def cohort(way, end, dropouts=np.inf):
    """Jumps and dropouts are rounded, and the end of the study is written as it is."""
    first = np.minimum(TIMES, dropouts)
    duration = np.where(first > end, end, WAYS[way](first))
    return pd.DataFrame({"duration": duration, "censored": np.minimum(end, dropouts) < TIMES})


def assert_constant(jumps):
    fit = pdmp.estimate(jumps)
    assert fit.summary["mean_rate"].tolist() == pytest.approx([RATE] * len(fit.summary), rel=0.025)
    assert (fit.summary["shape"] == "no change seen").all() and not fit.warnings


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("dropouts", [np.inf, DROPOUTS], ids=["all stay", "some drop out"])
@pytest.mark.parametrize("end", [3, 12, 3 + 3 * ARMS], ids=["3", "12", "by arm"])
def test_those_who_reach_the_end_were_at_risk_until_then(way, end, dropouts):
    jumps = pdmp.read_jumps(cohort(way, end, dropouts), rounding=way)
    spent = np.minimum(np.minimum(TIMES, dropouts), end).sum()
    assert jumps["duration"].sum() == pytest.approx(spent, rel=0.012)
    assert_constant(jumps)
    shape = pdmp.estimate(jumps, "parametric", family="weibull").parameters.iloc[0]
    assert shape["estimate"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("way", WAYS)
def test_frequencies_and_intervals_read_as_the_rows_do(way):
    table = cohort(way, 3, DROPOUTS)
    rows = pdmp.read_jumps(table, rounding=way)
    counted = pdmp.read_jumps(table.value_counts().reset_index(), weight="count", rounding=way)
    assert counted["case_weight"].sum() == COUNT
    assert counted["duration"] @ counted["case_weight"] == rows["duration"].sum()
    table = table.rename(columns={"duration": "b"}).assign(a=0, id=range(COUNT))
    intervals = pdmp.read_jumps(table, start="a", stop="b", trajectory="id", rounding=way)
    assert intervals["duration"].tolist() == rows["duration"].tolist()


@pytest.mark.parametrize("way", WAYS)
def test_each_state_may_have_its_own_end(way):
    table = cohort(way, 3 + ARMS).assign(state=ARMS, next_state=0)
    assert_constant(pdmp.read_jumps(table, rounding=way))


def recurrences(entered):
    """Give the intervals of subjects who may jump in each step, from their entry up to 8."""
    random, rows = np.random.default_rng(2), []
    for subject, start in enumerate(entered):
        while start < 8:
            stop = start + np.ceil(random.exponential(1 / RATE))
            rows.append((subject, start, min(stop, 8), stop <= 8))
            start = stop
    return pd.DataFrame(rows, columns=["id", "a", "b", "ev"])


@pytest.mark.parametrize("entered", [[0] * 6000, [0, 1, 2, 3, 4] * 1500], ids=["at 0", "staggered"])
def test_a_clock_that_ends_for_all_censors_at_any_age(entered):
    table = recurrences(entered)
    spent = (table["b"] - table["a"] - table["ev"] / 2).sum()
    options = {"trajectory": "id", "rounding": "up"}
    for end in None, 8:
        jumps = pdmp.read_jumps(table, start="a", stop="b", event="ev", end=end, **options)
        assert jumps["duration"].sum() == spent
        assert_constant(jumps)
    if not any(entered):
        lengths = table.assign(duration=table["b"] - table["a"])[["id", "duration", "ev"]]
        assert pdmp.read_jumps(lengths, event="ev", **options)["duration"].sum() == spent
        log = table.loc[table["ev"], ["id", "b"]]
        jumps = pdmp.read_jumps(log, time="b", origin=0, end=8, **options)
        assert (jumps["duration"] % 1 == np.where(jumps["censored"], 0, 0.5)).all()


def test_two_sojourns_that_were_rounded_one_by_one_stay_in_the_middle():
    first = TIMES[:3000] / 5
    ill = np.flatnonzero(first < 4)
    well = {"id": range(3000), "state": "well", "duration": np.ceil(first.clip(max=4))}
    later = {"id": ill, "state": "ill", "duration": np.ceil(4 - first[ill]), "censored": True}
    table = pd.concat([pd.DataFrame(well).assign(censored=first > 4), pd.DataFrame(later)])
    jumps = pdmp.read_jumps(table, trajectory="id", rounding="up")
    assert (jumps.query("state == 'ill'")["duration"] % 1 == 0.5).all()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("first", [0, 2])
def test_staggered_ends_that_were_rounded_too_go_to_the_middle(way, first):
    jumps = pdmp.read_jumps(cohort(way, np.inf, first + (5 - first) * SHARES), rounding=way)
    assert (jumps["duration"] % 1 == 0.5).all()


@pytest.mark.parametrize("way", WAYS)
def test_censored_times_off_the_grid_were_not_rounded(way):
    table = cohort(way, 10 + 20 * SHARES)
    jumps = pdmp.read_jumps(table, rounding=way)
    assert jumps["duration"][table["censored"]].equals(table["duration"][table["censored"]])


@pytest.mark.parametrize("way", WAYS)
def test_whole_ends_in_adjacent_steps_are_doubted_until_they_are_named(way):
    planned = np.ceil(2 + 3 * SHARES)
    table = cohort(way, planned)
    with pytest.warns(pdmp.DataWarning, match="suggest that they are exact.*--end"):
        doubted = pdmp.read_jumps(table, rounding=way)
    assert pdmp.estimate(doubted).summary["shape"].isna().all()
    assert_constant(pdmp.read_jumps(table.assign(planned=planned), rounding=way, end="planned"))


@pytest.mark.parametrize(("way", "end"), [("up", 3.3), ("down", 3.3), ("down", 4)])
def test_a_last_step_that_may_be_partial_is_doubted_until_its_end_is_given(way, end):
    table = cohort(way, end)
    if end % 1:  # written as it is, the end needs no option
        assert_constant(pdmp.read_jumps(table, rounding=way))
    table.loc[table["censored"], "duration"] = 4 if way == "up" else 3
    with pytest.warns(pdmp.DataWarning, match="from 3 to 4.*--end"):
        doubted = pdmp.read_jumps(table, rounding=way)
    assert pdmp.estimate(doubted).summary["shape"].isna().all()
    jumps = pdmp.read_jumps(table, rounding=way, end=end)
    assert jumps["duration"].max() == int(end)
    assert bool(said(pdmp.estimate(jumps), "ended within a step")) == bool(end % 1)
    assert_constant(jumps)


def test_a_table_that_is_read_again_as_rounded_is_doubted_too():
    table = cohort("up", np.inf, 3 + SHARES)
    first = pdmp.read_jumps(table, rounding="none")
    with pytest.warns(pdmp.DataWarning, match="no fixed end"):
        pdmp.read_jumps(first, rounding="up")


def test_ends_that_are_spread_over_the_last_step_are_doubted_until_there_is_no_fixed_end():
    table = cohort("up", np.inf, 3 + SHARES)
    with pytest.warns(pdmp.DataWarning, match="no fixed end"):
        pdmp.read_jumps(table, rounding="up")
    assert pdmp.read_jumps(table, rounding="up", end="")["duration"].max() == 3.5


@pytest.mark.parametrize(("end", "cause"), [(2, "after the end"), (36, "no censored duration")])
def test_an_end_that_does_not_fit_the_durations_is_refused(end, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.read_jumps(cohort("up", 3), rounding="up", end=end)


def test_a_log_keeps_its_first_jumps_if_it_ends_within_a_step():
    log = pd.DataFrame({"id": [1, 1, 2], "time": [6, 7, 7]})
    jumps = pdmp.read_jumps(log, trajectory="id", origin=0, end=8.5, rounding="up", resolution=1)
    assert jumps["duration"].tolist() == [5.5, 0.5, 1, 6.5, 1]


def test_dates_are_a_clock_too():
    table, first = recurrences([0, 1, 2, 3, 4] * 200), pd.Timestamp("2024-01-01")
    dated = table.assign(**{k: first + pd.to_timedelta(table[k], unit="D") for k in "ab"})
    options = {"start": "a", "stop": "b", "event": "ev", "trajectory": "id", "rounding": "up"}
    for end in None, "2024-01-09":
        jumps = pdmp.read_jumps(dated, time_unit="days", end=end, **options)
        assert jumps["duration"].equals(pdmp.read_jumps(table, **options)["duration"])
