"""Late entry, frequencies, and residuals that keep their rows."""

import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter, KaplanMeierFitter, NelsonAalenFitter
from samples import (
    METHODS,
    REGRESSIONS,
    censor,
    entering_late,
    exponential,
    one_pair,
    random_table,
    said,
)

import pdmp
from pdmp.counting.life_table import life_table


def mean_rates(jumps):
    return (1 / jumps.groupby("state")["duration"].mean()).rename("rate").reset_index()


@pytest.mark.parametrize("method", [*METHODS, mean_rates])
@pytest.mark.parametrize("digits", [1, 12])
@pytest.mark.filterwarnings("ignore:.*--rounding")
def test_weights_give_what_repeated_rows_give(method, digits):
    jumps = censor(pdmp.simulate(pdmp.models.tcp("1 + 3*x", 3), 500, 1), 0.5).round(digits)
    if method in ("adaptive", "pooled", *REGRESSIONS):
        jumps = entering_late(jumps, 0.3).round(digits)
    count = np.random.default_rng(2).integers(0, 5, len(jumps))
    weighted, repeated = (
        pdmp.estimate(each, method, **METHODS.get(method, {}))
        for each in (
            pdmp.read_jumps(jumps.assign(n=count), weight="n"),
            jumps.loc[jumps.index.repeat(count)],
        )
    )
    tolerance = 1e-5 if method == "parametric" else 1e-7  # its errors come from differences
    for name in set(repeated.tables) - {"residuals"}:
        pd.testing.assert_frame_equal(
            weighted.table(name), repeated.table(name), rtol=tolerance, obj=name
        )
    residuals = weighted.residuals
    np.testing.assert_allclose(
        residuals["residual"].repeat(residuals["case_weight"]), repeated.residuals["residual"]
    )
    assert "of weight 0" in weighted.understood


@pytest.mark.slow
def test_billions_of_sojourns_take_no_row_each():
    ticks = np.arange(0, 120)
    share = np.diff(1 - np.exp(-np.append(0, ticks + 0.5) / 10))
    fit = pdmp.estimate(one_pair(ticks / 10, case_weight=np.round(share * 2e10)))
    assert fit.rates["visits"][0] > 2**34
    np.testing.assert_allclose(fit.rate_at([0, 1, 3]), 1, atol=0.003)


@pytest.mark.parametrize("count", [2000, 2e10])
def test_a_true_family_fits_a_table_of_frequencies(count):
    ticks = np.arange(0, 60)
    share = np.diff(1 - np.exp(-np.append(0, ticks + 0.5) / 2))
    jumps = one_pair(ticks / 2, case_weight=np.round(share * count))
    assert pdmp.estimate(jumps, "parametric", family="exponential").residual_check["fits"].all()


@pytest.mark.parametrize("seed", range(5))
def test_the_life_table_equals_lifelines_and_a_naive_count(seed):
    jumps = entering_late(random_table(seed), 0.5, seed)
    jumps["observed_from"] = np.floor(jumps["observed_from"] * 10) / 10  # on ties too
    jumps = jumps[jumps["duration"] > jumps["observed_from"]]
    time, entry, jumped = jumps["duration"], jumps["observed_from"], ~jumps["censored"]
    weight = np.random.default_rng(seed).integers(1, 4, len(jumps))
    group = jumps["state"].to_numpy(int)
    table = life_table(group, time.to_numpy(), jumped.to_numpy(), weight, entry.to_numpy())
    for state in np.unique(group):
        own, rows = group == state, (table.group == state) & (table.leaving > 0)
        naive = [weight[own & (entry < t) & (t <= time)].sum() for t in table.time[rows]]
        assert table.at_risk[rows].tolist() == naive
        theirs = KaplanMeierFitter().fit(
            time[own], jumped[own], entry=entry[own], weights=weight[own]
        )
        np.testing.assert_allclose(
            table.survival[rows], theirs.predict(table.time[rows]), atol=1e-12
        )


@pytest.mark.parametrize("method", ["adaptive", "pooled", *REGRESSIONS])
def test_late_entry_follows_kaplan_meier_and_the_truth(method):
    jumps = entering_late(censor(pdmp.simulate(pdmp.models.tcp("2 + 10*x", 3), 40_000, 1), 1), 0.3)
    fit = pdmp.estimate(jumps, method, **METHODS[method])
    own, times = jumps.query("state == 0"), np.linspace(0, 0.5, 11)
    jumped = ~own["censored"] & (own["duration"] < own["exit_time"])
    theirs = KaplanMeierFitter().fit(own["duration"], jumped, entry=own["observed_from"])
    np.testing.assert_allclose(fit.survival_at(times, 0), theirs.predict(times), atol=0.015)
    np.testing.assert_allclose(fit.rate_at(times, 0), 2 + 10 * times, rtol=0.1)
    assert fit.residual_check["fits"].all()
    assert not said(fit, "Durations d")
    ignored = pdmp.estimate(jumps.drop(columns="observed_from"), method, **METHODS[method])
    assert ignored.survival_at(0.2, 0) > fit.survival_at(0.2, 0) + 0.05


