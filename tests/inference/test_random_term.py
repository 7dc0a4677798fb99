"""The term random(): its fit, its checks, its comparison and its model."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import said
from scipy import optimize, special, stats

import pdmp
from pdmp.cli.main import main
from pdmp.models.compiled import fitted_batch

WEIBULL = {"method": "parametric", "family": "weibull"}
BOTH_METHODS = pytest.mark.parametrize(
    "options",
    [
        WEIBULL | {"terms": "arm + random(trajectory)"},
        {"method": "additive", "terms": "log(t) + arm + random(trajectory)"},
    ],
    ids=["parametric", "additive"],
)
NODES, WEIGHTS = special.roots_hermitenorm(150)


def subjects(seed, count=30, size=10, spread=0.7, shape=2.0, effect=0.5):
    """Weibull sojourns of scale 1, whose rate is exp(effect) times higher in every second one."""
    random = np.random.default_rng(seed)
    who = np.repeat(range(count), size)
    log_rate = spread * random.normal(size=count)[who] + effect * (who % 2)
    duration = (random.exponential(size=len(who)) / np.exp(log_rate)) ** (1 / shape)
    return pd.DataFrame({"trajectory": who, "duration": duration, "arm": who % 2})


def with_memory(seed, count, size, spread, memory):
    """Exponential sojourns, whose rate is the duration before to the power `memory`."""
    random = np.random.default_rng(seed)
    factor, durations = np.exp(spread * random.normal(size=count)), [np.ones(count)]
    for _ in range(size + 10):
        durations.append(random.exponential(size=count) / factor / durations[-1] ** memory)
    kept = np.transpose(durations[-size:]).ravel()
    return pd.DataFrame({"trajectory": np.repeat(range(count), size), "duration": kept})


def spread_of(fit):
    return fit.table("spread").iloc[0]


def holds(row, truth):
    return row["lower"] <= truth <= row["upper"]


def marginal(who, log_likelihood_at, spread):
    """The sum over the levels of log ∫ exp(Σ ℓ(b)) φ db, by Gauss and Hermite's rule."""
    by_node = [np.bincount(who, log_likelihood_at(spread * z)) for z in NODES]
    return special.logsumexp(by_node, axis=0, b=WEIGHTS[:, None] / WEIGHTS.sum()).sum()


@BOTH_METHODS
@pytest.mark.parametrize("step", [0, 0.4])
def test_the_fit_is_the_maximum_of_the_integrated_likelihood(options, step):
    """With censoring, late entry and frequencies; and the errors are no less than at a known σ."""
    table = subjects(1, size=5).assign(observed_from=0.4, case_weight=lambda j: 1 + j.index % 2)
    table = table[table["duration"] > 0.4]
    table = table.assign(
        censored=table["duration"] > 1.6, duration=table["duration"].clip(upper=1.6)
    )
    reading = {"covariates": ["arm"], "trajectory": "trajectory"}
    if step:
        floor = np.floor(table["duration"] / step) * step
        table["duration"] = table["duration"].where(table["censored"], floor)
        table = table[~table["censored"]]
        reading |= {"rounding": "down", "resolution": step}
    fit = pdmp.estimate(pdmp.read_jumps(table, **reading), errors="independent", **options)
    t, arm, weight = (table[k].to_numpy() for k in ("duration", "arm", "case_weight"))
    jumped, who = ~table["censored"].to_numpy(), pd.factorize(table["trajectory"])[0]

    def loss(parameters):
        shape, level, effect = parameters

        def at(b):
            factor = np.exp(level + effect * arm + b)
            density = factor * shape * t ** (shape - 1)
            if step:
                density = -np.expm1(-factor * ((t + step) ** shape - t**shape)) / step
            return weight * (jumped * np.log(density) - factor * (t**shape - 0.4**shape))

        return -marginal(who, at, spread_of(fit)["estimate"])

    best = optimize.minimize(loss, [2, 0, 0], method="SLSQP", bounds=[(1, 5), (-3, 3), (-3, 3)])
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=0.02)
    assert fit.effects["estimate"].iloc[-1] == pytest.approx(best.x[2], abs=0.005)
    moves = 1e-3 * np.eye(3)
    hessian = [
        [sum(a * b * loss(best.x + a * u + b * v) for a in (1, -1) for b in (1, -1)) for u in moves]
        for v in moves
    ]
    known = np.sqrt(np.linalg.inv(np.array(hessian) / 4e-6)[2, 2])
    assert 0.99 * known < fit.effects["std_error"].iloc[-1] < 1.1 * known


