"""Where the jumps of a fitted model land, and when its boundary forces them."""

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.models.declared import build_model


def declared(**entry):
    return build_model({"coordinates": ["mode", "x"], "start": [0, 0.5], "rate": 1} | entry)


def fitted(model, flow, jumps=30, **options):
    table = pdmp.simulate(model, jumps, 1, trajectories=60)
    return pdmp.estimate(table, "parametric", family="exponential", flow=flow, **options)


def sides(model):
    """The starts, durations and landing points of 1,800 jumps."""
    jumps = pdmp.simulate(model, 30, 2, trajectories=60)
    start, landed = (np.array(jumps[name].tolist()) for name in ("state", "next_state"))
    return start, jumps["duration"].to_numpy(), landed


def assert_share(happened, chance):
    """Within four standard errors, of the fit and of a simulation of the same size together."""
    error = np.sqrt(2 * chance * (1 - chance) / len(happened))
    assert happened.mean() == pytest.approx(chance, abs=4 * error)


def test_kinds_of_jump_to_one_mode_share_the_rate_of_that_transition():
    """Half the jumps switch the mode. Of the others, a fifth add to x and the rest do nothing."""
    flow = {"x": "x*exp(-t)"}
    reset = {"mode": "1 - mode if u < 0.5 else mode", "x": "x + 1 if u > 0.9 else x"}
    truth = declared(flow=flow, draws={"u": "uniform(0, 1)"}, reset=reset)
    start, duration, landed = sides(fitted(truth, flow, by="transition").to_model())
    assert_share(landed[:, 0] != start[:, 0], 0.5)
    assert_share(landed[:, 1] - start[:, 1] * np.exp(-duration) > 0.5, 0.1)


def test_the_transition_is_chosen_by_the_rates_at_the_age_of_the_jump():
    """With the rates 1 and 2t, a jump at the age t is of the second kind by 2t / (1 + 2t)."""
    random = np.random.default_rng(1)
    first, second = random.exponential(size=3000), random.weibull(2, 3000)
    jumps = pd.DataFrame({"state": "a", "duration": np.minimum(first, second)})
    jumps["next_state"] = np.where(second < first, "c", "b")
    fit = pdmp.estimate(jumps, "parametric", family="weibull", by="transition")
    again = pdmp.simulate(fit.to_model(), 1, 1, trajectories=3000)
    chance = np.mean(2 * again["duration"] / (1 + 2 * again["duration"]))
    assert_share(again["next_state"] == "c", chance)


def test_jumps_into_one_mode_keep_the_law_of_the_mode_that_they_leave():
    flow = {"x": "x*exp(-t)"}
    reset = {"mode": "0 if mode > 0 else 1 + coin", "x": "x + 1 if mode < 2 else x/2"}
    truth = declared(flow=flow, draws={"coin": "bernoulli(0.5)"}, reset=reset)
    start, duration, landed = sides(fitted(truth, flow).to_model())
    before = start[:, 1] * np.exp(-duration)
    misses = landed[:, 1] - np.where(start[:, 0] < 2, before + 1, before / 2)
    assert np.quantile(np.abs(misses), 0.95) < 1e-9  # all but those outside the range seen


def test_slight_jumps_that_all_go_one_way_are_no_error_of_measurement():
    flow = {"x": "x + (2*mode - 1)*t"}
    truth = declared(flow=flow, reset={"mode": "1 - mode", "x": "x + 0.01"})
    start, duration, landed = sides(fitted(truth, flow).to_model())
    sizes = landed[:, 1] - start[:, 1] - (2 * start[:, 0] - 1) * duration
    np.testing.assert_allclose(sizes, 0.01, atol=1e-9)


def test_a_jump_that_takes_a_share_is_not_taken_as_added():
    flow = {"x": "x + t"}
    truth = declared(flow=flow, reset={"mode": "1 - mode", "x": "0.8*x"})
    start, duration, landed = sides(fitted(truth, flow).to_model())
    assert np.median(np.abs(landed[:, 1] / (start[:, 1] + duration) - 0.8)) < 1e-3


def test_an_added_jump_keeps_the_sign_that_the_coordinate_always_had():
    flow = {"x": "x"}
    draws = {"z": "uniform(0.5, 1.5)"}
    truth = declared(flow=flow, start=[0, 50], draws=draws, reset={"x": "x - z"})
    again = pdmp.simulate(fitted(truth, flow, jumps=10).to_model(), 100, 1, trajectories=2)
    assert min(x for _, x in again["next_state"]) == 0


def test_coordinates_that_jump_together_keep_their_dependence():
    """Each jump moves an amount from u to v, so their sum stays as it was."""
    flow = {"u": "u", "v": "v"}
    truth = declared(
        coordinates=["u", "v"],
        flow=flow,
        draws={"z": "normal(0, 1)"},
        reset={"u": "u - z", "v": "v + z"},
    )
    start, _, landed = sides(fitted(truth, flow).to_model())
    assert np.corrcoef((landed - start).T)[0, 1] < -0.99


def test_the_law_gives_the_mean_and_the_spread_of_the_jumps_of_each_transition():
    flow = {"x": "x*exp(-t)"}
    reset = {"mode": "1 - mode", "x": "x + mode*z"}
    truth = declared(flow=flow, draws={"z": "normal(2, 0.5)"}, reset=reset)
    law = fitted(truth, flow).transition_law().groupby("mode").first()
    error = 0.5 / np.sqrt(900)  # of the mean, and more than that of the sd
    assert law["changes_x"].tolist() == [0, 1]
    np.testing.assert_allclose(law["mean_jump_x"], [0, 2], atol=4 * error)
    np.testing.assert_allclose(law["sd_jump_x"], [0, 0.5], atol=4 * error)


def test_the_nearer_of_two_walls_forces_the_jump():
    flow = {"u": "u + t", "v": "v + 2*t"}
    truth = pdmp.Model(
        coordinates=["u", "v"],
        start=[0.5, 0.5],
        flow=lambda t, x: x + np.outer(t, [1, 2]),
        rate=lambda x: np.ones(len(x)),
        exit_time=lambda x: np.minimum(1 - x[:, 0], (1.5 - x[:, 1]) / 2),
        reset=lambda x, random: random.uniform(0, 0.9, x.shape),
    )
    found = fitted(truth, flow, jumps=10).to_model().exit_time([(0.8, 0.1), (0.1, 0.9)])
    np.testing.assert_allclose(found, [0.2, 0.3], atol=1e-9)


def test_each_mode_keeps_its_own_constant_exit_time():
    flow = {"x": "mode + (x - mode)*exp(-t)"}
    truth = declared(flow=flow, exit_time="1 + mode", reset={"mode": "1 - mode"})
    found = fitted(truth, flow, jumps=10).to_model().exit_time([(0, 0.4), (1, 0.4)])
    assert found.tolist() == [1, 2]


def test_the_exit_time_of_a_scalar_follows_its_start():
    truth = pdmp.Model(
        start=0.3,
        flow=lambda t, x: x + t,
        rate=lambda x: np.ones(len(x)),
        exit_time=lambda x: 1 - x**2,
        reset=lambda x, random: random.uniform(0, 0.9, len(x)),
    )
    starts = np.linspace(0.05, 0.85, 9)
    found = fitted(truth, "x + t", jumps=10).to_model().exit_time(starts)
    np.testing.assert_allclose(found, 1 - starts**2, atol=1e-4)
