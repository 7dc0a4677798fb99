"""Products and powers of a calendar year are fitted as well as those of the years since 2015."""

import numpy as np
import pytest
from samples import one_pair

import pdmp


def sample(origin):
    random = np.random.default_rng(1)
    since, drug = random.integers(-5, 6, 801), random.random(801) < 0.5
    durations = random.weibull(1.3, 801) * np.exp(-0.1 * since - 0.5 * drug)
    born = origin + random.integers(-3, 4, 801)
    return one_pair(durations, year=origin + since, born=born, arm=np.where(drug, "drug", "ctl"))


@pytest.mark.parametrize("origin", [2015, -20150101])
@pytest.mark.parametrize("family", [None, "weibull", "gamma"])
@pytest.mark.parametrize(
    "terms",
    [
        "year*arm",
        "year + year^2",
        "year + I(year^2) + year**3",
        "year*born",
        "arm + year:arm + year^2:arm",
    ],
)
def test_the_origin_of_a_year_does_not_matter(terms, family, origin):
    options = {"method": "parametric", "family": family} if family else {"method": "additive"}
    fits, rates = [], []
    for zero in (origin, 0):
        fit = pdmp.estimate(sample(zero), terms=terms, **options)
        values = {"year": zero + 3, "born": zero - 1, "arm": "drug"}
        given = {name: value for name, value in values.items() if name in terms}
        rates.append(fit.rate_at([0.5], covariates=given, interval=True))
        fits.append(fit)
    far, near = fits
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=2e-3)
    np.testing.assert_allclose(*rates, rtol=0.01)
    highest = [fit.effects[["estimate", "std_error"]].iloc[-1] for fit in fits]
    np.testing.assert_allclose(*highest, atol=0.02 * highest[1]["std_error"])


def test_centred_effects_are_named_so_and_reach_the_model():
    far, near = (pdmp.estimate(sample(k), "additive", terms="year + year^2") for k in (2015, 0))
    assert far.effects["term"].tolist() == ["(year - 2015)", "(year - 2015)^2"]
    np.testing.assert_allclose(far.effects["estimate"], near.effects["estimate"], atol=1e-6)
    ours, theirs = (pdmp.simulate(fit.to_model(), 50, 1)["duration"] for fit in (far, near))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize("terms", ["year*arm", "year:arm", "year^2"])
def test_terms_that_can_be_fitted_as_written_are_left_so(terms):
    fit = pdmp.estimate(sample(2015), "additive", terms=terms)
    assert not fit.effects["term"].str.contains("2015").any()


def test_a_year_that_would_set_a_gamma_rates_level_is_warned_of():
    with pytest.warns(pdmp.DataWarning, match=r"Write \(year - 2015\)"):
        pdmp.estimate(sample(2015), "parametric", family="gamma", terms="year + year:arm")
    pdmp.estimate(sample(2015), "parametric", family="gamma", terms="(year - 2015):arm")
