"""The transition law, models from fits, their files, and the check by simulation."""

import json
import pickle
from functools import cache, reduce
from operator import getitem

import numpy as np
import pandas as pd
import pytest
from samples import METHODS, REFERENCE, cells, one_pair, trial
from scipy import stats

import pdmp
from pdmp.cli.main import main
from pdmp.models.grid import grid_of
from pdmp.models.model import simulator_of

TCP = pdmp.models.tcp("2 + 6*x", 4)


@cache
def adders():
    model = pdmp.Model(
        flow=lambda t, x: x * np.exp(t),
        rate=lambda x, x0: 5 * x * (x - x0) ** 4,
        reset=lambda x, random: x * random.normal(0.5, 0.04, len(x)),
        start=1.0,
    )
    return pdmp.simulate(model, 40, 1, trajectories=60)


@cache
def cell_fit(terms):
    return pdmp.estimate(adders(), "additive", terms=terms, flow="x * exp(t)", errors="independent")


def test_the_transition_law_is_the_papers_kernel():
    jumps = pdmp.simulate(TCP, 60_000, 1)
    by_position = pdmp.estimate(jumps, "pooled", flow="x + t").transition_law()
    by_age = pdmp.estimate(jumps).transition_law()
    for law, position in [
        (by_position, by_position["position"]),
        (by_age, by_age["state"] + by_age["time"]),
    ]:
        truth = TCP.kernel(position)[np.arange(len(law)), (4 * law["next_state"]).astype(int)]
        assert ((law["lower"] < truth) & (truth < law["upper"])).mean() > 0.88
        assert np.abs(law["probability"] - truth).mean() < 0.012
    assert (by_position.query("forced")["position"] == 1).all()


def test_a_sharp_transition_law_is_followed():
    random = np.random.default_rng(1)
    ages = random.exponential(size=8000)
    law = pdmp.estimate(
        one_pair(ages).assign(next_state=1.0 * (random.random(8000) < stats.norm.cdf(ages, 1, 0.2)))
    ).transition_law()
    law = law.query("next_state == 1")
    np.testing.assert_allclose(law["probability"], stats.norm.cdf(law["time"], 1, 0.2), atol=0.06)


def test_a_law_on_a_few_positions_is_not_smoothed_away():
    births = pdmp.Model(
        flow=lambda t, x: x,
        rate=lambda x: 2 + x,
        reset=lambda x, random: x + np.where(random.random(len(x)) < 2 / (2 + x), 1, -1),
        start=0,
    )
    fit = pdmp.estimate(
        pdmp.simulate(births, 200, 1, trajectories=30),
        "parametric",
        flow="x",
        rate="a + x",
        parameters={"a": 1},
    )
    law = fit.transition_law().query("position == 3").set_index("next_state")["probability"]
    np.testing.assert_allclose(law[[2, 3, 4]], [0.6, 0, 0.4], atol=4 * (0.24 / 1000) ** 0.5)
    again = pdmp.simulate(fit.to_model(), 2000, 1)
    assert set((again["next_state"] - again["state"]).dropna()) == {-1, 1}


def test_the_landing_law_has_the_resets_mean_and_spread():
    law = cell_fit("s(x - x0)").transition_law().query("1.6 < position < 2.5")
    np.testing.assert_allclose(law["mean"], law["position"] / 2, rtol=0.01)
    np.testing.assert_allclose(law["sd"], 0.04 * law["position"], rtol=0.15)
    assert len(cell_fit("s(x - x0)").plot("transition_law").axes) == 1


@pytest.mark.parametrize("method", ["adaptive", "pooled", "projection", "additive", "parametric"])
def test_a_model_simulates_like_the_one_that_made_its_data(method):
    model = pdmp.estimate(pdmp.simulate(TCP, 40_000, 1), method, **METHODS[method]).to_model()
    ours, theirs = pdmp.simulate(model, 30, 1, trajectories=300), pdmp.simulate(TCP, 9000, 2)
    for state in TCP.states:
        own, true = (each[each["state"] == state] for each in (ours, theirs))
        assert stats.ks_2samp(own["duration"], true["duration"]).pvalue > 1e-4
        assert (own["duration"] <= 1 - state).all() and (own["duration"] == 1 - state).any()
        assert own["next_state"].mean() == pytest.approx(
            true["next_state"].mean(), abs=4 * 0.28 * (2 / len(own)) ** 0.5
        )


