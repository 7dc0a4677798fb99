import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter
from samples import censor

import pdmp


def competing(n, seed):
    """From a, to b at rate 1 and to c at rate 2t."""
    random = np.random.default_rng(seed)
    times = np.array([random.exponential(size=n), random.weibull(2, n)])
    return pd.DataFrame(
        {"state": "a", "duration": times.min(0), "next_state": np.where(times.argmin(0), "c", "b")}
    )


def test_proportions_without_censoring():
    jumps = competing(500, 0)
    table = pdmp.estimate(jumps).transitions
    share = jumps["next_state"].value_counts(normalize=True)[table["next_state"]].to_numpy()
    np.testing.assert_allclose(table["probability"], share)
    np.testing.assert_allclose(table["std_error"], np.sqrt(share * (1 - share) / 500))


@pytest.mark.parametrize("seed", range(3))
def test_aalen_johansen_equals_lifelines(seed):
    jumps = censor(competing(150, seed), 1.0, seed + 10)
    jumps.loc[0] = ["a", 9.0, None, True]  # lifelines has no variance if the risk set empties
    cause = jumps["next_state"].map({"b": 1, "c": 2}).fillna(0).astype(int)
    for code, row in enumerate(pdmp.estimate(jumps).transitions.itertuples(), 1):
        theirs = AalenJohansenFitter().fit(jumps["duration"], cause, code)
        assert row.probability == pytest.approx(theirs.cumulative_density_.iloc[-1, 0])
        assert row.std_error**2 == pytest.approx(theirs.variance_.iloc[-1])


def test_aalen_johansen_reduces_to_proportions_with_ties():
    jumps = competing(300, 1).round(1).assign(censored=False)
    jumps["duration"] += 0.1
    at_once = pd.DataFrame({"state": ["a"], "duration": 0.0, "censored": True})
    with_one = pdmp.estimate(pd.concat([jumps, at_once])).transitions
    pd.testing.assert_frame_equal(with_one, pdmp.estimate(jumps).transitions)
