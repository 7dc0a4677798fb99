"""Exp(1) recorded on a grid has the rate 1, however it was rounded."""

import numpy as np
import pandas as pd
import pytest
from samples import one_pair, said

import pdmp

WAYS = {"down": np.floor, "up": np.ceil}
TIMES = np.random.default_rng(1).exponential(1, 5000)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("resolution", [None, 0.1])
def test_the_rate_at_0_is_right_given_the_rounding(way, resolution):
    table = one_pair(WAYS[way](TIMES * 10) / 10)
    with pytest.warns(pdmp.DataWarning, match=f"--rounding {way}"):
        pdmp.read_jumps(table)
    jumps = pdmp.read_jumps(table, rounding=way, resolution=resolution)
    # Also from a file, which has only the durations to show the grid.
    for fit in pdmp.estimate(jumps), pdmp.estimate(one_pair(jumps["duration"].to_numpy())):
        rate = fit.rates.iloc[0]
        assert rate["rate"] == pytest.approx(1, abs=0.05) and rate["lower"] < 1 < rate["upper"]
        assert fit.summary["mean_rate"][0] == pytest.approx(1 / TIMES.mean(), rel=0.005)
        assert fit.residual_check["fits"].all()


def test_rounding_to_the_nearest_seldom_raises_a_doubt(recwarn):
    random = np.random.default_rng(1)
    for count in [100, 1000, 10_000] * 50:
        pdmp.read_jumps(one_pair(random.exponential(1, count).round(1)))
    assert len(recwarn) <= 3


def test_each_state_may_have_its_own_step():
    slow, fast = (TIMES[:2500] / 20).round(4), (TIMES[2500:] / 20 / 0.02).round() * 0.02
    table = pd.DataFrame({"state": np.repeat([0, 1], 2500), "duration": np.append(slow, fast)})
    fit = pdmp.estimate(table.assign(next_state=0))
    assert fit.rates["rate"].tolist() == pytest.approx([20, 20], rel=0.1)
    assert said(fit, "0.0001 to 0.02")


def test_none_leaves_ties_as_they_are():
    table = one_pair(TIMES.round(1))
    assert said(pdmp.estimate(table), "lie on a grid")
    assert not said(pdmp.estimate(pdmp.read_jumps(table, rounding="none")), "lie on a grid")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("duration\n1\n0\n", {"rounding": "up", "resolution": 1}, "line 3.*not rounded up"),
        ("duration\n1.23\n4.1\n", {"rounding": "down"}, "no grid"),
        ("time\n1\n2\n", {"rounding": "down"}, "column of durations"),
        ("duration\n1\n", {"rounding": "floor"}, "nearest"),
        ("duration\n1\n", {"resolution": -1}, "positive"),
        ("duration\n1\n", {"rounding": "up", "exit_time": 3}, "forced"),
    ],
)
def test_faults_are_named(read, text, options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(text, **options)


def test_a_simulation_is_doubted_once_its_durations_are_rounded():
    jumps = pdmp.simulate(pdmp.models.tcp(rate=5, states=2), 5000, seed=1)
    assert not pdmp.estimate(jumps).warnings
    with pytest.warns(pdmp.DataWarning, match="rounded down"):
        pdmp.estimate(jumps.assign(duration=np.floor(jumps["duration"] * 50) / 50))


MONTHS = pd.DataFrame({"id": np.arange(1500), "a": 0, "b": np.ceil(10 * TIMES[:1500]), "ev": 1})
RECURRENT = MONTHS.assign(id=MONTHS["id"] // 100)
RECURRENT["b"] = RECURRENT.groupby("id")["b"].cumsum()
RECURRENT["a"] = RECURRENT["b"] - MONTHS["b"]
INTERVALS = {"start": "a", "stop": "b", "event": "ev", "trajectory": "id"}


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (MONTHS, {"duration": "b", "event": "ev", "trajectory": "id"}),
        (MONTHS, INTERVALS),
        (RECURRENT, INTERVALS),
        (RECURRENT[["id", "b"]], {"time": "b", "origin": 0, "trajectory": "id"}),
    ],
)
def test_months_that_are_counted_up_give_the_constant_rate_in_every_layout(table, options):
    with pytest.warns(pdmp.DataWarning, match="--rounding up"):
        doubted = pdmp.read_jumps(table, **options)
    assert pdmp.estimate(doubted).summary["shape"].isna().all()
    at_once = pdmp.read_jumps(table, **options, rounding="up")
    for jumps in at_once, pdmp.read_jumps(doubted, rounding="up"):
        assert jumps["duration"].tolist() == (MONTHS["b"] - 0.5).tolist()
        fit = pdmp.estimate(jumps)
        assert fit.rates["lower"][0] < 0.1 < fit.rates["upper"][0]
        assert fit.summary["shape"][0] == "no change seen" and not fit.warnings


