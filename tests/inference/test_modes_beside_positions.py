"""A jump table whose states are modes, with start_position beside them."""

import numpy as np
import pandas as pd
import pytest
from switching import LEAVING, SWITCHING, assert_gives_the_dependence, telegraph, thermostat_jumps

import pdmp

IN_X = {"terms": "x", "effects": "apart"}


@pytest.fixture(scope="module")
def jumps():
    return thermostat_jumps(1200)


@pytest.fixture(scope="module")
def fit(jumps):
    return pdmp.estimate(jumps, "additive", **IN_X)


@pytest.fixture(scope="module")
def levels():
    return pdmp.find_jumps(telegraph(300), kind="levels")


def plain(jumps):
    return pd.DataFrame(jumps.to_dict("list"))


def test_the_rate_follows_the_position_and_the_states_stay_states(fit):
    assert_gives_the_dependence(fit.effects)
    assert fit.summary["state"].tolist() == list(SWITCHING) and not fit.warnings
    for (slope, (a, b)), start in zip(SWITCHING.items(), [21, 19], strict=True):
        ages = np.array([3, 6.0]) if slope < 0 else np.array([2, 3.0])
        rates = fit.rate_at(ages, slope, covariates={"x0": start})
        np.testing.assert_allclose(rates, np.exp(a + b * (start + slope * ages - 20)), rtol=0.25)


def test_each_curve_starts_from_its_own_modes_median(jumps, fit):
    for slope, own in jumps.groupby("state"):
        start = own["start_position"].quantile(0.5, "lower")
        expected = fit.rate_at(2.0, slope, covariates={"x0": start, "slope": slope})
        assert fit.rate_at(2.0, slope) == pytest.approx(expected)


def test_it_is_the_fit_of_the_same_table_with_vector_states(jumps, fit):
    table = plain(jumps).rename(columns={"state": "mode", "start_position": "x"})
    vectors = pdmp.read_jumps(table.drop(columns="next_state"), state=["mode", "x"])
    other = pdmp.estimate(vectors, "additive", by="state", flow={"x": "x + mode*t"}, **IN_X)
    np.testing.assert_allclose(fit.effects["estimate"], other.effects["estimate"], rtol=1e-5)


def test_a_rate_formula_and_x0_use_the_start(jumps):
    formula = {"rate": "exp(a + b*(x - 20))", "parameters": {"a": -1, "b": 0}}
    table = pdmp.estimate(jumps, "parametric", **formula).parameters
    misses = table["estimate"] - np.ravel(list(SWITCHING.values()))
    assert (misses.abs() < 3.5 * table["std_error"]).all()
    by_name, by_column = (
        pdmp.estimate(jumps, "additive", terms=f"s(t) + {name}").effects["estimate"]
        for name in ("x0", "start_position")
    )
    np.testing.assert_allclose(by_name, by_column)


@pytest.mark.parametrize("method", ["adaptive", "projection", "kernel", "ratio"])
def test_a_method_without_terms_takes_the_levels_as_states(levels, method):
    fit = pdmp.estimate(levels, method)
    np.testing.assert_allclose(fit.rates["state"], list(LEAVING), atol=0.02)
    assert np.isfinite(fit.rates["rate"]).all() and not fit.warnings


def test_no_method_takes_a_mode_for_a_position_in_silence(jumps, levels):
    with pytest.warns(pdmp.DataWarning, match="all levels get the same rate"):
        pdmp.estimate(levels, "pooled")
    with pytest.warns(pdmp.DataWarning, match="against their labels"):
        pdmp.estimate(jumps, "pooled")
    for method in ("pooled", "ratio", "quotient"):
        with pytest.raises(pdmp.InputError, match="are modes"):
            pdmp.estimate(jumps, method, flow="x + t")
    with pytest.raises(pdmp.InputError, match="needs the column start_position"):
        pdmp.estimate(jumps.drop(columns="start_position"), "additive", **IN_X)


