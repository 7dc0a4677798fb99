"""The parametric method, against SciPy, lifelines and the parameters that made the data."""

import lifelines
import numpy as np
import pytest
from samples import cells, entering_late, exponential, one_pair, said, trial
from scipy import stats

import pdmp


def parametric(jumps, **options):
    return pdmp.estimate(jumps, "parametric", **options)


def estimates(fit):
    return fit.parameters["estimate"].to_numpy()


@pytest.mark.parametrize("unit", [1e-6, 1e5])
@pytest.mark.parametrize(
    ("family", "law", "ours"),
    [
        ("exponential", stats.expon, lambda scale: [1 / scale]),
        ("weibull", stats.weibull_min, lambda shape, scale: [shape, scale]),
        ("gamma", stats.gamma, lambda shape, scale: [shape, scale]),
        ("log-normal", stats.lognorm, lambda sigma, median: [median, sigma]),
        ("gompertz", stats.gompertz, lambda c, scale: [c / scale, 1 / scale]),
    ],
)
def test_families_are_scipys(family, law, ours, unit):
    durations = np.random.default_rng(1).weibull(1.7, 500)
    *shapes, _, scale = law.fit(durations, floc=0)
    fit = parametric(one_pair(durations * unit), family=family)
    np.testing.assert_allclose(estimates(fit), ours(*shapes, scale * unit), rtol=1e-3)
    theirs = law(*shapes, scale=scale * unit)
    assert fit.log_likelihood == pytest.approx(theirs.logpdf(durations * unit).sum(), abs=1e-3)
    assert fit.survival_at(unit) == pytest.approx(theirs.sf(unit), rel=1e-3)
    assert (fit.parameters["lower"] > 0).all()


def test_censoring_late_entry_and_weights_are_lifelines():
    jumps = entering_late(trial(1), 1.0).drop(columns="trajectory").assign(case_weight=2)
    theirs = lifelines.WeibullFitter().fit(
        jumps["duration"],
        ~jumps["censored"],
        entry=jumps["observed_from"],
        weights=jumps["case_weight"],
    )
    found = parametric(jumps, family="weibull").parameters[["estimate", "std_error"]]
    np.testing.assert_allclose(
        found, theirs.summary.loc[["rho_", "lambda_"], ["coef", "se(coef)"]], rtol=1e-3
    )


@pytest.mark.filterwarnings("ignore:Trajectories differ")
def test_a_family_a_formula_and_terms_agree():
    jumps = trial(1, effect=0.5, variance=0.3)
    family = parametric(jumps, family="weibull", terms="arm")
    formula = parametric(jumps, rate="k/s * (t/s)^(k-1)", parameters={"k": 1, "s": 3}, terms="arm")
    terms = pdmp.estimate(jumps, "additive", terms="log(t) + arm")
    np.testing.assert_allclose(estimates(formula), estimates(family), rtol=1e-3)
    for other in (formula, terms):
        assert other.log_likelihood == pytest.approx(family.log_likelihood, abs=0.01)
        ours, theirs = (fit.effects[["estimate", "std_error"]].iloc[-1] for fit in (family, other))
        np.testing.assert_allclose(ours, theirs, rtol=0.01)


def test_rounded_times_have_their_interval_likelihood():
    durations = np.random.default_rng(1).weibull(0.7, 20_000)
    fit = parametric(
        pdmp.read_jumps(one_pair(np.floor(durations * 2) / 2), rounding="down"), family="weibull"
    )
    assert (abs(estimates(fit) - [0.7, 1]) < 3.5 * fit.parameters["std_error"]).all()


def test_a_formula_in_the_position_and_a_covariate():
    options = {"rate": "a * growth * (x/2)^k", "flow": "x * exp(growth * t)"}
    fit = parametric(cells("sizer", 2000, 1), parameters={"a": 1e-3, "k": [1, 0, 20]}, **options)
    assert (abs(estimates(fit) - 9) < 3.5 * fit.parameters["std_error"]).all()


@pytest.mark.parametrize("taus", [[1.0], [0.1, 5.0], [0.1, 2.0, 60.0]])
def test_a_mixture_finds_its_components_past_a_dead_time(taus):
    random = np.random.default_rng(1)
    jumps = pdmp.read_jumps(one_pair(random.exponential(random.choice(taus, 4000))), entry=0.05)
    fit = parametric(jumps, family="exponentials")
    truth = taus + [1 / len(taus)] * len(taus) * (len(taus) > 1)
    assert (abs(estimates(fit) - truth) < 3.5 * fit.parameters["std_error"]).all()
    assert len(fit.plot("durations").axes[0].lines) == 1 + len(taus) * (len(taus) > 1)


def test_parameters_that_the_data_cannot_tell_apart_are_missing():
    with pytest.warns(pdmp.DataWarning, match="do not determine a, b:"):
        fit = parametric(exponential(300), rate="a * b * t^k", parameters={"a": 1, "b": 2, "k": 0})
    assert np.isnan(estimates(fit)).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs a family"),
        ({"family": "weibul"}, "Did you mean 'weibull'"),
        ({"rate": "a"}, "go together"),
        ({"rate": "a - t", "parameters": {"a": 1}}, "At the starting values"),
        ({"rate": "a", "parameters": {"a": [2, 0, 1]}}, "lies between"),
        ({"rate": "a", "parameters": {"a": 1, "b": 1}}, "'b' is not in the rate"),
        ({"family": "gamma", "terms": "s(t)"}, "additive method"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        parametric(exponential(100), **options)


def test_a_search_with_no_end_gives_no_number():
    with pytest.raises(pdmp.InputError, match="did not converge"):
        parametric(pdmp.read_jumps(one_pair([2.0] * 30), rounding="none"), family="weibull")


@pytest.mark.parametrize(
    ("family", "shift"), [("gompertz", 5000), ("weibull", -2000), ("gamma", 9)]
)
def test_an_effect_does_not_depend_on_where_its_covariate_is_counted_from(family, shift):
    jumps = trial(1, effect=0.5)
    jumps["dose"] = (jumps["dose"] - jumps["dose"].median()).round(3)
    near, far = (
        parametric(jumps.assign(dose=jumps["dose"] + each), family=family, terms="arm + dose")
        for each in (0, shift)
    )
    assert far.effects["term"].tolist() == ["arm[treated]", "dose"]
    assert f"The parameters are for dose = {shift}, and not 0." in far.notes
    np.testing.assert_allclose(far.effects["estimate"], near.effects["estimate"], atol=1e-4)
    np.testing.assert_allclose(estimates(far), estimates(near), rtol=1e-3)
    theirs = near.rate_at(0.5, covariates={"dose": 1})
    assert far.rate_at(0.5, covariates={"dose": 1 + shift}) == pytest.approx(theirs, rel=1e-3)
    durations = [pdmp.simulate(fit.to_model(), 200, 1)["duration"] for fit in (near, far)]
    np.testing.assert_allclose(*durations, rtol=0.01)


def test_notes_name_a_centred_term_as_it_was_written():
    jumps = trial(1, 200, effect=0.5)
    treated = jumps["arm"] == "treated"
    jumps["year"] = np.where(treated, 2001, 2000)
    crossing = jumps.assign(duration=jumps["duration"] ** np.where(treated, 2, 1))
    assert said(parametric(crossing, family="weibull", terms="year"), "The effect of year changes")
    silent = jumps.assign(censored=jumps["censored"] | treated)
    with pytest.warns(pdmp.DataWarning, match="no finite estimate for year,"):
        parametric(silent, family="weibull", terms="year")
