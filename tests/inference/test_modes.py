"""Processes with modes and coordinates go round the loop, and states that recur stay states."""

import json
import pickle
from functools import cache, reduce
from operator import getitem

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdmp
from pdmp.cli.main import main
from pdmp.models.declared import build_model

GENE_FLOW = {"x": {0: "x * exp(-t)", 1: "1 + (x - 1) * exp(-t)"}}
PARTICLE_FLOW = {"x": "x + v*t", "v": "v"}


def declared(**entry):
    return build_model({"coordinates": ["mode", "x"], "start": [0, 0.5]} | entry)


def gene(off_rate):
    """Switches on at rate 2. Its product x relaxes to 1 while it is on, and to 0 while off."""
    return declared(
        modes=["off", "on"],
        flow={"x": {"off": GENE_FLOW["x"][0], "on": GENE_FLOW["x"][1]}},
        rate={"off": 2, "on": off_rate},
        reset={"mode": "1 - mode"},
    )


@cache
def gene_jumps(off_rate=3):
    return pdmp.simulate(gene(off_rate), seed=1, trajectories=100, until=20)


@cache
def particle_jumps():
    """From rest it sets off to the left with the chance 1/(1 + exp(-2x)). In motion it stops."""

    def reset(x, random):
        left = random.random(len(x)) < 1 / (1 + np.exp(-2 * x[:, 0]))
        return np.c_[x[:, 0], np.where(x[:, 1] != 0, 0, np.where(left, -1, 1))]

    model = pdmp.Model(
        flow=lambda t, x: np.c_[x[:, 0] + x[:, 1] * t, x[:, 1]],
        rate=lambda x: 2 * np.exp(0.4 * x[:, 1]),
        reset=reset,
        start=[0.0, 0.0],
        coordinates=["x", "v"],
    )
    return pdmp.simulate(model, seed=1, trajectories=100, until=25)


def sides(jumps):
    """The starts, durations and landing points of the sojourns that ended."""
    ended = jumps.dropna(subset="next_state")
    start, landed = (np.array(ended[name].tolist()) for name in ("state", "next_state"))
    return start, ended["duration"].to_numpy(), landed


def gene_before(start, duration):
    return start[:, 0] + (start[:, 1] - start[:, 0]) * np.exp(-duration)


def gene_at_the_end(model, count=3000):
    last = pdmp.simulate(model, seed=2, trajectories=count, until=8).groupby("trajectory").tail(1)
    return gene_before(np.array(last["state"].tolist()), last["duration"].to_numpy())


def assert_covers(table, truth, scale=np.array):
    """Within four standard errors."""
    assert (np.abs(table["estimate"] - scale(truth)) < 4 * table["std_error"]).all(), table


def test_a_two_state_gene_keeps_its_beta_law(tmp_path):
    fit = pdmp.estimate(
        gene_jumps(), "parametric", family="exponential", by="state", flow=GENE_FLOW
    )
    assert fit.parameters["mode"].tolist() == ["mode = 0", "mode = 1"]
    assert_covers(fit.parameters, [2, 3])
    fit.to_model().save(tmp_path / "gene.json")
    model = pdmp.read_model(tmp_path / "gene.json")
    assert repr(model) == "<Model: a continuum with 2 modes, coordinates mode, x>"
    assert any("No jump changes x" in note for note in model.check())
    start, duration, landed = sides(pdmp.simulate(model, 500, 1))
    np.testing.assert_allclose(landed[:, 1], gene_before(start, duration), atol=1e-12)
    assert (landed[:, 0] == 1 - start[:, 0]).all()
    law = stats.beta(*fit.parameters["estimate"])
    assert stats.kstest(gene_at_the_end(model), law.cdf).pvalue > 1e-3
    assert fit.simulation_check(20)["fits"].all()


