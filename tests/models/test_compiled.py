"""The compiled simulator, against NumPy, SciPy's solver, closed forms and the batched path."""

import os
import signal
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
import yaml
from samples import ROOT
from scipy import special, stats
from scipy.integrate import solve_ivp

import pdmp
from pdmp.models.compiled.cache import EntryPoint, cache_folder
from pdmp.models.compiled.expression import RULES
from pdmp.models.compiled.interpreter import enclose
from pdmp.models.compiled.program import POSITION, traced_program
from pdmp.models.compiled.rounds import outputs_at
from pdmp.models.process.functions import ModelFunctions

COUNTS = {"birth": {"rate": "6", "reset": "x + 1"}, "death": {"rate": "2*x", "reset": "x - 1"}}
ENCLOSE = numba.njit(lambda *arguments: enclose(*arguments))
LOGICAL = (np.invert, np.bitwise_and, np.bitwise_or)


def untraceable(function):
    return lambda x: function(np.asarray(x, dtype=float))


def both_ways(rate, **parts):
    """Give the same model for the compiled loops and for the batched path."""
    return pdmp.Model(rate=rate, **parts), pdmp.Model(rate=untraceable(rate), **parts)


def is_compiled(model):
    return model.check()[0] == "It is simulated in compiled loops."


def levels_of(count, seed=1):
    return np.random.default_rng(seed).standard_exponential(count)


def applied(ufunc):
    """Give a function of (t, x0) that applies the ufunc, and its program."""

    def function(t, x):
        operands = (t > 0, x > 0) if ufunc in LOGICAL else (t, x)
        return ufunc(*operands[: ufunc.nin]) * 1.0

    given = {"flow": function, "rate": lambda x: 1, "reset": lambda x, random: x}
    return function, traced_program(ModelFunctions(given, "reset"), ())


@pytest.mark.parametrize("ufunc", RULES, ids=lambda ufunc: ufunc.__name__)
def test_each_operation_is_numpys_and_lies_within_its_bounds(ufunc):
    function, program = applied(ufunc)
    random = np.random.default_rng(1)
    t, x = np.append(random.normal(0, 3, (2, 200)), random.integers(-6, 7, (2, 200)) / 2, axis=1)
    found = np.empty((len(t), 1))
    outputs_at(program, POSITION, np.column_stack([t, x, x]), found)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found[:, 0], function(t, x), 1e-11, 1e-14)
        result = program.outputs[program.routines[POSITION, 2]]
        for _ in range(100):
            low, high = program.registers.copy(), program.registers.copy()
            low[:3] = random.integers(-6, 7, 3) / 2
            high[:3] = low[:3] + random.choice([0, 0.3, 4], 3)
            ENCLOSE(program, POSITION, low, high)
            values = function(*random.uniform(low[[0, 2]], high[[0, 2]], (50, 2)).T)
            values = values[np.isfinite(values)]
            margin = 1e-9 * (1 + np.abs(values))
            assert (low[result] <= values + margin).all() and (
                values - margin <= high[result]
            ).all()


@pytest.mark.parametrize("trajectories", [1, 7])
@pytest.mark.parametrize(
    "reset",
    [
        lambda x, r: x * r.beta(3, 4, len(x)) + r.gamma(0.5, 0.2, len(x)),
        lambda x, r: r.lognormal(0, 0.2, x.shape) * r.uniform(0.2, 1, x.shape),
        lambda x, r: np.abs(r.normal(x / 2, r.exponential(0.1, len(x)))),
        lambda x, r: (r.poisson(30 * x) + r.poisson(x)) / 60 + 0.1,
        lambda x, r: (
            r.binomial(np.round(90 * x).astype(int), 0.3) / 60 + r.binomial(1, 0.6, len(x))
        ),
        lambda x, r: r.integers(1, 4, len(x)) * r.choice([0.2, 0.5], len(x)),
        lambda x, r: r.choice([0.2, 0.5, 1], len(x), p=[0.2, 0.3, 0.5]),
        lambda x, r: x * r.uniform(0.2, 0.5) + r.standard_exponential(),
        lambda x, t, random: x / 2 + t * random.random(len(x)) / 9,
    ],
)
def test_both_ways_draw_the_same_jumps(reset, trajectories):
    compiled, batched = both_ways(lambda x: x**2, flow=lambda t, x: x + t, reset=reset, start=1.0)
    tables = [
        pdmp.simulate(m, seed=1, trajectories=trajectories, until=9) for m in (compiled, batched)
    ]
    pd.testing.assert_frame_equal(*tables, rtol=1e-6, atol=1e-7)
    assert is_compiled(compiled) and not is_compiled(batched)


