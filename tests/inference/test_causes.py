"""Jumps of named kinds: reading them, a rate for each, and the model that follows."""

import json

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.estimators.methods import make_estimator
from pdmp.models.grid import grid_of
from pdmp.models.simulate import simulate_sojourns
from pdmp.reading.jumps import read_sojourns
from pdmp.study.storage.jumpfile import load_sojourns, sojourn_table
from pdmp.study.storage.stagefile import StageFile, describe_states, write_stage
from pdmp.study.summaries.accuracy import summarise_terms
from pdmp.study.summaries.on_grid import fit_on_grid

RATES = {"rate": {"birth": "a", "death": "b*x"}, "parameters": {"a": 1, "b": 1}, "flow": "x"}


def gillespie(reactions, state, count, seed=1):
    """Simulate reactions, each a rate and a reset, of a state that stays put between them."""
    random, rows = np.random.default_rng(seed), []
    for _ in range(count):
        rates = np.array([rate(state) for rate, _ in reactions.values()], dtype=float)
        cause = list(reactions)[random.choice(len(rates), p=rates / rates.sum())]
        after = reactions[cause][1](state, random)
        rows.append((state, random.exponential(1 / rates.sum()), after, cause))
        state = after
    return pd.DataFrame(rows, columns=["state", "duration", "next_state", "cause"])


def birth_and_death(count, birth=6, death=2, seed=1, **others):
    reactions = {
        "birth": (lambda x: birth, lambda x, _: x + 1),
        "death": (lambda x: death * x, lambda x, _: x - 1),
    }
    return gillespie(reactions | others, round(birth / death), count, seed)


@pytest.fixture(scope="module")
def jumps():
    return pdmp.read_jumps(birth_and_death(2000), cause="cause")


@pytest.fixture(scope="module")
def fit(jumps):
    return pdmp.estimate(jumps, "parametric", **RATES)


def test_a_column_is_a_cause_only_if_it_is_named():
    table = birth_and_death(50)
    assert "cause" not in pdmp.read_jumps(table)
    kept = pdmp.read_jumps(table, covariates=["cause"])
    assert kept["cause"].tolist() == table["cause"].tolist()
    assert not read_sojourns(kept, {}).causes
    with pytest.raises(pdmp.InputError, match="covariate cannot have that name"):
        pdmp.read_jumps(table, covariates=["cause"], cause="cause")


def test_the_cause_survives_a_slice_and_a_file(jumps, tmp_path):
    deaths = read_sojourns(jumps[jumps["cause"] == "death"], {})
    assert deaths.causes == ("birth", "death") and (deaths.cause == 1).all()
    assert not read_sojourns(jumps, {"cause": ""}).causes
    jumps.rename(columns={"cause": "kind"}).to_csv(tmp_path / "jumps.csv", index=False)
    assert pdmp.read_jumps(tmp_path / "jumps.csv", cause="kind")["cause"].equals(jumps["cause"])


def test_the_cause_survives_a_stage_file(jumps, tmp_path):
    sojourns, path = read_sojourns(jumps, {}), tmp_path / "jumps.parquet"
    about = describe_states(sojourns.states, sojourns.exit_times) | {"origin": sojourns.origin()}
    with write_stage(path, "jumps", about) as append:
        append(0, sojourn_table(sojourns))
    ((_, loaded),) = load_sojourns(StageFile(path))
    assert loaded.to_frame()["cause"].equals(jumps["cause"])
    assert np.array_equal(read_sojourns(pdmp.read_stage(path), {}).cause, sojourns.cause)


@pytest.mark.parametrize(
    ("table", "options", "causes"),
    [
        ({"time": [1, 2, 4], "why": ["a", "b", "c"]}, {"end": 9}, ["b", "c", "-"]),
        ({"time": [1, 2, 4], "why": ["a", "b", "c"]}, {"origin": 0}, ["a", "b", "c"]),
        (
            {"from": [0, 1, 3], "to": [1, 3, 4], "event": [0, 1, 1], "why": ["none", "b", "c"]},
            {"start": "from", "stop": "to", "event": "event"},
            ["b", "c"],
        ),
        (
            {"duration": [1.5, 2.1, 3.2], "why": [2, 0, 1]},
            {"censored": "why", "censored_value": 0},
            ["2", "-", "1"],
        ),
    ],
)
def test_a_sojourn_has_the_cause_of_the_jump_that_ends_it(table, options, causes):
    jumps = pdmp.read_jumps(pd.DataFrame(table), cause="why", **options)
    assert jumps["cause"].fillna("-").tolist() == causes