def test_the_check_tells_a_sizer_from_the_adder_that_made_the_data():
    wrong, right = (
        cell_fit(terms).simulation_check(20).set_index("quantity")
        for terms in ("s(x)", "s(x - x0) + log(x)")
    )
    slope = "slope of the position before the jump on the start"
    assert wrong["observed"][slope] == pytest.approx(
        np.polyfit(adders()["state"], adders()["position_before"], 1)[0]
    )
    assert not wrong["fits"][slope] and wrong["simulated"][slope] < 0.3
    assert right["fits"].all()


def test_covariates_are_given_or_resampled_and_censoring_is_like_the_datas():
    jumps = trial(1, 400, 1, effect=1).drop(columns="trajectory")
    fit = pdmp.estimate(jumps, "parametric", family="weibull", terms="arm")
    mixed = pdmp.simulate(fit.to_model(), 4000, 1)
    assert (mixed["arm"] == "treated").mean() == pytest.approx(1 / 3, abs=0.04)
    assert mixed["censored"].mean() == pytest.approx(jumps["censored"].mean(), abs=0.05)
    treated = pdmp.simulate(fit.to_model({"arm": "treated"}), 1, 1, trajectories=4000)
    expected = fit.survival_at(0.5, covariates={"arm": "treated"})
    assert (treated["duration"] > 0.5).mean() == pytest.approx(expected, abs=4 * 0.008)
    with pytest.raises(pdmp.InputError, match="Unknown arm"):
        fit.to_model({"arm": "other"})


def test_competing_transitions_end_in_an_absorbing_state():
    times = np.random.default_rng(1).exponential([1, 0.5], (3000, 2))
    jumps = pd.DataFrame(
        {
            "state": "well",
            "duration": times.min(axis=1),
            "next_state": np.array(["ill", "dead"])[times.argmin(axis=1)],
        }
    )
    model = pdmp.estimate(jumps, "parametric", family="exponential", by="transition").to_model()
    assert any("trajectory ends there" in note for note in model.check())
    found = pdmp.simulate(model, 5, 1, trajectories=3000)
    assert len(found) == 3000
    assert (found["next_state"] == "dead").mean() == pytest.approx(2 / 3, abs=4 * 0.012)


@pytest.mark.parametrize("terms", ["s(x - x0, growth)", "s(t) + log(previous)"])
def test_a_model_comes_back_from_its_file_and_its_pickle(terms, tmp_path, capsys):
    fit = pdmp.estimate(cells("adder", 500, 1), "additive", terms=terms, flow="x * exp(growth * t)")
    model, file = fit.to_model(), tmp_path / "model.json"
    model.save(file)
    expected = pdmp.simulate(model, 20, 1, trajectories=3)
    for copy in (pdmp.read_model(file), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(pdmp.simulate(copy, 20, 1, trajectories=3), expected)
    assert (
        main(
            [
                "simulate",
                str(file),
                "-n",
                "20",
                "--seed",
                "1",
                "--trajectories",
                "3",
                "--out",
                str(tmp_path / "out.csv"),
            ]
        )
        == 0
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["duration"], expected["duration"])


def test_a_file_of_format_1_gives_its_stored_jumps():
    found = pdmp.simulate(pdmp.read_model(REFERENCE / "model1.json"), 10, 1, trajectories=2)
    pd.testing.assert_frame_equal(found, pd.read_csv(REFERENCE / "model1.csv"), check_dtype=False)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda content: content | {"format": 4}, "upgrade"),
        (lambda content: content | {"causes": []}, "damaged"),
        (lambda content: [content], "damaged"),
        (
            lambda content: (
                content | {"variables": content["variables"] | {"flow": "__import__('os')"}}
            ),
            "Cannot read the formula",
        ),
    ],
)
def test_a_bad_file_is_refused(change, cause, tmp_path):
    content = change(json.loads((REFERENCE / "model1.json").read_text()))
    (tmp_path / "bad.json").write_text(json.dumps(content))
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.read_model(tmp_path / "bad.json")


@cache
def saved_with_states(folder):
    random = np.random.default_rng(1)
    jumps = pd.DataFrame({"state": ["on", "off"] * 300, "duration": random.exponential(size=600)})
    jumps = jumps.assign(a=random.normal(size=600), arm=random.choice(["u", "v"], 600))
    pdmp.estimate(jumps, "additive", terms="s(t) + a + arm").to_model().save(folder / "model.json")
    return (folder / "model.json").read_text()