def test_morris_lecar_follows_solve_ivp_with_the_same_random_numbers():
    entry = yaml.safe_load((ROOT / "examples/morris_lecar.yaml").read_text())["models"]
    jumps = pdmp.simulate(pdmp.Model(**entry["morris_lecar"]), 60, seed=1)

    def rates(n, v):
        speed, open_share = 0.04 * np.cosh((v - 2) / 60), special.expit((v - 2) / 15)
        return (40 - n) * speed * open_share, n * speed * (1 - open_share)

    def derivative(t, y, n, level):
        v = y[0]
        calcium = 4.4 * special.expit((v + 1.2) / 9) * (v - 120)
        return (100 - 2 * (v + 60) - n / 5 * (v + 84) - calcium) / 20, sum(rates(n, v))

    def spent(t, y, n, level):
        return y[1] - level

    spent.terminal = True
    random, n, v = np.random.default_rng(1), 4, -30.0
    for jump in jumps.itertuples():
        options = {"events": spent, "args": (n, random.standard_exponential())}
        found = solve_ivp(derivative, (0, 1e4), [v, 0], "DOP853", rtol=1e-11, atol=1e-12, **options)
        v = found.y_events[0][0, 0]
        opens = random.random() * sum(rates(n, v)) < rates(n, v)[0]
        n += 1 if opens else -1
        assert jump.cause == ("open" if opens else "close")
        assert (jump.duration, *jump.next_state) == pytest.approx((found.t[-1], n, v), abs=1e-5)


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("4*x^3", lambda t: t**4),  # on which a step has no error, however wide it is
        ("exp(x)", np.expm1),
        ("1 + sin(x)", lambda t: t + 1 - np.cos(t)),
    ],
)
def test_a_jump_within_a_step_is_placed_to_the_tolerance(rate, hazard):
    jumps = pdmp.simulate(pdmp.Model(flow="x + t", rate=rate, reset="0", start=0), 500, 1)
    np.testing.assert_allclose(hazard(jumps["duration"]), levels_of(500), 0, 2e-8)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_ode_is_as_accurate_in_any_unit(unit):
    model = pdmp.Model(
        vector_field=lambda x: x * (1 - x / unit), rate="0.3", reset="x0", start=unit / 10
    )
    jumps = pdmp.simulate(model, 50, 1)
    exact = unit / (1 + 9 * np.exp(-jumps["duration"]))
    np.testing.assert_allclose(jumps["position_before"], exact, rtol=1e-7)
    assert is_compiled(model)


@pytest.mark.parametrize("rate", [np.ones_like, untraceable(np.ones_like)])
def test_each_of_many_causes_has_the_share_of_its_rate(rate):
    rates = {"a": rate, "b": "2", "c": "3", "d": "4"}
    kinds = {name: {"rate": each, "reset": "x"} for name, each in rates.items()}
    jumps = pdmp.simulate(pdmp.Model(flow="x", start=1, jumps=kinds), 2, 1, trajectories=1000)
    seen = [(jumps["cause"] == name).sum() for name in rates]
    assert stats.chisquare(seen, [200, 400, 600, 800]).pvalue > 1e-3


def test_births_and_deaths_have_a_poisson_law():
    jumps = pdmp.simulate(
        pdmp.Model(flow="x", start=3, jumps=COUNTS), None, 1, trajectories=3000, until=6
    )
    last, ended = jumps[jumps["censored"]], jumps[~jumps["censored"]]
    seen = np.bincount(last["state"].astype(int).clip(upper=7))
    expected = np.append(stats.poisson.pmf(range(7), 3), stats.poisson.sf(6, 3))
    assert stats.chisquare(seen, 3000 * expected).pvalue > 1e-3
    assert ((ended["next_state"] > ended["state"]) == (ended["cause"] == "birth")).all()
    assert last["cause"].isna().all()


