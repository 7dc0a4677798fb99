"""The additive method, against lifelines, closed forms, and its own promises of coverage."""

import pickle
from contextlib import nullcontext

import lifelines
import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import multivariate_logrank_test
from samples import cells, entering_late, exponential, one_pair, said, trial

import pdmp

FLOW = "x * exp(growth * t)"


def additive(jumps, terms, **options):
    return pdmp.estimate(jumps, "additive", terms=terms, **options)


def for_lifelines(jumps):
    table = jumps.assign(event=~jumps["censored"], treated=jumps["arm"] == "treated")
    return table.filter(["duration", "event", "treated", "dose", "trajectory", "observed_from"])


def test_groups_at_constant_rates_have_their_closed_form():
    jumps = trial(1, effect=0.5).drop(columns="trajectory")
    counts = (~jumps["censored"]).groupby(jumps["arm"]).sum()
    rates = counts / jumps.groupby("arm")["duration"].sum()
    fit = additive(jumps, "arm")
    row = fit.effects.iloc[0]
    assert row["term"] == "arm[treated]"
    assert row["ratio"] == pytest.approx(rates["treated"] / rates["control"], rel=1e-4)
    assert row["std_error"] == pytest.approx(np.sqrt((1 / counts).sum()), rel=1e-4)
    assert fit.log_likelihood == pytest.approx(counts @ (np.log(rates) - 1))
    assert fit.aic == pytest.approx(4 - 2 * fit.log_likelihood)
    found = fit.survival_at(1.0, covariates={"arm": "treated"})
    assert found == pytest.approx(np.exp(-rates["treated"]), rel=1e-4)


def test_effects_and_robust_errors_are_coxs():
    jumps = trial(1, patients=150, effect=-0.6, variance=0.3)
    cox = lifelines.CoxPHFitter().fit(
        for_lifelines(jumps), "duration", "event", cluster_col="trajectory"
    )
    effects = additive(jumps, "s(t) + arm + dose", errors="trajectory").effects
    np.testing.assert_allclose(effects["estimate"], cox.params_[["treated", "dose"]], atol=0.01)
    np.testing.assert_allclose(
        effects["std_error"], cox.standard_errors_[["treated", "dose"]], rtol=0.05
    )


def test_late_entry_is_coxs():
    jumps = entering_late(trial(2, 200, effect=0.7).drop(columns="trajectory"), 1.0)
    cox = lifelines.CoxPHFitter().fit(
        for_lifelines(jumps), "duration", "event", entry_col="observed_from"
    )
    found = additive(jumps, "s(t) + arm + dose").effects["estimate"]
    np.testing.assert_allclose(found, cox.params_[["treated", "dose"]], atol=0.01)


def test_weights_repeat_rows_and_pieces_make_a_sojourn():
    jumps = trial(3).drop(columns="trajectory").assign(case_weight=lambda j: 1 + j.index % 3)
    repeated = jumps.loc[jumps.index.repeat(jumps["case_weight"])].drop(columns="case_weight")
    first = repeated.assign(duration=repeated["duration"] / 2, censored=True)
    pieces = pd.concat([first, repeated.assign(observed_from=first["duration"])]).fillna(
        {"observed_from": 0}
    )
    fits = [
        additive(
            pdmp.read_jumps(each, rounding="none", covariates=["arm", "dose"]),
            "log(t) + arm * dose",
        )
        for each in (jumps, repeated, pieces)
    ]
    assert fits[0].effects["term"].tolist() == [
        "log(t)",
        "arm[treated]",
        "dose",
        "dose:arm[treated]",
    ]
    for other in fits[1:]:
        np.testing.assert_allclose(
            other.effects[["estimate", "std_error"]],
            fits[0].effects[["estimate", "std_error"]],
            atol=1e-4,
        )


def test_a_power_of_the_position_under_each_cells_own_growth():
    effects = additive(cells("sizer", 4000, 1), "log(x) + log(growth)", flow=FLOW).effects
    assert (abs(effects["estimate"] - [9, 1]) < 3.5 * effects["std_error"]).all()


