"""rate_at, cumulative_hazard_at and survival_at, and fits and models in other processes."""

import multiprocessing
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from samples import METHODS, ROOT, censor, exponential, one_pair, one_state, with_flow
from scipy import integrate, stats

import pdmp
from pdmp.models.declared import build_model
from pdmp.study.config.loading import load_config, variants

MODEL = pdmp.models.tcp("2 + 10*x", 4)
every_method = pytest.mark.parametrize("method", METHODS)


def hazard(t, x):
    return (2 + 10 * x) * t + 5 * t**2


@cache
def fitted(method):
    return pdmp.estimate(censor(pdmp.simulate(MODEL, 20_000, 1), 1), method, **METHODS[method])


@every_method
def test_the_tables_are_read_from_the_function(method):
    fit = fitted(method)
    curve = fit.curves.query("state == 0.25").reset_index(drop=True)
    columns = ["time", "rate", "lower", "upper"]
    found = fit.rate_at(curve["time"][::-1], 0.25, interval=True)[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(found[columns], curve[columns])
    assert fit.rate_at(0, 0.5) == pytest.approx(fit.rates["rate"][2])


@every_method
def test_the_integral_is_the_rates_and_near_the_truth(method):
    fit, times = fitted(method), np.array([0.003, 0.0777, 0.2, 0.31])
    found = fit.cumulative_hazard_at(times, 0.25)
    grids = np.linspace(0, times, 401)
    np.testing.assert_allclose(
        found, integrate.simpson(fit.rate_at(grids, 0.25), x=grids, axis=0), rtol=2e-4
    )
    np.testing.assert_allclose(found, hazard(times, 0.25), atol=0.05)
    np.testing.assert_allclose(fit.survival_at(times, 0.25), np.exp(-found))
    assert fit.cumulative_hazard_at(times[1], 0.25) == pytest.approx(found[1], rel=1e-12)


@every_method
def test_nothing_is_extrapolated(method):
    fit = fitted(method)
    for function in (fit.rate_at, fit.cumulative_hazard_at, fit.survival_at):
        assert np.isnan(function([-1, 0.76, 1e9, np.inf, np.nan], 0.25)).all()  # t* is 0.75
        assert function([0.76], 0.25, interval=True).drop(columns="time").isna().all(axis=None)
    unbounded = pdmp.estimate(exponential(300), method, **METHODS[method])
    assert np.isnan(unbounded.rate_at(exponential(300)["duration"].max() * 1.01))
    assert unbounded.survival_at(0) == 1


@pytest.mark.slow
@every_method
def test_intervals_of_the_survival_cover(method):
    """Over 100 samples the error of a coverage of 0.95 is 0.022."""
    times, covered, widths = np.array([0.002, 0.1, 0.3]), [], []
    for seed in range(100):
        fit = pdmp.estimate(pdmp.simulate(MODEL, 600, seed), method, **METHODS[method])
        found = fit.survival_at(times, 0.25, interval=True)
        covered.append(
            pd.Series(np.exp(-hazard(times, 0.25))).between(found["lower"], found["upper"])
        )
        widths.append((found["upper"] - found["lower"])[1] * fit.rates["visits"][1] ** 0.5)
    assert np.mean(covered, axis=0).min() > 0.95 - 3 * 0.022
    binomial = 2 * 1.96 * stats.bernoulli(np.exp(-hazard(0.1, 0.25))).std()
    assert np.mean(widths) < (0.9 if method == "pooled" else 1.15) * binomial


def test_no_jump_gives_the_exact_poisson_bound():
    fit = pdmp.estimate(one_pair([2.0] * 10, censored=True, next_state=np.nan))
    found = fit.cumulative_hazard_at(1.0, interval=True).iloc[0]
    assert found.tolist() == pytest.approx([1, 0, 0, stats.chi2.ppf(0.975, 2) / 2 / 10])


def test_states_are_named_as_in_the_tables():
    labelled = exponential(300).assign(state=["a", (1, 2.0), "3"] * 100, next_state="end")
    fit = pdmp.estimate(labelled)
    for state in ("a", (1, 2.0), [1, 2], "(1, 2.0)", 3):
        assert 0.5 < fit.rate_at(0.5, state) < 2
    assert np.isnan([fit.rate_at(0, "end"), fit.survival_at(0, "end")]).all()
    assert fitted("adaptive").rate_at(np.zeros((2, 3)), 0.1 + 0.15).shape == (2, 3)
    for arguments, cause in [
        ((1, "b"), "no state 'b'"),
        ((1,), "Name one"),
        (("a", 1), "come first"),
    ]:
        with pytest.raises(pdmp.InputError, match=cause):
            fit.rate_at(*arguments)


def test_an_estimator_of_ones_own_is_straight_between_its_points():
    rates = {"state": [0.0], "rate": [1.0]}
    curves = {"state": [0.0, 0.0], "time": [2, 0], "rate": [3.0, 1.0]}
    fit = pdmp.estimate(exponential(50), lambda jumps: (rates, curves))
    np.testing.assert_allclose(fit.cumulative_hazard_at([1, 2, 3]), [1.5, 4, np.nan])
    np.testing.assert_equal(
        pdmp.estimate(exponential(50), lambda jumps: rates).rate_at([0, 1]), [1, np.nan]
    )


@every_method
def test_a_fit_can_be_pickled(method):
    flow = with_flow(method, lambda t, x: x + t)
    fit = pdmp.estimate(pdmp.simulate(MODEL, 500, 1), method, **flow)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.notes == fit.notes
    for name in fit.tables:
        pd.testing.assert_frame_equal(copy.table(name), fit.table(name))
    assert pickle.loads(pickle.dumps(fit)).survival_at(0.1, 0) == fit.survival_at(0.1, 0)


@pytest.mark.parametrize("example", ["ion_channel", "neuron", "gene_expression"])
def test_a_used_model_can_be_pickled(example):
    ((name, entry),) = load_config([ROOT / "examples" / f"{example}.yaml"])["models"].items()
    model = build_model(variants(name, entry)[0].entry)
    jumps = pdmp.simulate(model, 50, 1)
    pd.testing.assert_frame_equal(pdmp.simulate(pickle.loads(pickle.dumps(model)), 50, 1), jumps)


@pytest.mark.slow
def test_models_and_fits_cross_to_a_fresh_process():
    model = one_state(lambda x: 1 + x)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        jumps = pool.apply(pdmp.simulate, (model, 500, 1))
        fit = pool.apply(pdmp.estimate, (jumps, "pooled"), {"flow": model})
    here = pdmp.estimate(pdmp.simulate(model, 500, 1), "pooled", flow=model)
    assert fit.rate_at(0.5) == pytest.approx(here.rate_at(0.5))