@pytest.mark.parametrize("trajectories", [1, 6])
def test_named_jumps_with_draws_and_a_boundary_are_alike_both_ways(trajectories):
    def model(rate):
        jumps = {
            "burst": {"rate": rate, "reset": "x + b*(2 - x)", "draws": {"b": "uniform(0, 0.5)"}},
            "loss": {"rate": "x", "reset": "x*s", "draws": {"s": "beta(2, 2)"}},
        }
        return pdmp.Model(vector_field="1", boundary="2 - x", reset="0.5", start=1, jumps=jumps)

    tables = [
        pdmp.simulate(model(rate), seed=1, trajectories=trajectories, until=30)
        for rate in (np.sqrt, untraceable(np.sqrt))
    ]
    pd.testing.assert_frame_equal(*(each.drop(columns="exit_time") for each in tables), atol=1e-6)
    forced = tables[0].query("cause == 'boundary'")
    assert len(forced) and (forced["next_state"] == 0.5).all()
    np.testing.assert_allclose(forced["position_before"], 2)
    np.testing.assert_allclose(tables[0]["exit_time"], 2 - tables[0]["state"], atol=1e-9)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"jumps": {}}, "a mapping such as"),
        ({"jumps": {"birth": {"rate": "6"}}}, "needs a rate and a reset"),
        ({"jumps": {"birth": {"rate": "6", "reset": "x", "draw": {}}}}, "draws"),
        ({"jumps": {"boundary": COUNTS["birth"]}}, "other than 'boundary'"),
        ({"jumps": COUNTS, "rate": "1"}, "none of its own"),
        ({"jumps": COUNTS, "boundary": "9 - x"}, "both a reset and a boundary"),
        ({"jumps": COUNTS | {"loss": {"rate": "-1", "reset": "x"}}}, "is -1 at time"),
        ({"jumps": {"up": {"rate": "1", "reset": "log(-x)"}}}, "reset of up .* not finite"),
        ({"rate": "1", "reset": "b", "draws": {"b": "beta(-x, 1)"}}, "reset failed"),
        ({"rate": "y", "reset": "x"}, "'y' is unknown"),
        ({"rate": "1", "reset": "x", "max_step": 0}, "max_step is a positive"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(parts, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.Model(flow="x", start=3, **parts).check()


@pytest.mark.parametrize("motion", [{"flow": "x + t"}, {"vector_field": "1"}])
@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("0.05 + 2e4*(abs(x - 5) < 1e-4)", lambda t: 2e4 * (t - 5 + 1e-4).clip(0, 2e-4)),
        (
            "where(abs(x - 5) < 1e-4, 2e4 + 0.05, 0.05)",
            lambda t: 2e4 * (t - 5 + 1e-4).clip(0, 2e-4),
        ),
        ("0.05*(abs(x - 5) > 1e-2)", lambda t: -0.05 * (t - 5 + 1e-2).clip(0, 2e-2)),
        (
            "0.05 + 1e3*exp(-((x - 5)/1e-3)^2)",
            lambda t: np.pi**0.5 * special.ndtr((t - 5) * 2e6**0.5),
        ),
    ],
)
def test_a_narrow_window_in_the_rate_is_not_stepped_over(motion, rate, hazard):
    model = pdmp.Model(**motion, rate=rate, reset="0", start=0)
    durations = pdmp.simulate(model, 200, 1)["duration"]
    np.testing.assert_allclose(0.05 * durations + hazard(durations), levels_of(200), atol=1e-5)


def test_a_brief_pulse_in_the_field_is_not_stepped_over():
    field = {"u": "1", "v": "2500*(abs(u - 5) < 1e-3)"}
    parts = {"rate": "0.05 + v", "reset": {"u": "0", "v": "0"}, "start": [0, 0]}
    t = pdmp.simulate(pdmp.Model(coordinates=["u", "v"], vector_field=field, **parts), 200, 1)[
        "duration"
    ]
    np.testing.assert_allclose(0.05 * t + 5 * (t - 5).clip(0), levels_of(200), atol=2e-3)


def thrown(**parts):
    """Give a ball whose height 3t - t²/2 peaks at 4.5, and which each jump throws anew."""
    field, reset = {"h": "v", "v": "-1"}, {"h": "0", "v": "3"}
    return pdmp.Model(
        coordinates=["h", "v"], vector_field=field, reset=reset, start=[0, 3], **parts
    )


def test_a_boundary_near_a_turning_point_of_an_ode_is_met():
    jumps = pdmp.simulate(thrown(rate="0.01", boundary="4.375 - h"), 1, 1, trajectories=40)
    np.testing.assert_allclose(jumps["duration"], np.minimum(100 * levels_of(40), 2.5), rtol=1e-11)


