import numpy as np
import pytest
from lifelines import NelsonAalenFitter
from samples import one_pair, random_table, said

import pdmp


@pytest.mark.parametrize(
    ("durations", "expected"),
    [
        ([1, 1, 1, 2, 2, 3], [1 / 2, 7 / 6, 13 / 6]),
        ([1, 2, 3, 4, 5], np.cumsum(1 / np.arange(5, 0, -1))),
        ([0, 1, 2], [1 / 3, 5 / 6, 11 / 6]),
    ],
)
def test_ties_last_steps_and_zeros(durations, expected):
    fit = pdmp.estimate(one_pair(durations))
    np.testing.assert_allclose(fit.nelson_aalen["cumulative_hazard"], expected)
    np.testing.assert_allclose(fit.nelson_aalen["survival"], np.exp(-np.array(expected)))
    assert said(fit, "are 0") == (0 in durations)


@pytest.mark.parametrize("seed", range(8))
def test_equals_lifelines_and_a_naive_count(seed):
    jumps = random_table(seed)
    table = pdmp.estimate(jumps, "projection").nelson_aalen
    assert (
        table["events"].sum()
        == (~jumps["censored"] & (jumps["duration"] < jumps["exit_time"])).sum()
    )
    for (state, target), pair in jumps.groupby(["state", "next_state"]):
        ours = table[(table["state"] == state) & (table["next_state"] == target)]
        unforced = pair["duration"] < pair["exit_time"]
        theirs = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(pair["duration"], unforced)
        expected = theirs.cumulative_hazard_.loc[ours["time"]].to_numpy()[:, 0]
        np.testing.assert_allclose(ours["cumulative_hazard"], expected, atol=1e-12)
        assert ours["at_risk"].tolist() == [(pair["duration"] >= t).sum() for t in ours["time"]]