@pytest.mark.parametrize(
    ("count", "size", "options"),
    [
        (10, 20, {"method": "additive", "terms": "s(t) + arm + random(trajectory)"}),
        (100, 2, WEIBULL | {"terms": "arm + random(trajectory)"}),
    ],
)
@pytest.mark.slow
def test_intervals_cover(count, size, options):
    held = []
    for seed in range(50):
        jumps = pdmp.read_jumps(subjects(seed, count, size), entry="", covariates=["arm"])
        fit = pdmp.estimate(jumps, errors="trajectory", **options)
        rate = fit.rate_at([0.5], covariates={"arm": 0}, interval=True).iloc[0]
        effect = fit.effects.iloc[-1]
        held.append([holds(spread_of(fit), 0.7), holds(effect, np.exp(0.5)), holds(rate, 1)])
    assert (np.mean(held, axis=0) > 0.95 - 3 * 0.031).all()


@BOTH_METHODS
def test_a_spread_of_zero_gives_the_plain_fit(options):
    one = subjects(1, 2, spread=0)
    jumps = pd.concat([one.assign(trajectory=one["trajectory"] + 2 * k) for k in range(6)])
    jumps = pdmp.read_jumps(jumps, covariates=["arm"], entry="")
    fit, plain = pdmp.estimate(jumps, **options), pdmp.estimate(jumps, terms="arm", **WEIBULL)
    spread = spread_of(fit)
    assert spread["estimate"] == spread["lower"] == 0 < spread["upper"] < 0.5
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.01)
    assert fit.aic == pytest.approx(plain.aic + 2, abs=0.02)
    assert said(fit, "do not show that its levels differ")


def test_each_levels_effect_is_found_under_its_label():
    jumps = subjects(2, 12, 400, effect=0).rename(columns={"trajectory": "site"})
    jumps["site"] = "site " + jumps["site"].astype(str)
    terms = "s(t) + random(site)"
    levels = pdmp.estimate(jumps.sample(frac=1, random_state=1), "additive", terms=terms)
    levels = levels.table("random_effects").set_index("level")
    alone = -np.log((jumps["duration"] ** 2).groupby(jumps["site"]).mean())
    assert (levels["estimate"] - (alone - alone.mean())).abs().max() < 0.05
    np.testing.assert_allclose(levels["sd"], 400**-0.5, rtol=0.05)


def test_a_parameter_comes_back_from_the_edge_that_the_mixture_drives_it_to():
    levels = subjects(1, 100, 20, spread=1.2, shape=1, effect=0)
    jumps = levels.assign(duration=(np.sqrt(1 + 0.6 * levels["duration"]) - 1) / 0.3)
    options = {"rate": "a + c*t", "parameters": {"a": 1, "c": [1, 0, 100]}}
    fit = pdmp.estimate(jumps, "parametric", terms="random(trajectory)", **options)
    assert holds(fit.parameters.iloc[1], 0.3)


@pytest.mark.parametrize("options", [WEIBULL, {"method": "additive"}])
def test_unlike_trajectories_warn_until_the_term_is_added(options):
    jumps = subjects(0, size=30, spread=0.5, effect=0)
    with pytest.warns(pdmp.DataWarning, match=r"add random\(trajectory\)"):
        mixed = pdmp.estimate(jumps, **options)
    assert not said(mixed, "no such memory")
    assert said(pdmp.estimate(jumps, errors="trajectory", **options), "Trajectories differ")

    baseline = [] if "family" in options else ["s(t)"]
    fit = pdmp.estimate(jumps, terms=[*baseline, "random(trajectory)"], **options)
    assert said(fit, "for a typical trajectory") and "Random effect" in repr(fit)
    assert not said(fit, "sojourn before") and fit.residual_check["fits"].all()
    assert stats.kstest(fit.residuals["residual"], "expon").pvalue > 0.01
    assert fit.parameters is None or holds(fit.parameters.iloc[0], 2)
    assert "typical trajectory" in fit.plot("rates").axes[0].get_ylabel()
    assert "spread" in fit.plot("effects").axes[-1].get_title()


