"""`correct=True` against closed forms, exact likelihoods and known rates."""

import json
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from measured_processes import (
    CONSTANT,
    ONWARD,
    POWER,
    SETTINGS,
    SLOW,
    TWO,
    chain,
    dwells,
    levels,
    looks,
    resets,
    state_at,
    uneven,
    window,
    yearly,
)
from scipy.optimize import fsolve, minimize

import pdmp
from pdmp.cli.main import main
from pdmp.inference.correction import search

CORRECTED = CONSTANT | {"correct": True}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdmp.DataWarning)
        return function(*arguments, **options)


def log_of_looks(random, rates, spans, people):
    tables = []
    for person in range(people):
        when = np.cumsum(np.append(0, spans(random)))
        state = state_at(*chain(rates, when[-1], random), when)
        tables.append(pd.DataFrame({"id": person, "time": when, "state": state}))
    return pd.concat(tables, ignore_index=True)


def test_uneven_looks_give_the_exact_likelihoods_rates_and_errors():
    log = log_of_looks(np.random.default_rng(0), SLOW, uneven, 600)
    is_span = np.diff(log["id"]) == 0
    spans, state = np.diff(log["time"])[is_span], log["state"].to_numpy()
    before, has_changed = state[:-1][is_span], (np.diff(state) != 0)[is_span]

    def loss(rates):
        chance = rates[before] / rates.sum() * -np.expm1(-rates.sum() * spans)
        return -np.log(np.where(has_changed, chance, 1 - chance)).sum()

    exact = minimize(loss, [0.5, 0.5], method="Nelder-Mead").x
    h = 1e-3 * np.eye(2)
    curvature = [
        [loss(exact + a + b) - loss(exact + a - b) - loss(exact - a + b) + loss(exact - a - b)
         for a in h]
        for b in h
    ]  # fmt: skip
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
    jumps = pdmp.read_jumps(log, trajectory="id", merge_repeats=True)
    table = pdmp.estimate(jumps, **CORRECTED).table("correction")
    assert (np.abs(table["estimate"] - exact) < 0.6 * errors).all()
    assert (exact - table["uncorrected"] > 3 * errors).all()
    assert table["std_error"].tolist() == pytest.approx(errors, rel=0.2)
    assert (table["monte_carlo_error"] / table["std_error"]).between(0.02, 0.2).all()


def test_a_recorder_that_sees_some_shorter_dwells_is_held_to_the_dead_time():
    random = np.random.default_rng(0)
    times, states = chain(TWO, 4000, random)
    tables = []
    for chance in (0, 0.5, 1):
        is_seen = (np.diff(times) >= 0.15) | (random.random(len(times) - 1) < chance)
        begin, state = times[:-1][is_seen], states[:-1][is_seen]
        is_new = np.append(True, np.diff(state) != 0)
        table = pd.DataFrame({"state": state[is_new][:-1], "duration": np.diff(begin[is_new])})
        jumps = quietly(pdmp.read_jumps, table, entry=0.15)
        tables.append(pdmp.estimate(jumps, **CORRECTED).parameters)
    for table in tables[1:]:
        assert (np.abs(table["estimate"] - tables[0]["estimate"]) < 0.5 * table["std_error"]).all()


def test_a_dead_time_gives_the_closed_form_of_two_states():
    """An apparent dwell lasts (μ + ν) exp(τ/ν) - ν, where the other state's mean is ν."""
    jumps = quietly(dwells, np.random.default_rng(0), TWO, 0.15, 4000)
    seen = jumps.groupby("state")["duration"].mean().to_numpy()
    means = fsolve(lambda mu: mu.sum() * np.exp(0.15 / mu[::-1]) - mu[::-1] - seen, [1, 0.5])
    table = pdmp.estimate(jumps, **CORRECTED).table("correction")
    assert (np.abs(table["estimate"] - 1 / means) < 0.4 * table["std_error"]).all()