def test_a_smooth_follows_the_rate_and_stops_with_the_data():
    fit = additive(cells("sizer", 4000, 1), "s(x) + log(growth)", flow=FLOW)
    times, given = np.array([0.5, 0.6, 0.7]), {"growth": 1.1}
    found = fit.rate_at(times, 1.0, interval=True, covariates=given)
    truth = 9 * 1.1 * (np.exp(1.1 * times) / 2) ** 9
    assert (abs(found["rate"] - truth) < 3.5 * found["std_error"]).all()
    assert (found["std_error"] < 0.06 * truth).all()
    assert np.isnan([fit.rate_at(0.5, 1.0, covariates={"growth": 9}), fit.rate_at(5, 1.0)]).all()
    assert fit.residual_check["fits"].all()
    assert pickle.loads(pickle.dumps(fit)).rate_at(0.5, 1.0) == fit.rate_at(0.5, 1.0)


@pytest.mark.slow
def test_forced_jumps_and_competing_transitions():
    model = pdmp.Model(
        [0.0, 0.5],
        lambda t, x: x + t,
        lambda x: 1 + 3 * x,
        lambda x: np.c_[1 + 0 * x, 3 * x],
        lambda x: 1 - x,
    )
    fit = additive(pdmp.simulate(model, 20_000, 1), "s(t)", by="transition")
    for target, truth in [(0.0, [1, 1]), (0.5, [1.8, 2.7]), (None, [2.8, 3.7])]:
        found = fit.rate_at([0.1, 0.4], 0.5, target, interval=True)
        assert (abs(found["rate"] - truth) < 3.5 * found["std_error"]).all()
        assert (found["std_error"] < 0.12).all()


@pytest.mark.parametrize("stamped", [False, True])
def test_coarse_rounding_leaves_no_bias(stamped):
    jumps = exponential(40_000, rate=1.2)
    log = pd.DataFrame({"time": np.floor(jumps["duration"].cumsum())})
    jumps = pdmp.read_jumps(log, time="time") if stamped else jumps.round(0)
    np.testing.assert_allclose(additive(jumps, "s(t)").rate_at([0.2, 1.5]), 1.2, rtol=0.025)


def test_the_clock_and_the_previous_duration():
    random, durations, clock = np.random.default_rng(1), [1.0], 1.0
    for level in random.exponential(size=3000):
        rate = np.exp(5e-4 * clock) * durations[-1] ** 0.3
        durations.append(np.log1p(5e-4 * level / rate) / 5e-4)
        clock += durations[-1]
    fit = additive(one_pair(durations), "clock + log(previous)")
    assert (abs(fit.effects["estimate"] - [5e-4, 0.3]) < 3.5 * fit.effects["std_error"]).all()
    assert said(fit, "1 of 3,001 sojourns have no previous") and not said(fit, "drift")


def test_a_smooth_of_two_variables_and_one_for_each_group():
    random = np.random.default_rng(1)
    a, b, group = *random.uniform(-1, 1, (2, 6000)), random.choice(["u", "v"], 6000)
    rate = np.exp(a * b + np.sin(2 * b) * (group == "v"))
    jumps = one_pair(random.exponential(1 / rate), a=a, b=b, group=group)
    fit = additive(jumps, "s(a, b, by=group)")
    for values, truth in [((0.7, 0.7, "u"), 0.49), ((-0.7, 0.7, "v"), np.sin(1.4) - 0.49)]:
        found = fit.rate_at(0.1, covariates=dict(zip(["a", "b", "group"], values, strict=True)))
        assert np.log(found) == pytest.approx(truth, abs=0.2)
    assert len(fit.plot("effects").axes) == 5  # the group, and two surfaces with their scales