@pytest.mark.parametrize("family", ["weibull", "exponential"])
def test_a_term_that_explains_the_difference_ends_the_warning_even_under_a_wrong_law(family):
    jumps = subjects(1, size=100, spread=0, effect=1.5)
    assert not pdmp.estimate(jumps, "parametric", family=family, terms="arm").warnings


def test_memory_in_long_trajectories_is_not_taken_for_a_difference():
    fit = pdmp.estimate(with_memory(1, 40, 100, 0, -0.3), **WEIBULL)
    assert not fit.warnings and said(fit, "sojourn before")


def test_the_checks_still_find_a_wrong_law_and_true_memory():
    terms = {"terms": "random(trajectory)", "errors": "trajectory"}
    wrong = pdmp.estimate(subjects(1), "parametric", family="exponential", **terms)
    assert said(wrong, "does not describe the durations")
    assert said(
        pdmp.estimate(with_memory(1, 30, 30, 0.7, 0.3), **WEIBULL, **terms), "sojourn before"
    )


def test_first_sojourns_that_pass_for_memory_are_warned_of():
    jumps = with_memory(1, 300, 3, 0.7, 0)
    with pytest.warns(pdmp.DataWarning, match="passes for memory"):
        pdmp.estimate(jumps, "additive", terms="log(previous) + random(trajectory)")
    jumps["first"] = jumps.groupby("trajectory")["duration"].transform("first")
    fit = pdmp.estimate(jumps, "additive", terms="log(previous) + log(first) + random(trajectory)")
    assert holds(fit.effects.iloc[0], 1)


@pytest.mark.parametrize(
    ("truth", "jumps"),
    [
        ("ageing", subjects(1, 40, 20, spread=0, shape=0.75, effect=0)),
        ("memory", with_memory(1, 40, 20, 0, -0.3)),
        ("unlike", with_memory(1, 40, 20, 0.6, 0)),
    ],
)
def test_compare_tells_the_three_apart(truth, jumps):
    terms = {"ageing": "log(t)", "memory": "log(previous)", "unlike": "random(trajectory)"}
    ranking = pdmp.compare(jumps, {name: {"terms": each} for name, each in terms.items()})
    assert ranking.iloc[0][["name", "verdict"]].tolist() == [truth, "clearly ahead"]


@pytest.mark.parametrize("name", ["trajectory", "site"])
def test_compare_integrates_the_effect_out_given_the_other_folds(name):
    """Equal trajectories are dealt to the folds in turn. Each site has one in both folds."""
    jumps = subjects(3, 12, 8, shape=1).assign(site=lambda j: j.trajectory)
    jumps["trajectory"] = jumps.index // 4
    options = {"family": "exponential", "terms": f"random({name})"}
    ranking = pdmp.compare(jumps, {"random": options, "plain": {"terms": "1"}}, folds=2)

    def total(rows, rate, spread):
        def at(b):
            return np.log(rate) + b - rate * np.exp(b) * rows["duration"]

        return marginal(pd.factorize(rows[name])[0], at, spread)

    expected = 0
    for fold in range(2):
        training = jumps[jumps["trajectory"] % 2 != fold]
        fit = pdmp.estimate(training, "parametric", **options)
        fitted = fit.parameters["estimate"][0], spread_of(fit)["estimate"]
        expected += total(jumps, *fitted) - total(training, *fitted)
    assert ranking.set_index("name")["score"]["random"] == pytest.approx(expected / 96, abs=1e-4)