def test_a_boundary_that_the_flow_barely_crosses_is_met():
    jumps = pdmp.simulate(thrown(rate="0.01", boundary="4.49995 - h"), 1, 1, trajectories=40)
    np.testing.assert_allclose(jumps["duration"], np.minimum(100 * levels_of(40), 2.99), rtol=1e-9)


def test_a_sum_of_truth_values_counts_them():
    model = pdmp.Model(
        vector_field=np.ones_like,
        rate=lambda x: 1 + 20 * np.sum(np.abs(x - 0.5) < 0.01, axis=1),
        reset=lambda x, random: 0 * x,
        start=[0, 0],
    )
    t = pdmp.simulate(model, 40, 1)["duration"]
    np.testing.assert_allclose(t + 40 * (t - 0.49).clip(0, 0.02), levels_of(40), atol=1e-5)
    assert is_compiled(model)


def test_max_step_caps_the_compiled_steps():
    # Too faint a feature for the bounds to doubt.
    rate = "1 + 0.005*(abs(t - 0.5) < 0.01)"
    model = pdmp.Model(flow="x + t", rate=rate, reset="0", start=0, max_step=0.01)
    t = pdmp.simulate(model, 40, 1)["duration"]
    np.testing.assert_allclose(t + 0.005 * (t - 0.49).clip(0, 0.02), levels_of(40), atol=1e-5)


def test_a_window_at_a_turning_point_of_an_ode_is_met():
    model = thrown(rate="0.01 + 100*(h > 4.49995)")
    t = pdmp.simulate(model, 40, 1)["duration"]
    np.testing.assert_allclose(0.01 * t + 100 * (t - 2.99).clip(0, 0.02), levels_of(40), atol=1e-4)
    assert is_compiled(model)


def test_max_step_finds_what_the_batched_path_would_miss():
    rate = untraceable(lambda x: 0.1 + 500.0 * (np.abs(x - 1.2345) < 2e-3))
    model = pdmp.Model(flow="x + t", rate=rate, reset="0", start=0, max_step=0.01)
    t = pdmp.simulate(model, 1, 1, trajectories=50, until=2).query("~censored")["duration"]
    hazard = 0.1 * t + 500 * (t - 1.2325).clip(0, 4e-3)
    assert len(t) > 35
    np.testing.assert_allclose(hazard, levels_of(50)[t.index], atol=1e-5)


@pytest.mark.parametrize("motion", [{"flow": "x + t"}, {"vector_field": "1"}])
@pytest.mark.parametrize(
    ("boundary", "first"),
    [("(x - 5)^2 - 1e-4", 4.99), ("(x - 5)*(x - 5.01)*(x - 9)", 5), ("x*x - 10*x + 24.99", 4.9)],
)
def test_a_thin_boundary_stops_the_flow_at_its_first_crossing(motion, boundary, first):
    for model in both_ways(lambda x: 0 * x + 0.01, **motion, boundary=boundary, reset="0", start=0):
        durations = pdmp.simulate(model, 1, 1, trajectories=40)["duration"]
        np.testing.assert_allclose(durations, np.minimum(100 * levels_of(40), first), rtol=1e-7)


def test_a_flow_may_be_undefined_past_its_boundary():
    parts = {"vector_field": "-sqrt(x)", "boundary": "x", "reset": "1", "start": 1}
    durations = pdmp.simulate(pdmp.Model(rate="0.1", **parts), 20, 1)["duration"]
    np.testing.assert_allclose(durations, np.minimum(10 * levels_of(20), 2), rtol=1e-3)


def test_a_flow_that_is_undefined_short_of_its_boundary_is_refused():
    parts = {"vector_field": "-1 - sqrt(x)", "boundary": "x + 1", "reset": "1", "start": 1}
    with pytest.raises(pdmp.InputError, match=r"undefined at time 0\.6137"):  # 2 - 2 log 2
        pdmp.simulate(pdmp.Model(rate="0.1", **parts), 20, 1)


@pytest.mark.parametrize("rate", [lambda x: 0 * x, lambda x: x])
def test_a_sojourn_that_never_ends_is_censored_at_until(rate):
    for model in both_ways(rate, flow="x*exp(-t)", reset="x + 1", start=1):
        jumps = pdmp.simulate(model, seed=1, trajectories=20, until=50)
        np.testing.assert_allclose(jumps.groupby("trajectory")["duration"].sum(), 50)
        assert jumps["censored"].sum() == 20