def test_doubtful_causes_are_told():
    table = birth_and_death(100)
    with pytest.warns(pdmp.DataWarning, match="'Birth', 'birth' differ only in case"):
        pdmp.read_jumps(table.assign(cause=["Birth", *table["cause"][1:]]), cause="cause")
    partly = pdmp.read_jumps(table.assign(cause=table["cause"][:50]), cause="cause")
    with pytest.raises(pdmp.InputError, match="50% of the jumps have no cause"):
        pdmp.estimate(partly, "parametric", **RATES)


def test_each_cause_has_its_closed_form_estimate(jumps, fit):
    counts = jumps["cause"].value_counts()[["birth", "death"]].to_numpy()
    exact = counts / [jumps["duration"].sum(), jumps["duration"] @ jumps["state"]]
    table = fit.parameters
    assert table[["cause", "parameter"]].to_numpy().tolist() == [["birth", "a"], ["death", "b"]]
    np.testing.assert_allclose(table["estimate"], exact, rtol=1e-4)
    np.testing.assert_allclose(table["std_error"], exact / np.sqrt(counts), rtol=1e-2)
    assert fit.rate_at(0.1, 4, cause="death") == pytest.approx(4 * exact[1], rel=1e-4)
    assert fit.rates["lower"][0] < exact[0] < fit.rates["upper"][0]  # at 0, where none can die
    assert "death" in repr(fit) and not fit.warnings


@pytest.mark.parametrize("birth", [2, 200])
def test_a_count_has_one_rate_for_each_cause(birth):
    jumps = pdmp.read_jumps(birth_and_death(1000, birth), cause="cause")
    table = pdmp.estimate(jumps, "parametric", family="exponential", by="transition").parameters
    exact = jumps["cause"].value_counts()[table["cause"]] / jumps["duration"].sum()
    np.testing.assert_allclose(table["estimate"], exact, rtol=1e-4)


def test_terms_are_fitted_for_each_cause():
    jumps = pdmp.read_jumps(birth_and_death(3000, birth=40), cause="cause")
    fit = pdmp.estimate(jumps, "additive", terms="log(x)", flow="x", by="transition")
    effects = fit.effects.set_index("cause")
    assert (abs(effects["estimate"] - [0, 1]) < 3 * effects["std_error"]).all()
    labels = [label.get_text() for label in fit.plot("effects").axes[0].get_yticklabels()]
    assert labels == ["log(x) (birth)", "log(x) (death)"]


def test_a_cause_is_fitted_in_each_mode_where_it_occurs():
    reactions = {
        "on": (lambda s: 1 - s[0], lambda s, _: (1, s[1])),
        "off": (lambda s: 2 * s[0], lambda s, _: (0, s[1])),
        "make": (lambda s: 12 * s[0], lambda s, _: (s[0], s[1] + 1)),
        "decay": (lambda s: s[1], lambda s, _: (s[0], s[1] - 1)),
    }
    table = gillespie(reactions, (0, 3), 2000)
    table[["gene", "m"]] = table.pop("state").tolist()
    jumps = pdmp.read_jumps(table.drop(columns="next_state"), state="gene,m", cause="cause")
    fit = pdmp.estimate(
        jumps,
        "parametric",
        rate={"on": "a", "off": "b", "make": "c", "decay": "d*m"},
        parameters=dict.fromkeys("abcd", 1),
        flow={"gene": "gene", "m": "m"},
    )
    found = fit.parameters.set_index(["mode", "cause"])
    truth = {("gene = 0", "decay"): 1, ("gene = 0", "on"): 1, ("gene = 1", "decay"): 1}
    truth |= {("gene = 1", "make"): 12, ("gene = 1", "off"): 2}
    assert found.index.tolist() == list(truth)
    assert (abs(found["estimate"] - list(truth.values())) < 3 * found["std_error"]).all()
    for row in pdmp.simulate(fit.to_model(), 300, seed=1).itertuples():
        rate, reset = reactions[row.cause]
        assert rate(row.state) > 0 and row.next_state == reset(row.state, None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": {"birth": "a", "deaths": "b*x"}}, "deaths"),
        ({"rate": {"birth": "a + b*x"}}, "cause 'death'. Give the rate a formula"),
        ({"rate": {"birth": "a", "death": "a*b*x"}}, "a is in the rates of birth and death"),
        ({"rate": {"birth": "6", "death": "a*x^b"}}, "has no parameter"),
        ({"by": "state"}, "not by state"),
    ],
)
def test_bad_rates_by_cause_are_refused(jumps, change, message):
    with pytest.raises(pdmp.InputError, match=message):
        pdmp.estimate(jumps, "parametric", **RATES | change)


