"""The cumulative hazard of a smooth rate is covered at ages that the smooth cannot follow."""

import numpy as np
import pytest
from samples import one_pair
from scipy import stats

import pdmp


@pytest.mark.parametrize(("shape", "count"), [(1.7, 300), (3, 1000), (0.6, 300)])
def test_a_power_of_the_age_is_covered_early(shape, count):
    truth = np.array([0.012, 0.04])
    covered = []
    for seed in range(40):
        durations = np.random.default_rng(seed).weibull(shape, count)
        fit = pdmp.estimate(one_pair(durations), "additive")
        found = fit.cumulative_hazard_at(truth ** (1 / shape), interval=True)
        covered.append((found["lower"] < truth) & (truth < found["upper"]))
    assert (np.mean(covered, axis=0) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 40)).all()


def test_the_early_limits_are_poissons_for_the_jumps_over_the_time_at_risk():
    durations = np.random.default_rng(1).exponential(size=3000)
    age = 0.004
    jumps = (durations <= age).sum()
    limits = stats.chi2.ppf([0.025, 0.975], [2 * jumps, 2 * jumps + 2]) / 2
    fit = pdmp.estimate(one_pair(durations), "additive")
    found = fit.cumulative_hazard_at([age], interval=True)[["lower", "upper"]]
    expected = limits * age / np.minimum(durations, age).sum()
    np.testing.assert_allclose(found.iloc[0], expected, rtol=0.02)


def test_a_term_in_the_log_age_follows_the_rate_down_to_0():
    ratios = []
    for seed in range(20):
        durations = np.random.default_rng(seed).weibull(1.7, 300)
        fit = pdmp.estimate(one_pair(durations), "additive", terms="log(t) + s(t)")
        ratios.append(fit.cumulative_hazard_at(0.075) / 0.075**1.7)
    assert np.mean(ratios) == pytest.approx(1, abs=3 * stats.sem(ratios))