@pytest.mark.slow
def test_the_intervals_cover():
    covered, scores = [], []
    for seed in range(40):
        jumps = quietly(dwells, np.random.default_rng(seed), TWO, 0.15, 300)
        table = quietly(pdmp.estimate, jumps, **CORRECTED).parameters
        covered += [*((table["lower"] < [1, 2]) & (table["upper"] > [1, 2]))]
        scores += [*(table["estimate"] - [1, 2]) / table["std_error"]]
    assert np.mean(covered) >= 0.87  # 3 errors below 0.95
    assert abs(np.mean(scores)) < 0.4 and 0.75 < np.std(scores) < 1.25


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "cells, 2,000 cycles",
        "a window",
        "two levels, frames",
        "two levels, filtered",
        "two levels, Weibull",
        "slopes",
        "yearly looks, additive",
        "uneven looks, two arms",
    ],
)
def test_each_measurement_is_undone(name):
    setting = SETTINGS[name]
    jumps = quietly(setting.measured, np.random.default_rng(2))
    fit = quietly(pdmp.estimate, jumps, **setting.options, correct=True)
    table = fit.table("correction").iloc[: len(setting.truths)]
    before, after = (
        np.abs(table[column] - setting.truths) / table["std_error"]
        for column in ("uncorrected", "estimate")
    )
    assert after.max() < 3.5  # which one of these 23 estimates passes with the chance 1%
    assert (after**2).sum() < (before**2).sum()
    assert fit.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("samples", "told"), [("instants", "instants 0.1 apart"), ("frames", "a mean over about")]
)
def test_it_says_what_it_assumed(samples, told):
    jumps = quietly(levels, np.random.default_rng(0), SLOW, samples, 0.2, paths=10)
    notes = " ".join(quietly(pdmp.estimate, jumps, **CORRECTED).notes)
    assert told in notes and "sd of 0.2 and no memory" in notes


@pytest.fixture(scope="module")
def yearly_looks():
    return looks(np.random.default_rng(0), ONWARD, yearly)


def test_a_transition_that_only_the_looks_made_may_be_0(yearly_looks):
    fit = pdmp.estimate(yearly_looks, **CORRECTED, by="transition")
    table = fit.table("correction").set_index(["state", "next_state"])
    assert table.loc[(0, 2), "estimate"] < table.loc[(0, 2), "uncorrected"] / 4
    assert table["lower"].eq(0).tolist() == [False, True, False]
    assert table.loc[(0, 2), "upper"] < table.loc[(0, 2), "uncorrected"]
    assert any("from 0 to 2: the rate may be 0" in note for note in fit.notes)