def test_the_tables_by_pair_equal_lifelines_under_late_entry():
    random = np.random.default_rng(1)
    jumps = exponential(400).assign(next_state=random.integers(1, 3, 400))
    jumps = entering_late(jumps, 1.0)
    jumps = pd.concat([jumps, one_pair([50.0], observed_from=0, censored=True)]).fillna(0)
    fit = pdmp.estimate(jumps.astype({"censored": int}))
    for target, ours in fit.nelson_aalen.groupby("next_state"):
        pair = jumps[jumps["next_state"] == target]
        theirs = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(
            pair["duration"], entry=pair["observed_from"]
        )
        np.testing.assert_allclose(
            ours["cumulative_hazard"], theirs.predict(ours["time"].to_numpy())
        )
        theirs = AalenJohansenFitter(calculate_variance=False).fit(
            jumps["duration"], jumps["next_state"], int(target), entry=jumps["observed_from"]
        )
        share = fit.transitions.set_index("next_state")["probability"][target]
        assert share == pytest.approx(theirs.cumulative_density_.iloc[-1, 0])


@pytest.mark.parametrize("method", ["adaptive", "pooled", *REGRESSIONS])
@pytest.mark.parametrize("digits", [2, 12])
def test_a_dead_time_gives_the_rate_from_then_on(method, digits):
    jumps = pdmp.read_jumps(
        exponential(20_000, rate=3).query("duration > 0.2").round(digits), entry=0.2
    )
    fit = pdmp.estimate(jumps, method, **METHODS[method])
    assert fit.rates.loc[0, ["rate", "observed_from"]].tolist() == pytest.approx([3, 0.2], rel=0.06)
    assert np.isnan([fit.rate_at(0.1), fit.survival_at(0.1)]).all()
    assert fit.survival_at([0.2, 0.7]) == pytest.approx([1, np.exp(-1.5)], abs=0.015)
    assert fit.residual_check["fits"].all()
    assert not said(fit, "predicts many jumps")


@pytest.mark.parametrize("method", ["adaptive", "pooled"])
def test_ages_at_which_nobody_was_at_risk_have_no_rate(method):
    young = censor(exponential(2000, 1), 1e-9).assign(observed_from=0.0)
    young = young.assign(censored=young["duration"] > 1, duration=young["duration"].clip(upper=1))
    old = exponential(2000, 2).assign(censored=False, observed_from=3.0)
    old["duration"] += 3
    fit = pdmp.estimate(pd.concat([young, old]), method, **METHODS[method])
    np.testing.assert_allclose(fit.rate_at([0.5, 2, 3.5]), [1, np.nan, 1], atol=0.1)
    assert np.isnan(fit.survival_at(3.5))
    assert said(fit, "no sojourn was at risk")
    assert fit.residual_check["fits"].all()


def test_jumps_among_the_first_few_entrants_are_flagged():
    jumps = exponential(500).assign(observed_from=1.0)
    jumps["duration"] += 1
    assert not said(pdmp.estimate(jumps), "while few sojourns had entered")
    first = one_pair([0.99], observed_from=0.9)
    with pytest.warns(pdmp.DataWarning, match="while very few sojourns had entered"):
        pdmp.estimate(pd.concat([jumps, first]))
    others = one_pair([2.0, 2.1, 2.2], observed_from=0.9)  # so that it is one jump among four
    fit = pdmp.estimate(pd.concat([jumps, first, others]))
    assert said(fit, "while few sojourns had entered")


@pytest.mark.parametrize("method", ["projection", "kernel", "ratio", "quotient", mean_rates])
def test_other_methods_refuse_late_entry_by_name(method):
    name = "custom" if callable(method) else method
    with pytest.raises(pdmp.InputError, match=rf"{name} method cannot honour .*option entry"):
        pdmp.estimate(entering_late(exponential(100), 1), method, **METHODS.get(method, {}))
    pdmp.estimate(exponential(100).assign(observed_from=0), method, **METHODS.get(method, {}))


@pytest.mark.parametrize("method", METHODS)
def test_residuals_join_to_their_own_rows(method):
    jumps = random_table(3).sample(frac=1, random_state=0).rename("row {}".format)
    fit = pdmp.estimate(jumps, method, **METHODS[method])
    joined = jumps.join(fit.residuals, rsuffix="_theirs")
    assert joined["source_row"].tolist() == list(range(len(jumps)))
    assert (joined["duration"] == joined["duration_theirs"]).all()
    own = joined.query("state == 1 and not censored_theirs")
    np.testing.assert_allclose(
        own["residual"], fit.cumulative_hazard_at(own["duration"], 1), atol=1e-3, rtol=0.01
    )


def test_the_checks_do_not_depend_on_their_blocks_of_states(monkeypatch):
    jumps = pdmp.simulate(pdmp.models.tcp(rate=5, states=4), n=9000, seed=1)
    jumps["duration"] *= np.linspace(0.5, 1, len(jumps))
    jumps["observed_from"] = jumps["duration"] * (jumps.index % 3 == 0) / 2
    whole = pdmp.estimate(jumps)
    notes, check = whole.notes, whole.residual_check
    monkeypatch.setattr("pdmp.counting.life_table._BLOCK", 100)
    assert said(whole, "drift") and pdmp.estimate(jumps).notes == notes
    pd.testing.assert_frame_equal(pdmp.estimate(jumps).residual_check, check)
