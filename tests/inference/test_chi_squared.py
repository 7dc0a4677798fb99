import numpy as np
import pytest
from samples import exponential, one_state
from scipy import stats

import pdmp
from pdmp.counting.nelson_aalen import nelson_aalen
from pdmp.counting.processes import count_processes
from pdmp.estimators.nonparametric.projection import Projection
from pdmp.models.simulate import simulate_sojourns
from pdmp.models.theory.sojourn_law import sojourn_laws
from pdmp.numerics.intervals import adjust_p_values
from pdmp.study.summaries.propositions import ExactValues


@pytest.mark.parametrize("rate", [5, "20*x"])
@pytest.mark.parametrize("horizon", [None, "auto"])
@pytest.mark.slow
def test_level_at_the_true_theta(rate, horizon):
    """Each share below is over at least 7,000 tests, so its Monte-Carlo error is about 0.003."""
    model = pdmp.models.tcp(rate)
    exact = ExactValues(sojourn_laws(model))
    rows = []
    for seed in range(100):
        counting = count_processes(simulate_sojourns(model, 20_000, seed))
        projection, cumulative = Projection(horizon=horizon), nelson_aalen(counting)
        table = projection.fit_counting(counting, cumulative, 0.95).coefficients
        found = exact.compare(projection.expansion(counting, cumulative, table), table)
        rows.append([found["state"], found["p_value"] < 0.05, found["reliable"]])
    state, rejected, reliable = np.hstack(rows)
    if horizon:
        by_state = np.bincount(state, rejected) / np.bincount(state)
        assert ((by_state > 0.04) & (by_state < 0.065)).all()
        assert reliable.mean() > 0.99
    else:
        assert 0.04 < rejected[reliable == 1].mean() < 0.065
        assert not reliable[state == 0].any()


def test_any_null_value_and_level():
    model = pdmp.models.tcp(5, 3)
    fit = pdmp.estimate(pdmp.simulate(model, 5000, seed=1), "projection", size=3)
    truth = pdmp.Theory(model).coefficients(size=3)
    for null, values in [(2, 2), ([5, 0, 0], np.tile([5, 0, 0], 9)), (truth[::-1], truth["theta"])]:
        table = fit.test(null, level=0.2)
        statistic = 5000 * (table["theta"] - values) ** 2 / table["variance"]
        np.testing.assert_allclose(table["p_value"], stats.chi2.sf(statistic, 1), atol=1e-12)
        assert (table["reject"] == (statistic > stats.chi2.isf(0.2, 1))).all()


@pytest.mark.slow
def test_wald_holds_its_level_and_finds_a_slope():
    def p_values(n, count):
        fits = (pdmp.estimate(exponential(n, seed), "projection") for seed in range(count))
        return np.array([fit.wald()["p_value"][0] for fit in fits])

    assert stats.kstest(p_values(3000, 300), "uniform").pvalue > 1e-3
    assert abs((p_values(200, 600) < 0.05).mean() - 0.05) < 3 * (0.05 * 0.95 / 600) ** 0.5
    fit = pdmp.estimate(
        pdmp.simulate(one_state(lambda x: 1 + x), 3000, seed=1), "projection", horizon=1
    )
    assert fit.wald()["p_value"][0] < 1e-6
    single = fit.coefficients["statistic"][2]
    assert fit.wald([2])["statistic"][0] == pytest.approx(single, rel=0.1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_wald_does_not_depend_on_the_unit_of_time(unit):
    plain, scaled = (pdmp.estimate(exponential(500, rate=k), "projection") for k in (1, unit))
    assert scaled.wald()["statistic"][0] == pytest.approx(plain.wald()["statistic"][0])


@pytest.mark.parametrize("seed", range(5))
def test_adjusted_p_values(seed):
    p_values = np.random.default_rng(seed).random(30) ** 4
    holm, discovery = adjust_p_values(np.append(np.nan, p_values))
    assert np.isnan([holm[0], discovery[0]]).all()
    np.testing.assert_allclose(discovery[1:], stats.false_discovery_control(p_values))
    steps = [(p_values >= p).sum() * p for p in p_values]
    np.testing.assert_allclose(
        holm[1:], [min(1, max(np.array(steps)[p_values <= p])) for p in p_values]
    )
