"""The rate and the covariates of a fitted model, and the flow that a fit is given."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from samples import one_pair

import pdmp
from pdmp.models.grid import grid_of
from pdmp.models.process.fitted_hazard import Piece


@cache
def gene_jumps():
    gene = pdmp.Model(
        coordinates=["mode", "x"],
        start=[0, 0.5],
        flow=lambda t, s: np.c_[s[:, 0], s[:, 0] + (s[:, 1] - s[:, 0]) * np.exp(-t)],
        rate=lambda s: np.exp(s[:, 1]),
        reset=lambda s, random: np.c_[1 - s[:, 0], s[:, 1]],
    )
    return pdmp.simulate(gene, 20, 1, trajectories=20)


def gene_fit(x):
    return pdmp.estimate(gene_jumps(), "additive", terms="x", flow={"x": x})


def test_a_table_in_two_variables_is_exact_for_a_bilinear_function():
    def bilinear(a, b):
        return 1 + 2 * a - 3 * b + a * b

    grids = np.array([0.0, 1, 3]), np.array([0.0, 0.5, 2, 4])
    piece = Piece(bilinear(grids[0][:, None], grids[1]), ("a", "b"), grids)
    a, b = np.random.default_rng(1).uniform(-1, 5, (2, 50, 1))
    np.testing.assert_allclose(piece.at({"a": a, "b": b}), bilinear(a.clip(0, 3), b.clip(0, 4)))


def test_the_rates_of_competing_transitions_add_up():
    random = np.random.default_rng(1)
    jumps = pd.DataFrame({"state": "a", "duration": random.exponential(size=300)})
    jumps["next_state"] = random.choice(["b", "c"], 300)
    fit = pdmp.estimate(jumps, "parametric", family="exponential", by="transition")
    assert fit.to_model().rate("a") == pytest.approx(300 / jumps["duration"].sum(), rel=1e-5)


def test_the_clock_runs_on_during_a_sojourn():
    """Jumps at the rate exp(clock), which are those of a Poisson process in exp(clock) - 1."""
    times = np.log1p(np.random.default_rng(1).exponential(size=(300, 5)).cumsum(axis=1))
    durations = np.diff(times, prepend=0).ravel()
    jumps = one_pair(durations, trajectory=np.repeat(range(300), 5))
    effect = pdmp.estimate(jumps, "additive", terms="clock").effects.iloc[0]
    assert abs(effect["estimate"] - 1) < 4 * effect["std_error"]


def test_covariates_are_drawn_from_the_sojourns_in_the_same_state():
    random = np.random.default_rng(1)
    jumps = pd.DataFrame({"state": ["a", "b"] * 100, "next_state": ["b", "a"] * 100})
    jumps["duration"] = random.exponential(size=200)
    jumps["load"] = random.random(200) + 2 * (jumps["state"] == "b")
    fit = pdmp.estimate(jumps, "parametric", family="exponential", terms="load")
    again = pdmp.simulate(fit.to_model(), 20, 1, trajectories=10)
    assert ((again["load"] > 2) == (again["state"] == "b")).all()


def test_a_fitted_model_lends_its_flow_at_its_own_covariates():
    random = np.random.default_rng(1)
    jumps = pd.DataFrame({"state": random.random(200), "next_state": random.random(200)})
    jumps = jumps.assign(duration=random.exponential(size=200), speed=random.uniform(2, 4, 200))
    fit = pdmp.estimate(jumps, "additive", terms="x", flow={"x": "x + speed*t"})
    lent, written = (
        pdmp.estimate(jumps, "additive", terms="x", flow=flow).effects["estimate"]
        for flow in (fit.to_model({"speed": 3}), "x + 3*t")
    )
    np.testing.assert_allclose(lent, written, rtol=1e-9)


def test_a_flow_by_mode_may_list_its_modes_in_any_order():
    by_mode = gene_fit({1: "1 + (x - 1)*exp(-t)", 0: "x*exp(-t)"}).effects["estimate"]
    as_one = gene_fit("mode + (x - mode)*exp(-t)").effects["estimate"]
    np.testing.assert_allclose(by_mode, as_one, rtol=1e-6)


def test_a_study_judges_the_rate_where_the_flow_has_led():
    model = pdmp.Model(
        start=0.5, flow=lambda t, x: x + t, rate=lambda x: 2 * x, reset=lambda x, random: x / 2
    )
    grid = grid_of(model)
    np.testing.assert_allclose(grid.truth, 2 * (grid.starts + grid.ages))
    np.testing.assert_allclose(grid.labels, grid.starts + grid.ages, rtol=1e-3)


def test_the_check_narrows_its_intervals_to_the_size_of_large_data():
    """A replicate has a quarter of these 16,000 sojourns, so it spreads twice as much as they."""
    jumps = one_pair(np.random.default_rng(1).exponential(size=16_000))
    fit = pdmp.estimate(jumps, "parametric", family="exponential")
    check = fit.simulation_check(40)
    half = check[np.isclose(check["observed"], 0.5, atol=0.01)].iloc[0]
    error = np.sqrt(0.25 / 16_000 + 0.25 / (40 * 4000))
    # The sd of 40 replicates is known to 11%.
    assert (half["upper"] - half["lower"]) / 2 == pytest.approx(2.02 * error, rel=4 * 0.11)


def test_the_floor_of_a_state_with_no_jump_follows_its_time_at_risk():
    """It is a ten-thousandth of half a jump in that time."""
    durations = np.random.default_rng(1).exponential(size=300)
    common = pd.DataFrame({"state": "a", "duration": durations, "in": 0.0, "n": 1, "end": True})
    rare = pd.DataFrame({"state": "b", "duration": [3, 4], "in": [1, 2], "n": [2, 1], "end": False})
    table = pd.concat([common.assign(next_state="a"), rare], ignore_index=True)
    jumps = pdmp.read_jumps(table, entry="in", weight="n", event="end")
    model = pdmp.estimate(jumps, "adaptive").to_model()
    assert model.rate("b") == pytest.approx(1e-4 * 0.5 / (2 * 2 + 2))


def test_no_rate_is_given_from_a_start_outside_the_range_seen():
    fit = gene_fit("mode + (x - mode)*exp(-t)")
    assert np.isfinite(fit.rate_at(0, state=(1, 0.5))) and np.isnan(fit.rate_at(0, state=(1, 1.5)))