@pytest.mark.parametrize("flow", [None, "x + slope*t"])
def test_a_saved_table_shows_what_it_is(jumps, flow, tmp_path):
    jumps.round(4).to_csv(tmp_path / "jumps.csv", index=False)
    again = pdmp.read_jumps(tmp_path / "jumps.csv")
    assert_gives_the_dependence(pdmp.estimate(again, "additive", flow=flow, **IN_X).effects)


@pytest.mark.parametrize("level", [0, 30])
def test_a_saved_table_shows_a_curved_flow(jumps, level):
    table = plain(jumps).rename(columns={"slope": "growth"})
    start, share = table["start_position"], np.exp(table["growth"] * table["duration"])
    table["position_before"] = level + (start - level) * share
    flow = pdmp.read_jumps(table.assign(level=level) if level else table).attrs["pdmp"]
    assert flow["flow_of_start"].startswith("level + " if level else "x*exp")


def test_a_saved_path_that_wanders_from_its_flow_is_known_by_its_continuity(jumps):
    corners = np.append(jumps["start_position"], 20) + np.random.default_rng(0).normal(size=1201)
    table = plain(jumps).assign(start_position=corners[:-1], position_before=corners[1:])
    assert pdmp.read_jumps(table).attrs["pdmp"]["flow_of_start"] == "x + slope*t"


@pytest.mark.parametrize("others", [[], ["position_before", "start_time"]])
def test_a_column_of_that_name_alone_is_not_taken_up(jumps, others):
    table = plain(jumps)[["state", "duration", "next_state", "censored", "slope", *others]]
    named = table.assign(start_position=np.arange(len(table)))
    without, with_it = (
        pdmp.estimate(each, "additive", terms="x", flow="x + slope*t") for each in (table, named)
    )
    pd.testing.assert_frame_equal(without.effects, with_it.effects)
    assert "start_position" not in pdmp.read_jumps(named)


def test_compare_tells_the_position_from_the_age(jumps):
    ranking = pdmp.compare(jumps, {"age": {"terms": "t", "effects": "apart"}, "position": IN_X})
    assert ranking.loc[0, ["name", "verdict"]].tolist() == ["position", "clearly ahead"]


@pytest.mark.slow
@pytest.mark.parametrize("words", [False, True])
def test_the_model_has_a_mode_and_a_continuous_position(jumps, words, tmp_path):
    if words:
        names = {-0.5: "off", 1.0: "heating"}
        jumps = jumps.assign(**{k: jumps[k].map(names) for k in ("state", "next_state")})
    fit = pdmp.estimate(jumps, "additive", **IN_X)
    fit.to_model().save(tmp_path / "model.json")
    model = pdmp.read_model(tmp_path / "model.json")
    assert any(note.startswith("No jump changes x") for note in model.check())
    simulated = pdmp.simulate(model, 2000, seed=1)
    starts = pd.DataFrame(simulated["state"].tolist(), columns=["mode", "x"]).groupby("mode")["x"]
    expected = jumps.groupby("state")["start_position"].mean()
    np.testing.assert_allclose(starts.mean(), expected, atol=0.2)
    assert fit.simulation_check()["fits"].all()
    assert (fit.transition_law()["changes_x"] == 0).all()


@pytest.mark.parametrize("options", [{}, {"method": "additive", "terms": "x"}])
def test_the_model_of_levels_is_a_chain_on_them(levels, options):
    fit = pdmp.estimate(levels, **options)
    simulated = pdmp.simulate(fit.to_model(), 4000, seed=1)
    assert (simulated["state"] != simulated["next_state"]).all()
    means = simulated.groupby("state")["duration"].mean()
    pd.testing.assert_series_equal(means, levels.groupby("state")["duration"].mean(), rtol=0.1)
    assert fit.simulation_check()["fits"].all()


def test_no_jump_lands_at_the_start_of_another_trajectory(jumps):
    is_kept = np.arange(len(jumps)) % 10 < 6
    runs = jumps.assign(trajectory=np.arange(len(jumps)) // 10)[is_kept]
    law = pdmp.estimate(runs, "additive", **IN_X).transition_law()
    assert (law["changes_x"] == 0).all()
