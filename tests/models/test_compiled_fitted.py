"""The compiled loops of fitted models, against the NumPy path with the same seeds."""

import signal
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.models.compiled import fitted_batch
from pdmp.models.compiled.fitted_batch import run_compiled
from pdmp.models.declared import build_model
from pdmp.models.model import simulator_of
from pdmp.models.process.boundary import ExitCurve
from pdmp.models.process.fitted_hazard import Cause, Piece
from pdmp.models.simulation.batch import run_batch

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdmp.core.errors.DataWarning")]

GROWTH = "x * exp(growth * t)"
SWITCHING = {"x": "mode + (x - mode)*exp(-t)"}
TO_AND_FRO = {"x": "x + (2*mode - 1)*t"}


def cells():
    random = np.random.default_rng(1)
    growth, added = random.uniform(0.8, 1.2, 600), random.gamma(8, 1 / 8, 600)
    sizes = [1.0]
    for each in added:
        sizes.append((sizes[-1] + each) * random.beta(40, 40))
    born = np.array(sizes[:-1])
    duration = np.log1p(added / born) / growth
    return pd.DataFrame(
        {"state": born, "duration": duration, "next_state": sizes[1:], "growth": growth}
    )


def patients():
    """Labelled states of which one is final, a category that stays and a number that does not."""
    random, rows = np.random.default_rng(1), []
    for who in range(60):
        state, arm = "well", random.choice(["drug", "placebo"])
        while state != "dead":
            others = [each for each in ("well", "ill", "worse") if each != state]
            landed = random.choice([*others, "dead"], p=[0.6, 0.33, 0.07])
            rows.append((who, state, random.weibull(1.5), landed, arm, random.normal()))
            state = landed
    return pd.DataFrame(
        rows, columns=["trajectory", "state", "duration", "next_state", "arm", "load"]
    )


def simulated(**entry):
    return pdmp.simulate(build_model(entry), 40, 1, trajectories=20)


def modal(**entry):
    return simulated(coordinates=["mode", "x"], start=[0, 0.5], **entry)


def gene():
    return modal(flow=SWITCHING, rate="1 + x", reset={"mode": "1 - mode"})


def three_modes():
    reset = {"mode": "(mode + 1 + far) % 3", "x": "x*u if far else x"}
    draws = {"far": "bernoulli(0.4)", "u": "uniform(0.2, 0.8)"}
    return modal(flow=SWITCHING, rate="1 + x", reset=reset, draws=draws)


def bursts():
    return simulated(
        coordinates=["u", "v"],
        start=[1, 1],
        flow={"u": "u*exp(-t)"},
        rate=2,
        draws={"burst": "bernoulli(0.7)", "z": "uniform(0, 1)"},
        reset={"u": "u + 2*v if burst else u", "v": "z"},
    )


def walled():
    exit_time = "where(mode, 1 - x, x + 1)"
    return modal(flow=TO_AND_FRO, rate=0.8, reset={"mode": "1 - mode"}, exit_time=exit_time)


def tcp(states, jumps):
    return pdmp.simulate(pdmp.models.tcp("2 + 6*x", states), jumps, 1)


def additive(jumps, terms, **options):
    return pdmp.estimate(jumps, "additive", terms=terms, **options).to_model()


def parametric(jumps, **options):
    return pdmp.estimate(jumps, "parametric", **options).to_model()


MODELS = {
    "adder": lambda: additive(cells(), "s(x - x0)", flow="x*exp(t)"),
    "two-way table": lambda: additive(cells(), "s(x - x0, growth)", flow=GROWTH),
    "history": lambda: additive(cells(), "s(t) + log(previous) + clock", flow=GROWTH),
    "fixed covariate": lambda: pdmp.estimate(
        cells(), "additive", terms="s(x) + growth", flow=GROWTH
    ).to_model({"growth": 1.1}),
    "formula": lambda: parametric(cells(), rate="a*x^b", parameters={"a": 1, "b": 1}, flow=GROWTH),
    "by mode": lambda: parametric(gene(), family="weibull", by="state", flow=SWITCHING),
    "flow by mode": lambda: additive(
        gene(), "s(x, by=mode)", flow={"x": {0: "x*exp(-t)", 1: "1 + (x - 1)*exp(-t)"}}
    ),
    "by transition": lambda: additive(three_modes(), "x", by="transition", flow=SWITCHING),
    "outcomes": lambda: parametric(bursts(), family="exponential", flow={"u": "u*exp(-t)"}),
    "walls": lambda: additive(walled(), "x", flow=TO_AND_FRO),
    "categories": lambda: additive(patients(), "s(t, by=arm) + arm + load"),
    "competing states": lambda: parametric(
        patients(), family="weibull", terms="load", by="transition"
    ),
    "states that flow": lambda: pdmp.estimate(tcp(4, 1500), "pooled", flow="x + t").to_model(),
    "nearest state": lambda: additive(tcp(40, 2000), "s(x)", flow="x + t"),
}


@cache
def model_named(name):
    return MODELS[name]()


def fitted(name):
    return simulator_of(model_named(name))


def begun(model, count):
    return model.cohort.begin(np.arange(count) % len(model.cohort.runs["state"]))


def run_in_numpy(model, *job):
    return run_batch(model._step, *job)  # noqa: SLF001


def assert_same_jumps(model, most, until):
    ours, theirs = np.random.default_rng(2), np.random.default_rng(2)
    found = run_compiled(model, begun(model, len(most)), most, until, ours)
    expected = run_in_numpy(model, begun(model, len(most)), most, until, theirs)
    assert found.keys() == expected.keys()
    for name, column in expected.items():
        np.testing.assert_allclose(found[name], column, 1e-7, 1e-9, err_msg=name, strict=True)
    assert ours.bit_generator.state == theirs.bit_generator.state