def test_a_file_with_its_keys_sorted_gives_the_same_jumps(tmp_path_factory, tmp_path, capsys):
    text = saved_with_states(tmp_path_factory.getbasetemp())
    printed = []
    in_order = json.dumps(json.loads(text), sort_keys=True, indent=2)
    for version in (text.encode(), in_order.encode(), in_order.encode("utf-16")):
        (tmp_path / "model.json").write_bytes(version)
        assert main(["simulate", str(tmp_path / "model.json"), "-n", "20", "--seed", "1"]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] == printed[2]


@pytest.mark.parametrize(
    ("keys", "value", "said"),
    [
        (["exits", 1], [-1, -1], "part exits"),
        (["exits", 1], ["inf"], "part exits"),
        (["causes", 1, "state"], 0, "part causes .it has no rate for state o"),
        (["causes", 1, "state"], 7, "part causes"),
        (["causes", 0, "pieces", 0, "values"], [1, 2], "part causes"),
        (["causes", 0], {}, "part causes .it has no 'state'"),
        (["fixed"], {"A": 2}, "part fixed .the model has no covariate 'A'"),
        (["fixed"], {"arm": 2}, "arm has a code with no level"),
        (["sample", "a"], [0.0] * 590, "part sample"),
        (["sample", "state", 0], 1, "part sample .it must be sorted"),
        (["runs", "state", 0], 2, "part runs"),
        (["runs", "until", 0], -1, "part runs"),
        (["ages", 5], 0, "part ages"),
        (["landing", "laws", "0", "chances", 0, 0], -1, "part landing"),
        (["landing", "laws", "0", "targets", 0], 5, "part landing"),
        (["landing", "laws", "0", "coordinate"], 3, "part landing"),
        (["assumptions"], None, "part assumptions"),
        (["truths"], [], "part truths"),
        (["kind"], "x", "its kind is not"),
    ],
)
def test_a_wrong_part_of_a_file_is_named(tmp_path_factory, tmp_path, keys, value, said):
    content = json.loads(saved_with_states(tmp_path_factory.getbasetemp()))
    reduce(getitem, keys[:-1], content)[keys[-1]] = value
    (tmp_path / "bad.json").write_text(json.dumps(content))
    with pytest.raises(pdmp.InputError, match=said):
        pdmp.read_model(tmp_path / "bad.json")


def test_a_missing_part_of_a_file_is_named(tmp_path):
    content = json.loads((REFERENCE / "model1.json").read_text())
    for part in content.keys() - {"kind", "format", "pdmp"}:
        (tmp_path / "bad.json").write_text(
            json.dumps({k: content[k] for k in content.keys() - {part}})
        )
        with pytest.raises(pdmp.InputError, match=f"part {part} .it is missing"):
            pdmp.read_model(tmp_path / "bad.json")


def test_vector_states_that_do_not_recur_need_a_flow():
    model = pdmp.Model(
        flow=lambda t, x: np.c_[x[:, 0] + x[:, 1] * t, x[:, 1]],
        rate=lambda x: 2 + 0 * x[:, 0],
        reset=lambda x, random: x * [1, -1],
        start=[0.0, 1.0],
    )
    jumps = pdmp.simulate(model, 10, 1, trajectories=30)
    with pytest.raises(pdmp.InputError, match="needs the flow"):
        pdmp.estimate(jumps, "parametric", family="exponential").to_model()


@pytest.mark.filterwarnings("ignore:.*have no dose")
@pytest.mark.parametrize("terms", ["previous", "dose"])
def test_a_state_with_no_fitted_rate_gives_no_model_but_an_earlier_file_of_one_opens(
    terms, tmp_path, monkeypatch
):
    jumps = trial(1, 60, 5).assign(state=["first", "a", "b", "a", "b"] * 60)
    jumps = jumps.drop(columns=["next_state", "censored"])
    jumps.loc[jumps["state"] == "first", "dose"] = np.nan
    fit = pdmp.estimate(jumps, "additive", terms=terms)
    with pytest.raises(pdmp.InputError, match="No rate was fitted for state first"):
        fit.to_model()
    monkeypatch.setattr(
        "pdmp.inference.to_model.process._require_a_rate_for_each_mode", lambda *_: None
    )
    fit.to_model().save(tmp_path / "earlier.json")
    assert len(pdmp.read_model(tmp_path / "earlier.json").states) == 3


def test_what_cannot_be_modelled_or_saved_says_why(tmp_path):
    with pytest.raises(pdmp.InputError, match="needs the flow"):
        pdmp.estimate(adders(), "additive", terms="s(t)").to_model()
    by_function = pdmp.estimate(adders(), "additive", terms="s(x)", flow=lambda t, x: x * np.exp(t))
    for model, cause in [
        (by_function.to_model(), "as a formula"),
        (TCP, "Only a model from a fit"),
    ]:
        with pytest.raises(pdmp.InputError, match=cause):
            model.save(tmp_path / "model.json")