def test_a_gene_that_its_product_switches_off():
    jumps = gene_jumps("exp(3*x)")
    fit = pdmp.estimate(jumps, "additive", terms="factor(mode)*x", flow=GENE_FLOW)
    assert fit.effects["term"].tolist() == ["mode[1]", "x", "x:mode[1]"]
    assert_covers(fit.effects, [-np.log(2), 0, 3])
    found = fit.rate_at(0, state=(1, 0.4), interval=True).iloc[0]
    assert abs(found["rate"] - np.exp(1.2)) < 4 * found["std_error"]
    assert fit.rate_at(0, covariates={"mode": 1, "x0": 0.4}) == found["rate"]
    assert fit.to_model().rate((1, 0.4)) == pytest.approx(found["rate"])
    # At rest, x (1 - x) p(x) is proportional to exp(∫ on(x)/x - off(x)/(1 - x) dx).
    x, model = np.linspace(0, 1, 4001)[1:-1], fit.to_model()
    on, off = (model.rate([(mode, each) for each in x]) for mode in (0, 1))
    law = np.cumsum(np.exp(np.cumsum(on / x - off / (1 - x)) / 4000) / (x * (1 - x)))
    assert (
        stats.kstest(np.interp(gene_at_the_end(model), x, law / law[-1]), "uniform").pvalue > 1e-3
    )
    for state, cause in [((2, 0.4), "mode"), ((1, 0.4, 0), r"is \(mode, x\)")]:
        with pytest.raises(pdmp.InputError, match=cause):
            fit.rate_at(0, state=state)


def test_compare_and_the_check_find_the_feedback():
    jumps = gene_jumps("exp(3*x)")
    candidates = {
        "free": {"terms": "factor(mode)"},
        "by mode": {"terms": "1", "by": "state"},
        "feedback": {"terms": "s(x, by=mode)"},
    }
    ranking = pdmp.compare(jumps, candidates, flow=GENE_FLOW, folds=3).set_index("name")
    assert ranking["verdict"]["feedback"] == "clearly ahead"
    assert ranking["score"]["free"] == pytest.approx(ranking["score"]["by mode"])
    wrong, right = (
        pdmp.estimate(jumps, "additive", flow=GENE_FLOW, **candidates[name]).simulation_check(20)
        for name in ("free", "feedback")
    )
    assert right["fits"].all() and not wrong["fits"].all()


def test_a_particle_with_three_velocities():
    fit = pdmp.estimate(particle_jumps(), "additive", terms="s(x, by=v)", flow=PARTICLE_FLOW)
    assert fit.table("smooth_tests")["term"].tolist() == [f"s(x):v[{v}]" for v in (-1, 0, 1)]
    assert_covers(fit.effects, [0.4, 0.8])
    law = fit.transition_law().query("mode == 'v = 0' and next_mode == 'v = -1'")
    assert (law["against"] == "x").all() and (law["changes_x"] == 0).all()
    truth = 1 / (1 + np.exp(-2 * law["at"]))
    assert np.abs(law["probability"] - truth).mean() < 0.03
    assert ((law["lower"] <= truth) & (truth <= law["upper"])).mean() > 0.8
    model = pickle.loads(pickle.dumps(fit.to_model()))
    again = pdmp.simulate(model, seed=2, trajectories=100, until=25)
    start, duration, landed = sides(again)
    np.testing.assert_allclose(landed[:, 0], start[:, 0] + start[:, 1] * duration, atol=1e-12)
    assert set(landed[:, 1]) == {-1, 0, 1}
    assert landed[:, 0].std() == pytest.approx(sides(particle_jumps())[2][:, 0].std(), rel=0.15)
    path = model.path(again.query("trajectory == 0"), np.linspace(0, 24, 500))
    assert np.abs(np.diff(path[:, 0])).max() <= 24 / 499 + 1e-9
    check = fit.simulation_check(20).set_index("quantity")
    assert check["fits"].all() and check["observed"]["root mean square jump in x"] < 1e-12
    for kind in ("transition_law", "simulation", "curves", "effects", "rates"):
        assert fit.plot(kind).axes


