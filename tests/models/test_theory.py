import numpy as np
import pandas as pd
import pytest
from samples import REFERENCE, ROOT, one_state
from scipy import integrate, stats

import pdmp
from pdmp.models.declared import build_model
from pdmp.study.config.loading import load_config, variants


@pytest.mark.parametrize(("name", "rate"), [("constant", 5), ("linear", "20*x")])
def test_matches_the_reference(name, rate):
    expected = pd.read_csv(REFERENCE / f"exact_tcp_{name}.csv")
    found = pdmp.Theory(pdmp.models.tcp(rate)).coefficients()[expected.columns]
    assert ((found - expected).abs() <= 1e-3 * expected.abs().clip(lower=1)).all(axis=None)


def test_laws_match_scipy_quadrature():
    model = pdmp.models.tcp("20*x", 3)
    theory = pdmp.Theory(model)
    curve = theory.curves([0.2]).iloc[0]
    assert (curve["survival"], curve["density"]) == pytest.approx((np.exp(-0.4), 4 * np.exp(-0.4)))

    def joint(t):
        return 20 * t * np.exp(-10 * t**2) * model.kernel(t)[0, 1]

    def tail(t):
        return (
            integrate.quad(joint, t, 1, points=[2 / 3])[0] + np.exp(-10) * model.kernel(1.0)[0, 1]
        )

    assert theory.transitions["probability"][1] == pytest.approx(tail(0))
    pair = theory.pair_curves([0.2]).iloc[1]
    assert (pair["rate"], pair["survival"]) == pytest.approx(
        (joint(0.2) / tail(0.2), tail(0.2) / tail(0))
    )


def test_limits_separate_the_bias_of_a_basis():
    theory = pdmp.Theory(pdmp.models.tcp("20*x"))
    assert theory.limit("fourier")["limit"][0] == pytest.approx(10.1, abs=0.05)
    assert (
        abs(theory.limit("cosine", 80)["bias"][0]) < abs(theory.limit("cosine", 10)["bias"][0]) / 5
    )
    assert pdmp.Theory(one_state(lambda x: 1 + x**3)).limit()["bias"][0] == pytest.approx(
        0, abs=1e-7
    )


def test_a_boundary_that_almost_nobody_reaches_still_has_its_coefficients():
    theory = pdmp.Theory(one_state(lambda x: 100, exit_time=lambda x: 1))
    np.testing.assert_allclose(theory.coefficients(size=2)["theta"], [100, 0], atol=1e-4)


@pytest.mark.parametrize("example", ["ion_channel", "cell_division", "neuron", "gene_expression"])
@pytest.mark.slow
def test_gallery_simulations_agree_with_the_theory(example):
    ((name, entry),) = load_config([ROOT / "examples" / f"{example}.yaml"])["models"].items()
    for variant in variants(name, entry):
        model = build_model(variant.entry)
        theory, jumps = pdmp.Theory(model), pdmp.simulate(model, 40_000, seed=1)
        edges = np.append(0, jumps["duration"].quantile(np.linspace(0.05, 0.95, 10)))
        survival = (
            theory.pair_curves(edges).groupby(["state", "next_state"])["survival"].apply(np.array)
        )
        statistic = cells = 0
        # Pearson's test on the joint law of the next state and the binned duration.
        for row in theory.transitions.itertuples():
            own = jumps[[state == row.state for state in jumps["state"]]]
            pair = own["duration"][[state == row.next_state for state in own["next_state"]]]
            lasting = survival[row.state, row.next_state]
            expected = len(own) * row.probability * -np.diff(lasting, append=0)
            seen = np.histogram(pair, np.append(edges[: len(lasting)], np.inf))[0]
            statistic += ((seen - expected)[expected > 5] ** 2 / expected[expected > 5]).sum()
            cells += (expected > 5).sum()
        assert cells > 25
        assert stats.chi2.sf(statistic, cells - len(model.states)) > 1e-3
        visits = [
            sum(state == each for each in jumps["state"]) / len(jumps) for state in model.states
        ]
        np.testing.assert_allclose(visits, theory.rates["nu"], atol=0.015)