@pytest.mark.parametrize("name", MODELS)
def test_one_trajectory_has_the_jumps_of_the_numpy_path(name):
    assert_same_jumps(fitted(name), np.array([100]), np.array([np.inf]))


@pytest.mark.parametrize("name", MODELS)
def test_so_have_many_of_unequal_lengths_over_several_calls(name, monkeypatch):
    monkeypatch.setattr(fitted_batch, "_ROWS_PER_CALL", 150)
    assert_same_jumps(fitted(name), 1 + np.arange(60) % 25, np.resize([3, np.inf, 8], 60))


def test_the_models_have_the_parts_that_they_are_named_for():
    assert fitted("walls").boundary.walls
    assert fitted("by transition").hazard.is_by_transition
    assert len(fitted("outcomes").kernel.outcomes) > 1
    assert fitted("nearest state").kernel.outcomes
    assert not fitted("nearest state").space.is_continuum


def test_an_exit_curve_forces_the_same_jumps():
    model = fitted("adder")
    curve = ExitCurve(0, 0, np.array([0.8, 1, 1.3]), np.array([0.9, 0.6, 0.5]))
    model = replace(model, boundary=replace(model.boundary, curves=[curve]))
    assert_same_jumps(model, np.full(10, 20), np.full(10, np.inf))


def test_a_rate_that_is_undefined_even_past_the_jump_is_refused_alike():
    model = fitted("adder")
    late = f"50 + sqrt({model.cells.edges[-2]} - t)"
    causes = [Cause(None, None, [Piece(np.array(1.0), scale=(late,))])]
    model = replace(model, hazard=replace(model.hazard, causes=causes))
    job = np.array([5]), np.array([np.inf]), np.random.default_rng(1)
    with pytest.raises(pdmp.InputError) as expected:
        run_in_numpy(model, begun(model, 1), *job)
    with pytest.raises(pdmp.InputError) as found:
        run_compiled(model, begun(model, 1), *job)
    assert str(found.value) == str(expected.value)


def test_the_rows_are_limited(monkeypatch):
    monkeypatch.setattr(fitted_batch, "MAX_ROWS", 1000)
    model, random = fitted("by mode"), np.random.default_rng(1)
    with pytest.raises(pdmp.InputError, match="limit of 1,000 jumps"):
        run_compiled(model, begun(model, 1), np.array([10**9]), np.array([1e9]), random)


@pytest.mark.parametrize(
    ("name", "extent", "is_compiled"),
    [
        ("adder", {"n": 6000}, True),
        ("adder", {"until": 5000}, True),
        ("adder", {"until": 20}, False),
        ("adder", {"n": 2, "trajectories": 3000}, False),
        ("by mode", {"n": 50, "trajectories": 4000}, True),
        ("states that flow", {"n": 6000}, True),
        ("categories", {"until": 1e6}, False),  # as the patient dies long before
    ],
)
def test_only_a_job_that_repays_it_is_compiled(name, extent, is_compiled, monkeypatch):
    calls = []
    monkeypatch.setattr(
        fitted_batch, "run_compiled", lambda *job: calls.append(job) or run_compiled(*job)
    )
    pdmp.simulate(model_named(name), seed=1, **extent)
    assert bool(calls) == is_compiled


def test_users_get_the_same_table_by_either_path(monkeypatch):
    model = model_named("categories")
    expected = pdmp.simulate(model, 300, 1)
    monkeypatch.setattr(fitted_batch, "_repays", lambda *_: True)
    pd.testing.assert_frame_equal(pdmp.simulate(model, 300, 1), expected)


def test_check_names_the_path_and_the_file_does_not(tmp_path):
    model = model_named("adder")
    assert "compiled loops" in model.check()[-1]
    model.save(tmp_path / "model.json")
    assert "compiled" not in (tmp_path / "model.json").read_text()
    assert pdmp.read_model(tmp_path / "model.json").check() == model.check()


def test_a_flow_by_a_function_stays_in_numpy(monkeypatch):
    model = additive(cells(), "s(x)", flow=lambda t, x: x * np.exp(t))
    assert "not given as formulas" in model.check()[-1]
    monkeypatch.setattr(fitted_batch, "_repays", lambda *_: True)
    assert len(pdmp.simulate(model, 20, 1)) == 20


def test_a_small_job_does_not_load_numba(tmp_path):
    cells().to_csv(tmp_path / "cells.csv", index=False)
    program = """
import sys, pdmp
fit = pdmp.estimate(pdmp.read_jumps("cells.csv"), "additive", terms="s(t)", flow="x*exp(t)")
fit.simulation_check(replicates=10), fit.to_model().check(), pdmp.simulate(fit.to_model(), 100, 1)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


def test_named_causes_stay_in_numpy(monkeypatch):
    halving = {"rate": "x", "reset": "x/2"}
    jumps = simulated(flow="x + t", start=1, jumps={"a": halving, "b": halving})
    model = parametric(jumps, family="exponential", by="transition", flow="x + t")
    assert "named causes" in model.check()[-1]
    monkeypatch.setattr(fitted_batch, "_repays", lambda *_: True)
    assert set(pdmp.simulate(model, 50, 1)["cause"]) == {"a", "b"}


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="It needs a timer's signal.")
def test_a_long_run_can_be_interrupted():
    model = model_named("adder")
    pdmp.simulate(model, fitted_batch.FEWEST_ROUNDS, 1)  # which loads the loops
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            pdmp.simulate(model, 10**6, 1)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)
