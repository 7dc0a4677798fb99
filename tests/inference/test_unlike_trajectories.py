"""Trajectories that differ: the check, and errors by trajectory."""

import numpy as np
import pandas as pd
import pytest
from samples import said

import pdmp


def alternating(random, trajectories, visits, variance):
    """State 0 has a rate of mean 1 that differs by trajectory, and state 1 the rate 2."""
    factor = random.gamma(1 / variance, variance, trajectories)
    state, trajectory = np.tile([0, 1], trajectories * visits), np.repeat(factor, 2 * visits)
    duration = random.exponential(size=len(state)) / np.where(state, 2, trajectory)
    return pd.DataFrame(
        {"trajectory": trajectory, "state": state, "duration": duration, "next_state": 1 - state}
    )


def test_the_warning_names_the_option_that_ends_it():
    jumps = alternating(np.random.default_rng(1), 10, 100, 0.25)
    with pytest.warns(pdmp.DataWarning, match="from state 0 .*--errors trajectory"):
        narrow = pdmp.estimate(jumps)
    wide = pdmp.estimate(jumps, errors="trajectory")
    assert not wide.warnings and not pdmp.estimate(jumps, errors="independent").warnings
    pd.testing.assert_series_equal(wide.rates["rate"], narrow.rates["rate"])
    for read in (
        lambda fit: fit.survival[["lower", "upper"]].iloc[500],
        lambda fit: fit.incidence[["lower", "upper"]].iloc[500],
        lambda fit: fit.summary[["mean_rate_lower", "mean_rate_upper"]].iloc[0],
        lambda fit: fit.summary[["median_lower", "median_upper"]].iloc[0],
        lambda fit: fit.survival_at([1], 0, interval=True)[["lower", "upper"]].iloc[0],
    ):
        assert np.ptp(read(wide)) > 2 * np.ptp(read(narrow))


@pytest.mark.slow
def test_errors_by_trajectory_cover():
    random = np.random.default_rng(1)
    fits = (
        pdmp.estimate(alternating(random, 10, 100, 0.25), errors="trajectory") for _ in range(60)
    )
    held = [fit.rates["lower"][0] < 1 < fit.rates["upper"][0] for fit in fits]
    assert np.mean(held) > 0.95 - 3 * 0.028


@pytest.mark.filterwarnings("ignore:Trajectories differ")
@pytest.mark.parametrize(("trajectories", "visits"), [(3, 100), (200, 2)])
@pytest.mark.slow
def test_alike_trajectories_seldom_raise_an_alarm(trajectories, visits):
    random = np.random.default_rng(1)
    samples = (alternating(random, trajectories, visits, 1e-12) for _ in range(100))
    named = np.repeat(range(trajectories), 2 * visits)
    fits = (pdmp.estimate(each.assign(trajectory=named), "projection") for each in samples)
    assert sum(said(fit, "Trajectories differ") for fit in fits) <= 4  # 1 is expected


def test_too_few_trajectories_are_refused():
    with pytest.raises(pdmp.InputError, match="need 5 trajectories, and these data have 3"):
        pdmp.estimate(alternating(np.random.default_rng(1), 3, 20, 0.25), errors="trajectory")