def test_transitions_between_modes_have_their_own_rates():
    jumps = particle_jumps()
    fit = pdmp.estimate(jumps, "additive", terms="s(x)", by="transition", flow=PARTICLE_FLOW)
    plain = pdmp.estimate(
        jumps, "additive", terms="s(x)", by="state", effects="apart", flow=PARTICLE_FLOW
    )
    for each in (fit, plain):
        assert each.rate_at(0, state=(0.0, 0), next_state=-1) == pytest.approx(1, rel=0.15)
        assert each.rate_at(0, (0.5, 0), (9, -1)) > 1.5 * each.rate_at(0, (0.5, 0), 1)
    start, _, landed = sides(pdmp.simulate(fit.to_model(), 4000, 1))
    sets_off = (start[:, 1] == 0) & (start[:, 0] > 0.5)
    assert np.mean(landed[sets_off, 1] == -1) > 0.7


def test_the_check_sees_a_kernel_that_misses_the_size_of_the_jumps(monkeypatch):
    def never(jumps):
        return np.zeros(jumps.start.shape, bool)

    model = declared(flow={"x": "x - t"}, rate=2, reset={"mode": "1 - mode", "x": "x + mode"})
    jumps = pdmp.simulate(model, 10, 1, trajectories=50)
    monkeypatch.setattr("pdmp.inference.to_model.jumps.Jumps.changed", property(never))
    fit = pdmp.estimate(jumps, "parametric", family="exponential", flow={"x": "x - t"})
    fits = fit.simulation_check(10).set_index("quantity")["fits"]
    assert not fits["root mean square jump in x"] and fits["root mean square jump in mode"]


def test_each_kind_of_jump_changes_its_own_coordinates():
    """A burst adds to u alone. A division shares out u and v alike, by one random number."""
    model = build_model(
        {
            "coordinates": ["u", "v"],
            "start": [1, 1],
            "flow": {"v": "v + u*t"},
            "rate": 3,
            "draws": {"burst": "bernoulli(0.7)", "size": "exponential(1)", "share": "beta(5, 5)"},
            "reset": {"u": "u + size if burst else u*share", "v": "v if burst else v*share"},
        }
    )
    jumps = pdmp.simulate(model, 40, 1, trajectories=100)
    fit = pdmp.estimate(jumps, "parametric", family="exponential", flow={"v": "v + u*t"})
    start, duration, landed = sides(pdmp.simulate(fit.to_model(), 40, 2, trajectories=100))
    before = np.c_[start[:, 0], start[:, 1] + start[:, 0] * duration]
    bursts = np.isclose(landed[:, 1], before[:, 1], rtol=1e-12)
    assert bursts.mean() == pytest.approx(0.7, abs=4 * (2 * 0.21 / 4000) ** 0.5)
    sizes = (landed - before)[bursts, 0]
    assert sizes.min() >= 0 and stats.kstest(sizes, "expon").statistic < 0.05
    shares = (landed / before)[~bursts]
    assert stats.spearmanr(*shares.T).statistic > 0.8
    np.testing.assert_allclose(np.median(shares, axis=0), 0.5, atol=0.03)


def test_a_jump_may_depend_on_another_coordinate():
    entry = {"coordinates": ["u", "v"], "start": [1, 1], "rate": 1, "draws": {"z": "normal(0, 1)"}}
    model = build_model(entry | {"flow": {"u": "u*exp(-t)"}, "reset": {"u": "u + 2*v", "v": "z"}})
    jumps = pdmp.simulate(model, 20, 1, trajectories=50)
    fit = pdmp.estimate(jumps, "parametric", family="exponential", flow={"u": "u*exp(-t)"})
    start, duration, landed = sides(pdmp.simulate(fit.to_model(), 1000, 2))
    np.testing.assert_allclose(
        landed[:, 0], start[:, 0] * np.exp(-duration) + 2 * start[:, 1], atol=1e-6
    )
    assert abs(np.corrcoef(start[:, 1], landed[:, 1])[0, 1]) < 4 * (2 / 1000) ** 0.5