@pytest.mark.parametrize("name", ["trajectory", "site"])
def test_the_model_draws_an_effect_for_each_level(name, tmp_path):
    jumps = subjects(4, 40, 12, effect=0).assign(site=lambda j: j.trajectory)
    if name == "site":
        jumps["trajectory"] = jumps.index // 4
    fit = pdmp.estimate(jumps, terms=f"random({name})", **WEIBULL)
    fit.to_model().save(tmp_path / "model.json")
    simulated = pdmp.simulate(pdmp.read_model(tmp_path / "model.json"), 12_000, seed=1)
    pd.testing.assert_frame_equal(simulated, pdmp.simulate(fit.to_model(), 12_000, seed=1))
    assert fit.simulation_check()["fits"].all()

    # The log of a mean of 12 exponential variables has the variance ψ'(12).
    power = simulated["duration"] ** fit.parameters["estimate"][0]
    logs = np.log(power.groupby(simulated[name]).mean())
    expected = spread_of(fit)["estimate"] ** 2 + special.polygamma(1, 12)
    assert len(logs) == 1000 and logs.var() == pytest.approx(expected, rel=3 * np.sqrt(2 / 1000))

    content = json.loads((tmp_path / "model.json").read_text())
    assert content["format"] == 3
    content["random"]["spread"] = -1
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(pdmp.InputError, match="part random"):
        pdmp.read_model(tmp_path / "model.json")


@pytest.mark.slow
def test_the_compiled_loops_draw_the_same_jumps(monkeypatch):
    model = pdmp.estimate(subjects(1), terms="random(trajectory)", **WEIBULL).to_model()
    expected = pdmp.simulate(model, 50, seed=1, trajectories=6)
    monkeypatch.setattr(fitted_batch, "FEWEST_ROUNDS", 1)
    monkeypatch.setattr(fitted_batch, "_expected_lengths", lambda model, most, until: most)
    pd.testing.assert_frame_equal(pdmp.simulate(model, 50, seed=1, trajectories=6), expected)


def test_the_command_prints_the_spread(tmp_path, capsys):
    jumps = subjects(1, effect=0).rename(columns={"trajectory": "clinic"})
    jumps.to_csv(tmp_path / "jumps.csv", index=False)
    flags = ["--method", "parametric", "--family", "weibull", "--terms", "random(clinic)"]
    assert main(["estimate", str(tmp_path / "jumps.csv"), *flags, "--format", "json"]) == 0
    expected = spread_of(pdmp.estimate(jumps, terms="random(clinic)", **WEIBULL))
    assert json.loads(capsys.readouterr().out)["spread"] == [pytest.approx(expected.to_dict())]


def test_a_column_called_random_is_a_covariate():
    jumps = subjects(1).rename(columns={"arm": "random"})
    fit = pdmp.estimate(jumps, terms="random + random(trajectory)", **WEIBULL)
    assert fit.effects["term"].tolist() == ["random"]
    assert (
        "spread" not in pdmp.estimate(jumps, terms="random", errors="trajectory", **WEIBULL).tables
    )


def test_doubtful_levels_are_warned_of():
    jumps = subjects(1, 12).assign(site=lambda j: j.trajectory)
    with pytest.warns(pdmp.DataWarning, match="do not determine the spread"):
        pdmp.estimate(jumps, "additive", terms="log(t) + factor(site) + random(trajectory)")
    with pytest.warns(pdmp.DataWarning, match="10 of 120 sojourns have no site"):
        fit = pdmp.estimate(jumps.replace({"site": {3: np.nan}}), terms="random(site)", **WEIBULL)
    assert spread_of(fit)["levels"] == 11 and len(fit.residuals) == 110


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"terms": "random(patient)"}, "'patient' is no covariate"),
        ({"terms": "random(arm)"}, "needs 5 levels"),
        ({"terms": "random(row)"}, "needs levels with several sojourns"),
        ({"terms": "arm:random(trajectory)"}, "a term of its own"),
        ({"terms": "(1 | trajectory)"}, r"\+ random\(trajectory\)"),
        ({"terms": "random(arm) + random(trajectory)"}, "one random effect"),
        ({"terms": "random(trajectory)", "correct": True}, "cannot be combined"),
        ({"terms": "random(trajectory)", "family": "exponentials"}, "number of components"),
    ],
)
def test_bad_terms_name_their_cause(options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.estimate(subjects(1).assign(row=lambda j: j.index), **WEIBULL | options)