def test_groups_give_curves_a_ratio_and_the_log_rank_test():
    jumps = trial(1, 300, effect=0.7).drop(columns="trajectory")
    fit = pdmp.estimate(jumps, groups="arm")
    theirs = multivariate_logrank_test(jumps["duration"], jumps["arm"], ~jumps["censored"])
    assert fit.table("log_rank")["statistic"][0] == pytest.approx(theirs.test_statistic)
    ratio = fit.table("groups").query("group == 'treated'")
    assert ((ratio["ratio_lower"] < np.exp(0.7)) & (np.exp(0.7) < ratio["ratio_upper"])).all()
    assert ratio["ratio_lower"].max() > 1.5
    assert "Log-rank test" in str(fit) and len(fit.plot("groups").axes) == 2


@pytest.mark.parametrize(
    "options", [{"terms": "s(t) + arm"}, {"terms": "arm", "family": "weibull"}]
)
def test_an_effect_that_changes_with_age_is_told(options):
    method, steady = "parametric" if "family" in options else "additive", trial(1, 200, effect=0.5)
    assert not said(pdmp.estimate(steady, method, **options), "changes with the time")
    crossing = steady.assign(
        duration=steady["duration"] ** np.where(steady["arm"] == "treated", 2, 1)
    )
    assert said(pdmp.estimate(crossing, method, **options), "changes with the time")


@pytest.mark.slow
def test_a_null_effect_is_rejected_at_its_level_with_unlike_trajectories():
    fits = (
        additive(trial(seed, 24, 10, variance=0.4), "s(t) + arm + dose", errors="trajectory")
        for seed in range(200)
    )
    rejected = np.mean([fit.effects["p_value"] < 0.05 for fit in fits], axis=0)
    assert (abs(rejected - 0.05) < 3 * 0.0154).all()


@pytest.mark.parametrize("options", [{}, {"family": "weibull"}])
def test_a_group_with_no_jump_and_a_missing_covariate_are_told(options):
    method, jumps = "parametric" if options else "additive", trial(1)
    silent = jumps.assign(censored=jumps["censored"] | (jumps["arm"] == "control"))
    with pytest.warns(pdmp.DataWarning, match=r"no finite estimate for arm\[control\]"):
        fit = pdmp.estimate(silent, method, terms="arm + dose", **options)
    assert fit.effects["p_value"].isna().tolist() == [True, False]
    assert np.isnan(fit.rate_at(0.5, covariates={"arm": "control"}))
    with pytest.warns(pdmp.DataWarning, match="10 of 360 sojourns have no dose"):
        fit = pdmp.estimate(jumps.assign(dose=jumps["dose"][10:]), method, terms="dose", **options)
    whole = pdmp.estimate(jumps[10:], method, terms="dose", **options)
    assert fit.effects["estimate"][0] == pytest.approx(whole.effects["estimate"][0], abs=1e-4)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("dose + (2 * dose + 1)", "collinear: .2 . dose . 1. follows from the baseline, dose"),
        ("s(dose) + dose", "collinear"),
        ("doze", "'doze' is no variable"),
        ("log(dose)", "not finite for sojourn"),
        ("s(arm)", "has categories"),
        ("s(x)", "needs the option flow"),
        ("x - x0", "in brackets"),
        ("s(t", "not closed"),
        ("s(t, dose, x0)", "one formula or two"),
        ("factor(dose)", "number of values of dose"),
        ("__import__('os')", "Cannot read"),
    ],
)
def test_bad_terms_are_refused_with_their_cause(terms, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        additive(trial(1), terms)


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ("CONTROL", "differ only in case or form: 'CONTROL', 'control'"),
        ("NA", "'NA' is taken as a group"),
        ("<b>control</b>", "'<b>control</b>' has too few sojourns"),
    ],
)
def test_a_slip_among_the_levels_is_told_and_is_never_the_reference(slip, cause):
    jumps = trial(1, effect=0.5)
    row = jumps.index[~jumps["censored"]][-1]
    without = additive(jumps.drop(row), "arm").effects.set_index("term")["estimate"]
    jumps.loc[row, "arm"] = slip
    with pytest.warns(pdmp.DataWarning, match=cause):
        found = additive(jumps, "arm").effects.set_index("term")["estimate"]
    assert found["arm[treated]"] == pytest.approx(without["arm[treated]"], abs=1e-4)


