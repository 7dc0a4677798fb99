"""The reference level of a category is chosen with factor(name, reference=level)."""

import numpy as np
import pytest
from samples import one_pair, said

import pdmp
from pdmp.estimators.methods import make_estimator
from pdmp.inference.to_model.process import true_terms
from pdmp.reading.jumps import read_sojourns

METHODS = [{"method": "additive"}, {"method": "parametric", "family": "exponential"}]


def sample(levels=("high", "low", "placebo")):
    random = np.random.default_rng(1)
    code = random.integers(len(levels), size=900)
    site = random.choice(["A", "B"], 900)
    return one_pair(random.exponential(1 + code), arm=np.array(levels)[code], site=site)


def rates_by(jumps, columns):
    return 1 / jumps.groupby(columns)["duration"].mean()


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize(
    ("levels", "written"),
    [
        (("high", "low", "placebo"), "placebo"),
        (("a", "b", "usual care"), "usual care"),
        (("a", "b", "ctl + x-1"), "ctl + x-1"),
        (("a", "b", "c, (d | e"), "'c, (d | e'"),
        (("a", "b", "doctor's"), '"doctor\'s"'),
        ((0, 5, 10), "10.0"),
        ((0.1, 0.2, 0.3), ".3"),
        ((False, True), "True"),
    ],
)
def test_ratios_are_against_the_chosen_level(options, levels, written):
    jumps = sample(levels)
    fit = pdmp.estimate(jumps, terms=f"factor(arm, reference={written})", **options)
    rates = rates_by(jumps, "arm").to_numpy()
    np.testing.assert_allclose(fit.effects["ratio"], rates[:-1] / rates[-1], rtol=1e-4)
    assert fit.rate_at(0.5) == pytest.approx(rates[-1], rel=1e-4)


@pytest.mark.parametrize("options", METHODS)
def test_the_reference_holds_in_every_term(options):
    terms = "factor(arm, reference=placebo) + site + arm:site"
    ratios = pdmp.estimate(sample(), terms=terms, **options).effects.set_index("term")["ratio"]
    rates = rates_by(sample(), ["arm", "site"]).unstack()
    of_site = rates["B"] / rates["A"]
    assert ratios["site[B]"] == pytest.approx(of_site["placebo"], rel=1e-4)
    assert ratios["arm[low]:site[B]"] == pytest.approx(of_site["low"] / of_site["placebo"], 1e-4)


def test_groups_take_the_reference():
    fit = pdmp.estimate(sample(), terms="factor(arm, reference=low)", groups="arm")
    assert fit.effects["term"].tolist() == ["arm[high]", "arm[placebo]"]
    assert (fit.table("groups").query("group == 'low'")["ratio"] == 1).all()
    assert said(fit, "arm = low")


def test_a_saved_model_has_each_levels_rate(tmp_path):
    fit = pdmp.estimate(sample(), "additive", terms="factor(arm, reference=placebo)")
    fit.to_model().save(tmp_path / "model.json")
    simulated = pdmp.simulate(pdmp.read_model(tmp_path / "model.json"), 3, 1, trajectories=2000)
    counts = simulated.groupby("arm").size()
    assert (abs(rates_by(simulated, "arm") / rates_by(sample(), "arm") - 1) < 4 / counts**0.5).all()


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("factor(arm, reference=Placebo)", "Did you mean 'placebo'"),
        ("factor(arm, placebo)", "reference=placebo"),
        ("factor(arm, reference=low) + site:factor(arm, reference=high)", "two references"),
        ("factor(arm, reference=high)", "No sojourn with arm = high ends in a jump"),
    ],
)
def test_a_bad_reference_is_refused(terms, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.estimate(sample().eval("censored = arm == 'high'"), "additive", terms=terms)


def test_a_study_takes_no_truth_from_a_fit_with_another_reference():
    sojourns = read_sojourns(sample(), {"covariates": ["arm"]})
    default, chosen = (
        true_terms(make_estimator("parametric", {"family": "weibull", "terms": k}).fit(sojourns))
        for k in ("arm", "factor(arm, reference=placebo)")
    )
    assert len(chosen) == 4 and not default.keys() & chosen.keys()