def test_a_population_that_may_die_out_passes_its_check_with_a_note():
    model = pdmp.Model(flow="x", start=1, jumps=COUNTS | {"birth": {"rate": "x", "reset": "x + 1"}})
    assert "may never end" in model.check()[1]
    with pytest.raises(pdmp.InputError, match="simulate it with until"):
        pdmp.simulate(model, 1000, 1)


def test_jumps_that_accumulate_are_refused_but_a_quick_phase_is_not():
    exploding = pdmp.Model(flow="x", rate="x^2", reset="x + 1", start=1)
    with pytest.raises(pdmp.InputError, match="accumulate"):
        pdmp.simulate(exploding, until=10, seed=1)
    assert len(pdmp.simulate(exploding, 9000, until=10, seed=1)) == 9000
    dying = pdmp.Model(flow="x", rate="x", reset="x - 1", start=20_000)
    assert len(pdmp.simulate(dying, until=1e6, seed=1)) == 20_001


@pytest.mark.slow
def test_a_stiff_ode_runs():
    field = {"u": "1", "v": "1e8*(u - v)"}
    parts = {"rate": "v", "reset": {"u": "0", "v": "0"}, "start": [0, 0]}
    model = pdmp.Model(coordinates=["u", "v"], vector_field=field, **parts)
    durations = pdmp.simulate(model, 5, 1)["duration"]
    np.testing.assert_allclose(durations**2 / 2, levels_of(5), rtol=1e-6)


@pytest.mark.slow
def test_a_stiff_ode_stops_at_its_boundary_and_at_until():
    field = {"u": "1", "v": "1e8*(u - v)"}
    parts = {"rate": "1e-9", "boundary": "1 - v", "reset": {"u": "0", "v": "0"}, "start": [0, 0]}
    model = pdmp.Model(coordinates=["u", "v"], vector_field=field, **parts)
    jumps = pdmp.simulate(model, 4, 1, until=2.5)
    np.testing.assert_allclose(jumps["duration"], [1, 1, 0.5], rtol=1e-6)
    assert jumps["censored"].tolist() == [False, False, True]
    np.testing.assert_allclose(model.flow(0.5, (0, 0)), [[0.5, 0.5]], rtol=1e-6)


def test_a_function_that_mixes_positions_is_found_out():
    model = pdmp.Model(flow="x + t", rate="x", reset=lambda x, random: x / 2 + 0.01 * x[0], start=1)
    assert "other values" in model.check()[0]


def test_a_value_that_a_function_closes_over_may_change():
    speed = [1.0]
    model = pdmp.Model(flow="x", rate=lambda x: speed[0] + 0 * x, reset="x", start=1)
    slow = pdmp.simulate(model, 5, 1)["duration"]
    speed[0] = 4.0
    np.testing.assert_allclose(pdmp.simulate(model, 5, 1)["duration"], slow / 4)


def test_formulas_serve_finitely_many_states_too():
    written = pdmp.Model([0, 0.5], "x + t", "k*x", "1 + y", "1 - x", parameters={"k": 3})
    functions = pdmp.Model(
        [0, 0.5], lambda t, x: x + t, lambda x: 3 * x, lambda x: [1, 1.5], lambda x: 1 - x
    )
    pd.testing.assert_frame_equal(pdmp.simulate(written, 50, 1), pdmp.simulate(functions, 50, 1))


def test_a_long_run_can_be_interrupted():
    model = pdmp.Model(flow="x + t", rate="x", reset="x/2", start=1)
    model.check()  # which loads the loops
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            pdmp.simulate(model, 10**7, 1)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)


def doubled(value):
    return 2 * value


def test_the_cache_is_kept_and_may_be_damaged_or_unwritable(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert EntryPoint(doubled)(2.0) == 4
    kept = [file for file in cache_folder().rglob("*") if file.is_file()]
    assert len(kept) == 2
    for file in kept:
        file.write_bytes(file.read_bytes()[:40])
    assert EntryPoint(doubled)(3.0) == 6
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(kept[0]))  # a file, in which no folder can be made
    assert EntryPoint(doubled)(4.0) == 8


@pytest.mark.slow
def test_the_papers_model_does_not_import_numba():
    code = (
        "import sys, pdmp; pdmp.estimate(pdmp.simulate(pdmp.models.tcp(), 500, 1), 'projection'); "
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ)