def test_what_a_fit_cannot_give_is_refused(jumps, fit):
    with pytest.raises(pdmp.InputError, match="reading option cause"):
        pdmp.estimate(jumps.drop(columns="cause"), "parametric", **RATES)
    with pytest.raises(pdmp.InputError, match="Name a cause"):
        fit.rate_at(0.1, 3, next_state=4)
    with pytest.raises(pdmp.InputError, match="by='transition'"):
        pdmp.estimate(jumps).rate_at(0.1, 3, cause="birth")


def test_compare_scores_the_cause_too(jumps):
    # Both have the true total rate a + b x, so only the causes tell them apart.
    right = {"method": "parametric", **RATES}
    wrong = right | {"rate": {"birth": "b*(x + 1)", "death": "a*(x > 0)"}}
    ranking = pdmp.compare(jumps[:600], {"wrong": wrong, "right": right}, folds=2)
    assert ranking["name"][0] == "right" and ranking["verdict"][0] == "clearly ahead"


def test_a_cause_that_the_other_folds_never_saw_counts_as_half_a_jump():
    durations = np.random.default_rng(1).exponential(size=100)
    table = pd.DataFrame({"duration": durations, "event": 1, "why": ["rare"] + ["usual"] * 99})
    jumps = pdmp.read_jumps(table, event="event", cause="why")

    def score(by):
        options = {"method": "parametric", "family": "exponential", "by": by}
        return pdmp.compare(jumps, {"one": options, "other": options}, folds=2)["score"][0]

    # The rare jump is scored by a fit without it, and the other fold by a fit with it.
    of_causes = np.log(0.5 / 50) + 50 * np.log(49 / 50)
    assert 100 * (score("transition") - score("none")) == pytest.approx(of_causes, abs=0.01)


def test_the_model_has_the_stationary_law_of_the_fit(fit):
    jumps = pdmp.simulate(fit.to_model(), seed=1, trajectories=100, until=15)
    ended = jumps[~jumps["censored"]]
    assert jumps["cause"].isna().equals(jumps["censored"])
    steps = (ended["next_state"] - ended["state"]).groupby(ended["cause"]).unique()
    assert steps.map(list).to_dict() == {"birth": [1], "death": [-1]}
    mean = np.average(jumps["state"], weights=jumps["duration"])
    variance = np.average((jumps["state"] - mean) ** 2, weights=jumps["duration"])
    birth, death = fit.parameters["estimate"]
    assert (mean, variance) == pytest.approx((birth / death, birth / death), rel=0.08)  # Poisson


def test_the_model_is_saved_with_its_causes(fit, tmp_path):
    model, path = fit.to_model(), tmp_path / "model.json"
    model.save(path)
    assert pdmp.simulate(pdmp.read_model(path), 50, 1).equals(pdmp.simulate(model, 50, 1))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"cause_names": ["birth"]}))
    with pytest.raises(pdmp.InputError, match="cause_names"):
        pdmp.read_model(path)


def test_each_cause_keeps_its_landing_law():
    halving = (lambda x: 1, lambda x, random: int(random.binomial(x, 0.5)))
    crash = (lambda x: 0.5, lambda x, _: 0)
    table = birth_and_death(1500, birth=30, death=1, halving=halving, crash=crash)
    rate = RATES["rate"] | {"halving": "c", "crash": "d"}
    options = RATES | {"rate": rate, "parameters": dict.fromkeys("abcd", 1)}
    model = pdmp.estimate(pdmp.read_jumps(table, cause="cause"), "parametric", **options).to_model()
    jumps = pdmp.simulate(model, 100, seed=1, trajectories=100)
    halved = jumps[jumps["cause"] == "halving"]
    assert (jumps["next_state"] % 1 == 0).all()
    assert (jumps["next_state"][jumps["cause"] == "crash"] == 0).all()
    assert halved["next_state"].sum() / halved["state"].sum() == pytest.approx(0.5, abs=0.08)