@pytest.mark.parametrize(
    "given", [{"exit_time": "where(mode, 1 - x, x + 1)"}, {"boundary": "x*(2*mode - 1) - 1"}]
)
def test_a_boundary_is_found_as_a_level_in_each_mode(given, tmp_path):
    flow = {"x": "x + (2*mode - 1)*t"}
    model = declared(flow=flow, rate=0.8, reset={"mode": "1 - mode"}, **given)
    fit = pdmp.estimate(
        pdmp.simulate(model, 30, 1, trajectories=50), "additive", terms="1", flow=flow
    )
    fit.to_model().save(tmp_path / "model.json")
    fitted = pdmp.read_model(tmp_path / "model.json")
    np.testing.assert_allclose(
        fitted.exit_time([(1, -0.9), (0, 0.99), (0, -0.999)]), [1.9, 1.99, 0.001], atol=1e-6
    )
    assert np.abs(sides(pdmp.simulate(fitted, 1000, 1))[2][:, 1]).max() == pytest.approx(1)


@pytest.mark.parametrize("digits", [2, 4])
def test_a_rounded_position_stays_continuous(digits):
    jumps = gene_jumps().copy()
    for name in ("state", "next_state"):
        jumps[name] = [
            each and (each[0], round(each[1], digits))
            for each in jumps[name].replace({np.nan: None})
        ]
    jumps["duration"] = jumps["duration"].round(digits + 1)
    fit = pdmp.estimate(jumps, "parametric", family="exponential", by="state", flow=GENE_FLOW)
    assert any("No jump changes x" in note for note in fit.to_model().check())
    assert fit.simulation_check(20)["fits"].all()


def test_modes_by_name_from_the_columns_of_a_file(tmp_path, capsys):
    jumps = gene_jumps("exp(3*x)")
    start = np.array(jumps["state"].tolist())
    table = jumps[["trajectory", "duration", "censored"]].assign(
        x=start[:, 1], mode=np.where(start[:, 0], "on", "off")
    )
    table.to_csv(tmp_path / "gene.csv", index=False)
    flow = {"x": {"off": GENE_FLOW["x"][0], "on": GENE_FLOW["x"][1]}}
    read = pdmp.read_jumps(tmp_path / "gene.csv", state=["mode", "x"])
    fit = pdmp.estimate(read, "additive", terms="mode*x", flow=flow)
    expected = pdmp.estimate(jumps, "additive", terms="factor(mode)*x", flow=GENE_FLOW).effects
    assert fit.effects["term"].tolist() == ["mode[on]", "x", "x:mode[on]"]
    np.testing.assert_allclose(fit.effects["estimate"], expected["estimate"], atol=1e-6)
    assert fit.rate_at(0, ("on", 0.4)) == fit.rate_at(0, covariates={"mode": "on", "x0": 0.4})
    by_mode = "x[off]=x*exp(-t),x[on]=1+(x-1)*exp(-t)"
    options = ["--state", "mode,x", "--method", "additive", "--terms", "mode*x", "--flow", by_mode]
    file = str(tmp_path / "gene.json")
    assert main(["estimate", str(tmp_path / "gene.csv"), *options, "--to-model", file]) == 0
    again = pdmp.simulate(pdmp.read_model(file), 2000, 1)
    assert {state[0] for state in again["state"]} == {"on", "off"}
    assert_covers(pdmp.estimate(again, "additive", terms="mode*x").effects, expected["estimate"])


def test_formulas_are_matched_to_coordinates_by_name_or_else_in_order():
    jumps, flow = gene_jumps(), {"x": "mode + (x - mode)*exp(-t)", "mode": "mode"}
    assert_covers(
        pdmp.estimate(jumps, "additive", terms="mode + x", flow=flow).effects, [np.log(1.5), 0]
    )
    unnamed = pd.DataFrame({name: jumps[name].to_numpy() for name in jumps})
    for given, cause in [(flow, "in the order"), (GENE_FLOW, "formula for each")]:
        with pytest.raises(pdmp.InputError, match=cause):
            pdmp.estimate(unnamed, "additive", terms="mode + x", flow=given)
    with pytest.raises(pdmp.InputError, match=r"each of the modes \(0, 1\)"):
        pdmp.estimate(jumps, "additive", terms="x", flow={"x": {1: "x + t"}})
    with pytest.raises(pdmp.InputError, match="that the flow leaves as it is"):
        pdmp.estimate(jumps, "additive", terms="factor(x)", flow=flow)