@pytest.mark.parametrize("recording", ["up", "down", "stamps", "late", "timer"])
@pytest.mark.slow
def test_a_true_model_fits_however_its_data_were_recorded(recording):
    random, states = np.random.default_rng(1), np.tile(["open", "shut"], 1000)
    ages = 2 * random.weibull(2, 2000)
    table, options = pd.DataFrame({"state": states, "duration": ages}), {}
    if recording in ("up", "down"):
        table["duration"], options = np.floor(ages) + (recording == "up"), {"rounding": recording}
    elif recording == "stamps":
        table = pd.DataFrame({"state": states, "time": np.floor(ages.cumsum() * 2) / 2})
    elif recording == "late":
        entry = random.uniform(0, 2, 2000)
        left = entry + random.uniform(0, 2, 2000)
        table = pd.DataFrame({"duration": ages.clip(max=left), "end": ages < left, "in": entry})
        table, options = table[ages > entry], {"event": "end", "entry": "in"}
    else:
        table["duration"] = 100 * random.weibull(3000, 2000)
    fit = pdmp.estimate(pdmp.read_jumps(table, **options), "parametric", family="weibull")
    assert fit.simulation_check()["fits"].all()


def test_forced_jumps_have_a_law_of_their_own():
    random = np.random.default_rng(1)
    ages = random.exponential(size=4000).clip(max=1)
    forced = ages == 1
    landed = 1.0 * (random.random(4000) < np.where(forced, 0.9, 0.2))
    jumps = one_pair(ages, exit_time=1.0).assign(next_state=landed)
    fit = pdmp.estimate(jumps, "parametric", family="exponential")
    law = fit.transition_law().query("forced and next_state == 1").iloc[0]
    exact = stats.binomtest(int(landed[forced].sum()), forced.sum())
    assert law[["probability", "lower", "upper"]].tolist() == pytest.approx(
        [exact.statistic, *exact.proportion_ci(method="wilson")]
    )
    again = pdmp.simulate(fit.to_model(), 1, 1, trajectories=4000)
    shares = again.groupby(again["duration"] == 1)["next_state"].mean()
    np.testing.assert_allclose(shares, [0.2, 0.9], atol=4 * 0.012)


def test_a_fitted_models_clock_and_previous_duration_advance():
    random, rows = np.random.default_rng(1), []
    for trajectory in range(60):
        clock, previous = 0.0, 1.0
        for level in random.exponential(size=40):
            previous = np.log1p(0.1 * level / np.exp(0.1 * clock) / previous**0.3) / 0.1
            clock += previous
            rows.append((trajectory, previous))
    who, durations = np.array(rows).T
    fit = pdmp.estimate(
        one_pair(durations, trajectory=who), "additive", terms="clock + log(previous)"
    )
    again = pdmp.simulate(fit.to_model(), 40, 1, trajectories=60)
    again = one_pair(again["duration"], trajectory=again["trajectory"])
    found = pdmp.estimate(again, "additive", terms="clock + log(previous)").effects
    assert (abs(found["estimate"] - fit.effects["estimate"]) < 4 * found["std_error"]).all()
    assert (found["estimate"] > 5 * found["std_error"]).all()


@pytest.mark.parametrize("unit", [2.0**-10, 2.0**10])
def test_a_model_and_where_it_is_judged_do_not_depend_on_the_unit_of_time(unit):
    ages = np.random.default_rng(1).weibull(2, 1000)
    plain, scaled = (
        pdmp.estimate(one_pair(ages.clip(max=1) * k, censored=ages > 1), "additive").to_model()
        for k in (1, unit)
    )
    ours, theirs = (pdmp.simulate(each, 1, 1, trajectories=200) for each in (scaled, plain))
    np.testing.assert_allclose(ours["duration"] / unit, theirs["duration"], rtol=1e-5)
    judged = grid_of(scaled).ages / unit
    np.testing.assert_allclose(judged, grid_of(plain).ages, rtol=1e-5)
    assert 0.7 < judged.max() <= 0.8  # within the ages seen, though a third outlast them


def test_each_replicate_of_the_check_has_just_the_sojourns_asked_for():
    fit = pdmp.estimate(trial(1).assign(censored=False), "parametric", family="weibull")
    table = simulator_of(fit.to_model()).like_data(100, np.random.default_rng(1), copies=5)
    assert table["copy:"].tolist() == np.repeat(range(5), 100).tolist()
