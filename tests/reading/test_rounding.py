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