def test_a_column_keeps_its_name_beside_a_coordinate():
    jumps = gene_jumps().assign(mode=np.arange(len(gene_jumps())) % 3)
    assert len(pdmp.estimate(jumps, "additive", terms="factor(mode)").effects) == 2
    assert len(pdmp.estimate(gene_jumps(), "additive", terms="factor(mode)").effects) == 1


def walk(states, seed=1):
    """Steps of ±1 round a circle, in trajectories that start anywhere."""
    random = np.random.default_rng(seed)
    steps = np.c_[
        random.integers(states, size=2 * states), random.choice([-1, 1], (2 * states, 30))
    ]
    path = steps.cumsum(axis=1) % states
    table = {"state": path[:, :-1].ravel(), "next_state": path[:, 1:].ravel()}
    table["duration"] = random.exponential(size=len(table["state"]))
    return pd.DataFrame(table | {"trajectory": np.repeat(range(len(path)), 30)})


@pytest.mark.parametrize("flow", ["x", None])
@pytest.mark.parametrize("states", [21, 300])
def test_a_lattice_stays_a_lattice(states, flow):
    model = pdmp.estimate(walk(states), "parametric", family="exponential", flow=flow).to_model()
    assert model.states.tolist() == list(range(states))
    again = pdmp.simulate(model, 3000, 1)
    assert set((again["next_state"] - again["state"]) % states) == {1, states - 1}


@pytest.mark.parametrize("states", [21, 250])
def test_the_papers_model_keeps_its_states_however_many(states):
    truth = pdmp.models.tcp("2 + 6*x", states)
    jumps = pdmp.simulate(truth, 8000, 1)
    model = pdmp.estimate(jumps, "pooled", flow="x + t").to_model()
    np.testing.assert_array_equal(model.states, truth.states)
    again = pdmp.simulate(model, 20, 2, trajectories=400)
    assert stats.ks_2samp(again["next_state"], jumps["next_state"]).statistic < 0.04
    assert model.rate(0.3141) == pytest.approx(2 + 6 * 0.3141, rel=0.15)
    with pytest.warns(pdmp.DataWarning, match="starts from the nearest"):
        first = pdmp.simulate(model, 1, 1, start=0.3141)["state"][0]
    assert first == truth.states[np.abs(truth.states - 0.3141).argmin()]


@pytest.mark.parametrize(
    ("keys", "value", "said"),
    [
        (["space", "modes"], [[0.0]], "part runs|part sample"),
        (["space", "continuous"], [5], "part space"),
        (["flow"], None, "part flow"),
        (["flow", "formulas", "y"], "t", "part flow"),
        (["runs", "state", 0], [7, 0.5], "part runs"),
        (["landing", "outcomes", 0, "mode"], 2, "part landing"),
        (["landing", "laws"], {}, "part landing"),
        (["landing", "laws", "0", "targets"], [2], "part landing"),
        (
            ["boundary", "walls"],
            [{"mode": 0, "coordinate": 1, "level": 1, "side": 0}],
            "part boundary",
        ),
        (["causes", 1, "state"], 0, "no rate for mode = 1"),
    ],
)
def test_a_wrong_part_of_a_file_with_modes_is_named(tmp_path, keys, value, said):
    file = tmp_path / "gene.json"
    fit = pdmp.estimate(gene_jumps()[:300], "additive", terms="1", by="state", flow=GENE_FLOW)
    fit.to_model().save(file)
    content = json.loads(file.read_text())
    reduce(getitem, keys[:-1], content)[keys[-1]] = value
    file.write_text(json.dumps(content))
    with pytest.raises(pdmp.InputError, match=said):
        pdmp.read_model(file)


def exponential_fit(jumps, flow, **options):
    return pdmp.estimate(jumps, "parametric", family="exponential", flow=flow, **options)