def test_a_trajectory_ends_at_an_extinction(jumps):
    living = jumps[jumps["state"] > 0]
    fit = pdmp.estimate(living, "parametric", **RATES | {"rate": {"birth": "a*x", "death": "b*x"}})
    simulated = pdmp.simulate(fit.to_model(), 50, seed=1, trajectories=20, start=1)
    assert simulated["state"].min() == 1 and (simulated["next_state"] == 0).sum() > 10


@pytest.mark.parametrize("by", ["transition", "state"])
def test_competing_risks_keep_their_shares(by, tmp_path):
    random = np.random.default_rng(1)
    table = pd.DataFrame(
        {"duration": random.exponential(size=800), "why": random.choice(list("abbb"), 800)}
    )
    jumps = pdmp.read_jumps(table.assign(event=1), event="event", cause="why")
    fit = pdmp.estimate(jumps, "parametric", family="exponential", by=by)
    fit.to_model().save(tmp_path / "model.json")
    simulated = pdmp.simulate(pdmp.read_model(tmp_path / "model.json"), 4000, seed=1)
    share = (table["why"] == "a").mean()
    assert (simulated["cause"] == "a").mean() == pytest.approx(share, abs=0.03)


def test_the_check_by_simulation_counts_each_cause(jumps):
    check = pdmp.estimate(jumps[:400], "parametric", **RATES).simulation_check()
    assert "share of jumps by birth" in check["quantity"].tolist() and check["fits"].all()


def test_a_study_knows_the_truth_of_each_causes_parameter(fit):
    model = fit.to_model()
    grid, estimator = grid_of(model), make_estimator("parametric", RATES)
    judged = fit_on_grid(grid, estimator, simulate_sojourns(model, 500, 1), 0.95)
    np.testing.assert_allclose(judged.rates["rate"], grid.truth, rtol=0.15)
    terms = summarise_terms([judged.terms], {"a": 6, "b": 2})
    assert terms["term"].tolist() == ["a (birth)", "b (death)"]
    assert terms["truth"].tolist() == [6, 2]


def test_the_transition_law_of_a_count_is_by_state(fit):
    law = fit.transition_law(against="time")
    assert set(law["next_state"][law["state"] == 3]) == {2, 4}


def test_a_simulated_table_is_fitted_by_cause_and_its_boundary_is_kept():
    kinds = {"halve": {"rate": "2*x", "reset": "x/2"}, "slip": {"rate": "1", "reset": "0.9*x"}}
    model = pdmp.Model(flow="x + t", exit_time="1.2 - x", reset="0.1", start=0.5, jumps=kinds)
    jumps = pdmp.simulate(model, seed=1, trajectories=8, until=80)
    options = RATES | {"flow": "x + t", "rate": {"halve": "a*x", "slip": "b"}}
    fit = pdmp.estimate(jumps, "parametric", **options)
    assert (abs(fit.parameters["estimate"] - [2, 1]) < 3 * fit.parameters["std_error"]).all()
    again = pdmp.simulate(fit.to_model(), 20, seed=1, trajectories=50)
    left = again["position_before"]
    landing = {"halve": left / 2, "slip": 0.9 * left, "boundary": 0 * left + 0.1}
    for cause, expected in landing.items():
        rows = again["cause"] == cause
        assert rows.sum() > 50
        np.testing.assert_allclose(again["next_state"][rows], expected[rows], atol=0.03)
    assert (again["cause"] == "boundary").equals(again["duration"] == again["exit_time"])


@pytest.mark.slow
def test_a_count_of_channels_stays_whole_beside_an_ode():
    kinds = {
        "open": {"rate": "(8 - n)*exp(v)", "reset": {"n": "n + 1"}},
        "close": {"rate": "2*n", "reset": {"n": "n - 1"}},
    }
    model = pdmp.Model(
        coordinates=["n", "v"], vector_field={"v": "n/8 - v"}, start=[3, 0.5], jumps=kinds
    )
    options = RATES | {"flow": model, "rate": {"open": "a*(8 - n)*exp(v)", "close": "b*n"}}
    fit = pdmp.estimate(pdmp.simulate(model, 500, seed=1), "parametric", **options)
    assert (abs(fit.parameters["estimate"] - [1, 2]) < 3 * fit.parameters["std_error"]).all()
    again = pdmp.simulate(fit.to_model(), 10, seed=1, trajectories=20)
    assert {n for n, _ in again["next_state"]} <= set(range(9))
