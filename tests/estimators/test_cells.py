"""Interactions of categories give each cell its jumps over its time, and an empty one nothing."""

from itertools import product

import numpy as np
import pytest
from samples import one_pair, said

import pdmp

METHODS = [{"method": "additive"}, {"method": "parametric", "family": "exponential"}]
CELLS = list(product(["ctl", "drug"], "ABC"))


def sample(empty=None):
    random = np.random.default_rng(1)
    arm, site = random.choice(["ctl", "drug"], 900), random.choice(list("ABC"), 900)
    jumps = one_pair(random.exponential(1 + (arm == "drug") * (site != "A")), arm=arm, site=site)
    return jumps[[cell != empty for cell in zip(arm, site, strict=True)]]


def assert_closed_form(fit, jumps, **given):
    rates = (1 / jumps.groupby(["arm", "site"])["duration"].mean()).reindex(CELLS)
    found = [fit.rate_at(0.5, covariates={"arm": a, "site": b}, **given) for a, b in CELLS]
    np.testing.assert_allclose(found, rates, rtol=1e-4)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize(
    ("terms", "empty"),
    [
        ("arm*site", ("drug", "B")),
        ("arm:site", None),
        ("arm:site", ("ctl", "A")),
        ("site:arm", ("drug", "C")),
        ("arm + arm:site", ("drug", "B")),
    ],
)
def test_each_cell_has_its_own_rate(options, terms, empty):
    fit = pdmp.estimate(sample(empty), terms=terms, **options)
    assert_closed_form(fit, sample(empty))
    assert said(fit, "have no sojourn") == (empty is not None)
    assert np.isfinite(fit.rates["rate"]).all()


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("empty", [("ctl", "A"), ("ctl", "B"), ("drug", "A")])
@pytest.mark.parametrize("terms", ["arm*site", "arm:site + site + arm"])
def test_an_effect_that_others_imply_is_dropped_with_a_warning(options, empty, terms):
    with pytest.warns(pdmp.DataWarning, match="cannot be told from the other effects"):
        fit = pdmp.estimate(sample(empty), terms=terms, **options)
    assert len(fit.effects) == 4
    assert_closed_form(fit, sample(empty))
    assert np.isfinite(fit.rates["rate"]).all()


@pytest.mark.parametrize("options", METHODS)
def test_a_level_that_one_state_never_had_has_no_rate_there(options):
    jumps = sample().assign(state=np.arange(900) % 2, next_state=np.arange(1, 901) % 2)
    jumps.loc[(jumps["state"] == 1) & (jumps["site"] == "C"), "site"] = "B"
    fit = pdmp.estimate(jumps, terms="site", effects="apart", **options)
    assert np.isnan(fit.rate_at(0.5, 1, covariates={"site": "C"}))
    seen = jumps.query("state == 0 and site == 'C'")["duration"]
    assert fit.rate_at(0.5, 0, covariates={"site": "C"}) == pytest.approx(1 / seen.mean(), rel=1e-4)


def test_only_the_combinations_that_occur_are_walked():
    labels = np.array([f"L{row % 100:02}" for row in range(600)])
    durations = np.random.default_rng(0).exponential(size=600)
    jumps = one_pair(durations, **{f"c{k}": labels for k in range(5)})
    fit = pdmp.estimate(jumps, "additive", terms="c0:c1:c2:c3:c4")
    means = durations.reshape(6, 100).mean(axis=0)
    np.testing.assert_allclose(fit.effects["ratio"], means[0] / means[1:], rtol=1e-3)


@pytest.mark.parametrize(
    "terms", ["arm*site", "site + arm:site", "factor(arm)*site", "factor(arm, reference=ctl)*site"]
)
@pytest.mark.parametrize("arms", [["ctl", "drug"], [0, 1]])
def test_the_groups_are_a_margin_of_their_interactions(terms, arms):
    jumps = sample()
    jumps["arm"] = np.where(jumps["arm"] == "ctl", *arms)
    fit = pdmp.estimate(jumps, "additive", groups="arm", terms=terms.replace("ctl", str(arms[0])))
    plain = pdmp.estimate(jumps, "additive", terms="s(t) + factor(arm)*site")
    assert not fit.warnings
    found, expected = (each.effects.set_index("term")["ratio"] for each in (fit, plain))
    assert found.to_dict() == pytest.approx(expected.to_dict(), rel=1e-4)


def test_groups_with_a_correction_are_told_to_become_a_term():
    with pytest.raises(pdmp.InputError, match=r"Drop the option groups.*factor\(arm\)"):
        pdmp.estimate(sample(), "additive", groups="arm", correct=True)