def as_columns(jumps, names=("mode", "x")):
    """The table as a user would keep it: a column for each coordinate, and no next state."""
    table = jumps.drop(columns=["state", "next_state"])
    table.attrs = {}
    return table.assign(**dict(zip(names, np.array(jumps["state"].tolist()).T, strict=True)))


def test_a_flow_that_could_be_matched_wrongly_is_refused():
    table = as_columns(gene_jumps()[:300])
    words = table.assign(mode=np.where(table["mode"], "active", "silent"))
    for frame, state, flow, cause in [
        (words, ["mode", "x"], gene(3), "is text"),
        (words, ["mode", "x"], gene(3).flow, "is text"),
        (table, ["x", "mode"], gene(3), "same names"),
        (table, ["mode", "x"], {"x": "x + t", "Mode": "Mode"}, "same names"),
    ]:
        with pytest.raises(pdmp.InputError, match=cause):
            pdmp.estimate(pdmp.read_jumps(frame, state=state), "additive", terms="x", flow=flow)
    fit = pdmp.estimate(pdmp.read_jumps(words, state="mode,x"), "additive", terms="mode")
    with pytest.raises(pdmp.InputError, match="Unknown mode 1"):
        fit.rate_at(0, (1, 0.5))
    assert fit.transition_law()["against"].eq("time").all()


@pytest.mark.parametrize("jumps", [150, 1500])
def test_a_coordinate_that_is_mostly_reset_is_continuous(jumps):
    reset = {"mode": "1 - mode", "x": "x * kept"}
    model = declared(flow={"x": "x + t"}, rate=1, draws={"kept": "bernoulli(0.07)"}, reset=reset)
    data = pdmp.simulate(model, jumps, 1)
    fitted = exponential_fit(data, {"x": "x + t"}).to_model()
    start, duration, landed = sides(pdmp.simulate(fitted, 20, 1, trajectories=200))
    kept = np.isclose(landed[:, 1], start[:, 1] + duration, rtol=1e-12)
    assert (kept | (landed[:, 1] == 0)).all()
    assert kept.mean() == pytest.approx(np.mean(sides(data)[2][:, 1] > 0), abs=0.03)


