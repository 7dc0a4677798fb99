"""With a random effect the levels, and not the rows, are the units of intervals and of models."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdmp

TRIAL = {"method": "parametric", "family": "exponential", "terms": "arm + random(site)"}
SITES, SIZE = 12, 100


def trial(seed):
    """Sites of many subjects, with one sojourn each. Every second site is treated."""
    random = np.random.default_rng(seed)
    site = np.repeat(range(SITES), SIZE)
    log_rate = 0.6 * random.normal(size=SITES)[site] + 0.5 * (site % 2)
    duration = random.exponential(np.exp(-log_rate))
    return pd.DataFrame(
        {"trajectory": range(len(site)), "site": site, "arm": site % 2, "duration": duration}
    )


def students_interval(logs):
    return np.exp(stats.ttest_1samp(logs, 0).confidence_interval())


def test_a_simulated_site_keeps_its_covariates():
    fit = pdmp.estimate(trial(1), **TRIAL)
    simulated = pdmp.simulate(fit.to_model(), 2 * SITES * SIZE, seed=1)
    assert sorted(simulated.groupby("site")["arm"].mean()) == [0] * SITES + [1] * SITES


@pytest.mark.filterwarnings("ignore:.*have no arm")
def test_a_gap_in_a_sites_covariate_is_no_change():
    table = trial(1).assign(trajectory=lambda j: j.index // 2)
    table["arm"] = table["arm"].mask(table.index % 50 == 0)
    simulated = pdmp.simulate(pdmp.estimate(table, **TRIAL).to_model(), SITES * SIZE, seed=1)
    assert sorted(simulated.groupby("site")["arm"].mean()) == [0] * 6 + [1] * 6


@pytest.mark.parametrize("seed", range(4))
def test_a_rate_has_one_interval_in_all_tables(seed):
    fit = pdmp.estimate(trial(seed), **TRIAL)
    columns = ["lower", "upper"]
    expected = fit.parameters[columns].to_numpy()[0]
    for table in (fit.rates, fit.curves, fit.rate_at([1.0], interval=True)):
        assert np.allclose(table[columns], expected, rtol=1e-4)
    survival = fit.survival_at([1.0], interval=True)[["upper", "lower"]]
    assert np.allclose(-np.log(survival), expected, rtol=1e-4)
    assert (fit.curves["band_upper"] >= fit.curves["upper"] * (1 - 1e-9)).all()


def test_the_rate_of_an_arm_rests_on_the_sites_of_that_arm():
    """In the arm that scatters more, it is Student's interval for the mean of six log rates."""
    table = trial(1)
    logs = -np.log(table.groupby(["arm", "site"])["duration"].mean())
    arm = logs.groupby("arm").std().idxmax()
    found = pdmp.estimate(table, **TRIAL).rate_at([1.0], covariates={"arm": arm}, interval=True)
    assert np.allclose(found[["lower", "upper"]], students_interval(logs[arm]), rtol=0.03)


def test_one_long_level_decides_the_shape_but_not_the_scale():
    random = np.random.default_rng(3)
    who = np.repeat(range(61), [3000] + [3] * 60)
    power = random.exponential(np.exp(-0.6 * random.normal(size=61))[who])
    table = pd.DataFrame({"trajectory": who, "duration": power**0.5})
    fit = pdmp.estimate(table, "parametric", family="weibull", terms="random(trajectory)")
    shape, scale = fit.parameters.itertuples()
    # The error of a Weibull shape k from n sojourns is k √(6/n) / π.
    assert shape.std_error == pytest.approx(2 * np.sqrt(6 / 3120) / np.pi, rel=0.1)
    lower, upper = students_interval(np.log(np.bincount(who, power) / np.bincount(who)) / 2)
    assert np.log(scale.upper / scale.lower) == pytest.approx(np.log(upper / lower), rel=0.2)