def test_stops_may_be_rounded_down_only_from_an_exact_start():
    floored = MONTHS.assign(b=MONTHS["b"] - 1)
    with pytest.warns(pdmp.DataWarning, match="--rounding down"):
        pdmp.read_jumps(floored, **INTERVALS)
    jumps = pdmp.read_jumps(floored, **INTERVALS, rounding="down")
    assert jumps["duration"].tolist() == (MONTHS["b"] - 0.5).tolist()
    with pytest.raises(pdmp.InputError, match="rounded alike"):
        pdmp.read_jumps(RECURRENT, **INTERVALS, rounding="down")


def test_a_clock_that_rounds_both_ends_alike_is_not_doubted():
    clock = np.floor(10 * TIMES.cumsum())
    table = pd.DataFrame({"id": 1, "a": clock[:-1], "b": clock[1:], "ev": 1})
    pdmp.read_jumps(table, **INTERVALS)
    with pytest.raises(pdmp.InputError, match="not rounded up"):
        pdmp.read_jumps(table, **INTERVALS, rounding="up")


def test_the_pieces_of_a_rounded_sojourn_still_touch():
    table = pd.DataFrame({"id": 1, "a": [0, 3], "b": [3, 7], "ev": [0, 1], "dose": [1, 2]})
    jumps = pdmp.read_jumps(table, **INTERVALS, covariates="dose", rounding="up", resolution=1)
    assert jumps[["observed_from", "duration"]].to_numpy().tolist() == [[0, 3], [3, 6.5]]


def assert_doubted_and_then_constant(table, way, rate, mended=None, **options):
    with pytest.warns(pdmp.DataWarning, match=f"--rounding {way}"):
        doubted = pdmp.read_jumps(table, **options)
    assert pdmp.estimate(doubted).summary["shape"].isna().all()
    fit = pdmp.estimate(
        pdmp.read_jumps(table if mended is None else mended, rounding=way, **options)
    )
    assert fit.summary["mean_rate"][0] == pytest.approx(rate / TIMES.mean(), rel=0.01)
    assert fit.summary["shape"][0] == "no change seen" and not fit.warnings
    assert fit.residual_check["fits"].all()


def test_a_few_zeros_do_not_hide_that_months_are_counted_up():
    table = pd.DataFrame({"duration": np.append(np.ceil(10 * TIMES), [0, 0, 0])})
    assert_doubted_and_then_constant(table, "up", 0.1, mended=table.clip(lower=1))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("month", "decimals"), [(1 / 12, 2), (1 / 12, 3), (30.4375, 0)])
def test_months_are_seen_in_another_unit(way, month, decimals):
    table = pd.DataFrame({"duration": (WAYS[way](10 * TIMES) * month).round(decimals)})
    assert_doubted_and_then_constant(table, way, 0.1 / month)


def test_months_to_the_nearest_are_seen_in_years():
    fit = pdmp.estimate(pd.DataFrame({"duration": ((10 * TIMES).round() / 12).round(2)}))
    assert fit.summary["shape"][0] == "no change seen" and said(fit, "0.083")


AGES = 50 + np.arange(len(TIMES)) % 30


@pytest.mark.parametrize("way", WAYS)
def test_whole_ages_are_doubted_from_a_late_entry(way):
    table = pd.DataFrame({"duration": AGES + WAYS[way](5 * TIMES), "since": AGES})
    assert_doubted_and_then_constant(table, way, 0.2, entry="since")


def test_ages_that_are_rounded_alike_at_entry_and_exit_are_not_doubted():
    entry = AGES + np.random.default_rng(2).random(len(AGES))
    table = pd.DataFrame({"duration": np.floor(entry + 5 * TIMES), "since": AGES})
    pdmp.read_jumps(table, entry="since")