@pytest.mark.parametrize("trajectories", [1, 40])
def test_a_table_without_next_states_fits_its_model(trajectories):
    jumps = pdmp.simulate(gene(3), 1000 // trajectories, 1, trajectories=trajectories)
    read = pdmp.read_jumps(as_columns(jumps), state=["mode", "x"])
    assert exponential_fit(read, GENE_FLOW, by="state").simulation_check(20)["fits"].all()


def test_a_thermostat_fits_and_its_boundary_must_be_in_the_table():
    flow = {"x": "x + (2*mode - 1)*t"}
    given = {"flow": flow, "rate": 0.1, "reset": {"mode": "1 - mode"}}
    model = declared(boundary="x*(2*mode - 1) - 1", **given)
    jumps = pdmp.simulate(model, 50, 1, trajectories=20)
    assert exponential_fit(jumps, flow).simulation_check(20)["fits"].all()
    table = as_columns(jumps).drop(columns="exit_time")
    with pytest.warns(pdmp.DataWarning) as raised:
        exponential_fit(pdmp.read_jumps(table, state="mode,x", rounding="none"), model)
    assert any("model's boundary" in str(each.message) for each in raised)
    exact = as_columns(pdmp.simulate(declared(exit_time="1 - x*(2*mode - 1)", **given), 1000, 1))
    read = pdmp.read_jumps(
        exact.drop(columns="exit_time"), state="mode,x", exit_time="1 - x*(2*mode - 1)"
    )
    assert_covers(exponential_fit(read, model).parameters, [0.1])


def test_jumps_are_seen_over_many_decades_and_far_from_zero():
    reset = {"mode": "1 - mode", "x": "x * (1 - mode/10)"}
    flow = {"x": "x * exp(t/10)"}
    fit = exponential_fit(pdmp.simulate(declared(flow=flow, rate=1, reset=reset), 400, 1), flow)
    start, duration, landed = sides(pdmp.simulate(fit.to_model(), 600, 2))
    ratio = landed[:, 1] / (start[:, 1] * np.exp(duration / 10))
    np.testing.assert_allclose(ratio, 1 - start[:, 0] / 10, rtol=1e-6)
    far = build_model({"start": 1e8, "flow": "x + t", "rate": 1, "reset": "x - 1"})
    again = pdmp.simulate(exponential_fit(pdmp.simulate(far, 300, 1), "x + t").to_model(), 100, 1)
    assert (again["next_state"] - again["position_before"]).median() == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("names", [["a"], ["a", "b"]])
def test_counts_that_drift_keep_whole_steps(names):
    random = np.random.default_rng(1)
    steps = np.eye(len(names))[random.integers(len(names), size=600)]
    path = (steps * random.choice([-1, 1], (600, 1), p=[0.3, 0.7])).cumsum(axis=0)
    table = pd.DataFrame(path, columns=names).assign(duration=random.exponential(size=600))
    fit = exponential_fit(pdmp.read_jumps(table, state=names), {name: name for name in names})
    start, _, landed = sides(pdmp.simulate(fit.to_model(), 20, 1, trajectories=100))
    moves = (landed - start).reshape(len(start), -1)
    assert (np.abs(moves).sum(axis=1) <= 1).all() and (moves == np.round(moves)).all()
    assert moves.sum(axis=1).mean() == pytest.approx(0.4, abs=4 * 0.92 / 600**0.5)


def test_a_rounded_position_lands_by_where_it_was_and_a_forced_jump_by_its_own_law():
    entry = {"start": 1, "flow": "x + t", "rate": 1, "draws": {"u": "uniform(0.2, 0.7)"}}
    jumps = pdmp.simulate(build_model(entry | {"reset": "x*u"}), 600, 1)
    rounded = jumps[["state", "duration", "next_state"]].round({"state": 2, "next_state": 2})
    again = pdmp.simulate(exponential_fit(rounded, "x + t").to_model(), 20, 1, trajectories=200)
    assert np.polyfit(again["position_before"], again["next_state"], 1)[0] == pytest.approx(
        0.45, abs=0.08
    )
    timed = build_model(entry | {"exit_time": 1, "reset": "where(t < 1, x*u + 1, u/10)"})
    again = pdmp.simulate(
        exponential_fit(pdmp.simulate(timed, 1000, 1), "x + t").to_model(), 1000, 1
    )
    assert ((again["next_state"] < 0.07) == (again["duration"] == 1)).all()


def test_a_final_word_among_positions_gives_no_model():
    jumps = gene_jumps()[:2000].copy()
    jumps.attrs = {}
    jumps["next_state"] = jumps["next_state"].where(~jumps["censored"], "dead")
    flow = {"mode": "mode", "x": "mode + (x - mode)*exp(-t)"}
    with pytest.raises(pdmp.InputError, match="a mode of its own"):
        exponential_fit(jumps.drop(columns="censored"), flow).to_model()


def test_next_states_may_stand_in_columns_too():
    start, duration, landed = sides(gene_jumps()[:400])
    table = pd.DataFrame(
        np.c_[start, landed, duration], columns=["mode", "x", "m2", "x2", "duration"]
    )
    read = pdmp.read_jumps(table[::-1], state=["mode", "x"], next_state="m2,x2")
    np.testing.assert_array_equal(sides(read)[2], landed[::-1])


@pytest.mark.parametrize("name", ["copy", "last", "until"])
def test_a_covariate_is_not_taken_for_a_column_of_the_simulation(name):
    jumps = gene_jumps()[:600]
    fit = exponential_fit(
        jumps.assign(**{name: jumps["trajectory"] % 2 + 5}), GENE_FLOW, terms=name
    )
    if name == "until":
        with pytest.raises(pdmp.InputError, match="Rename"):
            fit.to_model()
    else:
        assert set(pdmp.simulate(fit.to_model(), 600, 1)[name]) == {5, 6}