def test_all_that_follows_from_the_fit_is_corrected_and_repeats(yearly_looks):
    fit = pdmp.estimate(yearly_looks, **CORRECTED)
    plain = pdmp.estimate(yearly_looks, **CONSTANT, correct=False)
    table = fit.table("correction")
    assert table["uncorrected"].tolist() == plain.parameters["estimate"].tolist()
    assert table["estimate"].tolist() == fit.parameters["estimate"].tolist()
    rate = table["estimate"][0]
    assert fit.rate_at([0, 2], 0) == pytest.approx(rate)
    assert fit.survival_at(2, 0) == pytest.approx(np.exp(-2 * rate))
    assert fit.rates["visits"].equals(plain.rates["visits"])
    simulated = pdmp.simulate(fit.to_model(), 1, 1, start=0, trajectories=4000)
    assert simulated["duration"].mean() == pytest.approx(1 / rate, rel=0.06)
    assert (simulated["next_state"] == 2).mean() < 0.05 < plain.transitions["probability"][1]
    for again in (pdmp.estimate(yearly_looks, **CORRECTED), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(again.table("correction"), table)
    assert "correction" not in plain.tables and "Estimates corrected" in repr(fit)


def test_a_wrong_form_of_rate_gives_a_warning():
    jumps = looks(np.random.default_rng(0), ONWARD, yearly, shape=4.0)
    with pytest.warns(pdmp.DataWarning, match="simulated data do not look like the real"):
        pdmp.estimate(jumps, **CORRECTED)


def test_a_search_that_is_cut_short_gives_a_warning(yearly_looks, monkeypatch, capsys):
    monkeypatch.setattr(search, "_MOST_TRIALS", 1)
    monkeypatch.setattr(search, "_PATIENCE", 0)
    assert "did not settle" in quietly(pdmp.estimate, yearly_looks, **CORRECTED).warnings[0]
    assert "Correcting, trial 1" in capsys.readouterr().err


@pytest.mark.slow
def test_dwells_far_below_the_looks_get_a_wide_interval_and_a_warning():
    jumps = looks(np.random.default_rng(0), [[0, 5], [10, 0]], yearly, people=100)
    fit = quietly(pdmp.estimate, jumps, **CORRECTED)
    assert fit.warnings and (fit.parameters["upper"] > [5, 10]).all()


def test_without_it_a_bias_gives_a_warning_that_names_it(yearly_looks):
    random = np.random.default_rng(0)
    coarse = quietly(levels, random, TWO, "frames", 0.2), quietly(dwells, random, TWO, 0.1)
    for jumps in (yearly_looks, *coarse):
        with pytest.warns(pdmp.DataWarning) as caught:
            pdmp.estimate(jumps, **CONSTANT)
        assert any("correct=True" in str(each.message) for each in caught)
    assert pdmp.estimate(yearly_looks, **CONSTANT, correct=False).warnings == []
    assert quietly(pdmp.estimate, yearly_looks).summary["dead_time"].isna().all()
    cells = SETTINGS["cells, 470 cycles"]
    with pytest.warns(pdmp.DataWarning, match="Noise blurs.*correct=True"):
        pdmp.estimate(cells.measured(random), **cells.options)


def test_well_sampled_recordings_raise_nothing():
    random = np.random.default_rng(0)
    slow = levels(random, np.array(SLOW) / 10, "frames", 0.1, paths=4, size=8000)
    assert pdmp.estimate(slow, **CONSTANT).warnings == []
    fine = resets(random, window, 0.8, 0.01, 0.005, 6, 4000)
    assert pdmp.estimate(fine, **POWER).warnings == []


def test_what_cannot_be_corrected_is_refused_by_its_cause(yearly_looks):
    with pytest.raises(pdmp.InputError, match="how the jumps were measured"):
        pdmp.estimate(pdmp.simulate(pdmp.models.tcp(), 200, seed=1), **CORRECTED)
    with pytest.raises(pdmp.InputError, match="under 20 jumps"):
        pdmp.estimate(yearly_looks[:10], **CORRECTED)
    with pytest.raises(pdmp.InputError, match="rows taken out"):
        switching = looks(np.random.default_rng(0), SLOW, uneven)
        pdmp.estimate(switching[switching["state"] == 0], **CORRECTED)
    with pytest.raises(pdmp.InputError, match="true or false"):
        pdmp.estimate(yearly_looks, **CONSTANT, correct="no")
    with pytest.raises(pdmp.InputError, match="by='transition'"):
        pdmp.estimate(yearly_looks, **CORRECTED).rate_at(1, 0, 1)
    with pytest.raises(pdmp.InputError, match="cannot take the option correct"):
        pdmp.compare(yearly_looks, {"a": CORRECTED, "b": {"terms": "s(t)"}})


def test_renamed_modes_keep_their_own_rates():
    jumps = quietly(levels, np.random.default_rng(0), SLOW, "instants", 0.1, paths=6)
    names = dict(zip(sorted(set(jumps["state"])), ["shut", "open"], strict=True))
    named = jumps.assign(state=jumps["state"].map(names), next_state=jumps["next_state"].map(names))
    table = quietly(pdmp.estimate, named, **CORRECTED).parameters.set_index("state")
    assert table["estimate"][["shut", "open"]].tolist() == pytest.approx([0.6, 0.3], rel=0.25)


def test_dwells_on_a_grid_give_one_answer_for_any_dead_time_within_a_step():
    times, states = chain(TWO, 3000, np.random.default_rng(0))
    table = pd.DataFrame({"state": states[:-1], "duration": np.diff(np.round(times * 10)) / 10})
    for entry in (0.11, 0.19):
        jumps = quietly(pdmp.read_jumps, table, entry=entry)
        rates = quietly(pdmp.estimate, jumps, **CORRECTED).parameters["estimate"]
        assert rates.tolist() == pytest.approx([1, 2], rel=0.09)


def test_exact_deaths_among_looks_are_taken_as_exact():
    random, tables = np.random.default_rng(0), []
    for person in range(1200):
        times, states = chain([[0, 0.3, 0.05], [0.2, 0, 0.4], [0, 0, 0]], 6, random)
        when = np.unique(np.arange(7.0).clip(max=times[-1] if states[-1] == 2 else 6))
        state = state_at(times, states, when)
        tables.append(pd.DataFrame({"id": person, "time": when, "state": state}))
    jumps = pdmp.read_jumps(pd.concat(tables), trajectory="id", merge_repeats=True)
    fit = pdmp.estimate(jumps, **CORRECTED, by="transition")
    table = fit.parameters
    assert (np.abs(table["estimate"] - [0.3, 0.05, 0.2, 0.4]) < 3 * table["std_error"]).all()
    assert (table["lower"] > 0).all() and "entering state 2 was taken to be exact" in fit.notes[-1]


def test_groups_with_their_own_schedules_give_a_warning():
    random = np.random.default_rng(0)
    arms = [log_of_looks(random, SLOW, lambda r, k=k: k * uneven(r), 150) for k in (1, 0.5)]
    log = pd.concat(each.assign(arm=k, id=each["id"] + 150 * k) for k, each in enumerate(arms))
    jumps = pdmp.read_jumps(log, trajectory="id", merge_repeats=True, covariates=["arm"])
    by_arm = quietly(pdmp.estimate, jumps, **CORRECTED, terms="arm")
    assert any("The time step depends on arm" in each for each in by_arm.warnings)
    one_arm = quietly(pdmp.estimate, jumps[jumps["arm"] == 1], **CORRECTED)
    assert any("another time step than the rest" in each for each in one_arm.warnings)
    assert pdmp.estimate(jumps[jumps["trajectory"] % 2 == 0], **CORRECTED).warnings == []
    with pytest.raises(pdmp.InputError, match="dose, which changes within a trajectory"):
        pdmp.estimate(jumps.assign(dose=random.random(len(jumps))), **CORRECTED, terms="dose")
    with pytest.raises(pdmp.InputError, match="states renamed"):
        pdmp.estimate(
            jumps.assign(state=jumps["state"] + 5, next_state=jumps["next_state"] + 5), **CORRECTED
        )


def uneven_paths(random, steps, sizes):
    tables = []
    for path, (step, size) in enumerate(zip(steps, sizes, strict=True)):
        when = np.cumsum(step * random.uniform(0.1, 1.9, size))
        value = state_at(*chain(TWO, when[-1], random), when) + random.normal(0, 0.1, size)
        tables.append(pd.DataFrame({"id": path, "time": when, "value": value}))
    return quietly(pdmp.find_jumps, pd.concat(tables), trajectory="id", kind="levels", modes=2)


@pytest.mark.slow
def test_uneven_samples_are_corrected_unless_the_paths_differ_in_their_step():
    random = np.random.default_rng(0)
    fit = quietly(pdmp.estimate, uneven_paths(random, [0.1] * 60, [3, 800] * 30), **CORRECTED)
    table = fit.parameters
    assert (np.abs(table["estimate"] - [1, 2]) < 3 * table["std_error"]).all()
    assert not any("time step" in each for each in fit.warnings)
    mixed = uneven_paths(random, [0.05, 0.12] * 5, [500] * 10)
    assert any("time step" in each for each in quietly(pdmp.estimate, mixed, **CORRECTED).warnings)


@pytest.mark.parametrize("name", ["two levels, frames", "yearly looks", "dwells with a dead time"])
def test_the_warning_gives_about_the_size_of_the_bias(name):
    setting = SETTINGS[name]
    jumps = quietly(setting.measured, np.random.default_rng(0))
    fit = quietly(pdmp.estimate, jumps, **CONSTANT)
    corrected = pdmp.estimate(jumps, **CORRECTED).parameters["estimate"]
    told = int(re.search(r"by some (\d+)%", " ".join(fit.warnings))[1]) / 100
    bias = (1 - fit.parameters["estimate"] / corrected).max()
    assert 0.7 < told / bias < 1.5


def test_the_command_gives_the_librarys_table(tmp_path, capsys):
    file = tmp_path / "looks.csv"
    log_of_looks(np.random.default_rng(0), ONWARD, yearly, 200).to_csv(file, index=False)
    flags = "--trajectory id --merge-repeats --method parametric --family exponential --correct"
    main(["estimate", str(file), *flags.split(), "--format", "json"])
    printed = pd.DataFrame(json.loads(capsys.readouterr().out)["correction"])
    fit = pdmp.estimate(pdmp.read_jumps(file, trajectory="id", merge_repeats=True), **CORRECTED)
    assert printed["estimate"].tolist() == pytest.approx(fit.parameters["estimate"].tolist())