@pytest.mark.parametrize("terms", ["dose", "s(dose)"])
@pytest.mark.parametrize("rows", [60, 360])
def test_a_word_among_a_covariates_numbers_is_named(terms, rows):
    jumps = trial(1)[:rows].astype({"dose": str})
    jumps.loc[7, "dose"] = "0.5-"
    with pytest.raises(pdmp.InputError, match=r"'0\.5-'"):
        additive(jumps, terms)


def test_numbered_groups_with_a_word_are_taken_as_a_factor():
    jumps = trial(1).assign(stage=np.tile(["1", "2", "3 or more"], 120))
    found = additive(jumps, "factor(stage)").effects["term"].tolist()
    assert found == ["stage[2]", "stage[3 or more]"]


@pytest.mark.parametrize("name", ["x", "x0"])
def test_a_kept_column_may_have_the_name_of_the_position(name):
    jumps = trial(1)
    expected = additive(jumps, "s(t) + dose")
    renamed = pdmp.read_jumps(jumps.rename(columns={"dose": name}), covariates=[name])
    fit = additive(renamed, f"s(t) + {name}")
    assert fit.effects["estimate"][0] == pytest.approx(expected.effects["estimate"][0])
    theirs = expected.rate_at(0.5, 0.0, covariates={"dose": 1})
    assert fit.rate_at(0.5, 0.0, covariates={name: 1}) == pytest.approx(theirs)
    ours, theirs = (pdmp.simulate(each.to_model(), 50, 1) for each in (fit, expected))
    np.testing.assert_allclose(ours[["duration", name]], theirs[["duration", "dose"]])
    with pytest.raises(pdmp.InputError, match="both a covariate and the position"):
        additive(renamed, name, flow="x + t")


@pytest.mark.parametrize("code", [9999, -999])
def test_a_code_for_missing_among_a_covariates_numbers_is_told(code):
    jumps = trial(1)
    jumps.loc[:4, "dose"] = code
    with (
        pytest.warns(pdmp.DataWarning, match=f"--missing {code}"),
        pytest.warns(pdmp.DataWarning, match=f"5 sojourn.s. have dose at {code} or beyond"),
    ):
        additive(jumps, "dose")


def test_a_smooth_that_fills_its_basis_asks_for_more():
    random = np.random.default_rng(1)
    z = random.uniform(0, 10, 4000)
    jumps = one_pair(random.exponential(np.exp(-np.sin(5 * z)))).assign(z=z)
    with pytest.warns(pdmp.DataWarning, match=r"s\(z\) bends as much"):
        additive(jumps, "s(z)")
    curve = additive(jumps, "s(z, k=40)").table("smooths")
    assert np.std(curve["estimate"] - np.sin(5 * curve["value"])) < 0.12


def test_the_effect_of_groups_has_one_ratio_though_the_terms_name_their_curves():
    jumps = trial(1, 200, effect=0.5)
    jumps["duration"] **= np.where(jumps["arm"] == "treated", 2, 1)
    named, implied = (
        additive(jumps, terms, groups="arm").effects.set_index("term").sort_index()
        for terms in ("s(t, by=factor(`arm`)) + dose", "dose")
    )
    pd.testing.assert_frame_equal(named, implied, rtol=1e-4)


@pytest.mark.parametrize(
    ("method", "options", "tolerance", "is_gross"),
    [
        ("additive", {"terms": "sin(900 * t)"}, "0.3%", False),
        ("parametric", {"rate": "a * (1.1 + sin(900 * t))", "parameters": {"a": 1}}, "0.1%", True),
    ],
)
def test_a_rate_that_no_nodes_can_follow_is_told(method, options, tolerance, is_gross):
    durations = np.random.default_rng(1).exponential(size=300)
    at_peaks = (np.ceil(durations * 900 / (2 * np.pi)) + 0.25) * 2 * np.pi / 900
    jumps = pdmp.read_jumps(one_pair(at_peaks + durations % 1e-3), rounding="none")
    with pytest.warns(pdmp.DataWarning, match="may be wrong") if is_gross else nullcontext():
        assert said(pdmp.estimate(jumps, method, **options), f"integrated to {tolerance}.")
