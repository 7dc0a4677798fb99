"""Models with a reset, against exact laws."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdmp
from pdmp.models.declared import build_model

MOTIONS = [{"flow": lambda t, x: x + t}, {"vector_field": lambda x: 1}]
SHAPES = [{"n": 3000}, {"n": 60, "trajectories": 500}]


def window(**changes):
    given = {"rate": lambda x: x, "reset": lambda x, random: x / 2, "start": 1.0} | changes
    return pdmp.Model(**({} if "vector_field" in given else MOTIONS[0]) | given)


def assert_exponential(levels):
    assert stats.kstest(levels, "expon").pvalue > 1e-3


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_tcp_window_has_mean_square_two_thirds(motion, shape):
    jumps = pdmp.simulate(window(**motion), seed=1, **shape)
    squares = jumps["next_state"][jumps.index % shape["n"] > 9] ** 2
    # They are an AR(1) with coefficient 1/4 and noise of variance 1/4.
    assert squares.mean() == pytest.approx(2 / 3, abs=4 * 2 / 3 / len(squares) ** 0.5)
    np.testing.assert_allclose(jumps["position_before"], jumps["state"] + jumps["duration"])


@pytest.mark.parametrize("shape", [{"n": 200}, {"n": 1, "trajectories": 200}])
@pytest.mark.parametrize(
    ("changes", "hazard"),
    [
        ({}, lambda x, t: x * t + t**2 / 2),
        (
            {"vector_field": lambda x: x, "rate": lambda x: x**5},
            lambda x, t: x**5 * np.expm1(5 * t) / 5,
        ),
        ({"rate": lambda x, t: t**-0.5}, lambda x, t: 2 * t**0.5),
        ({"rate": lambda x, x0: 3.0 * (x - x0 > 0.7)}, lambda x, t: 3 * (t - 0.7)),
    ],
)
@pytest.mark.slow
def test_each_duration_spends_its_exponential_variate(changes, hazard, shape):
    jumps = pdmp.simulate(window(**changes), seed=1, **shape)
    levels = np.random.default_rng(1).standard_exponential(200)
    np.testing.assert_allclose(hazard(jumps["state"], jumps["duration"]), levels, atol=2e-6)


@pytest.mark.parametrize("shape", [{"n": 600}, {"n": 4, "trajectories": 500}])
@pytest.mark.parametrize(
    "way", [{"boundary": lambda x: x - 2}, {"exit_time": lambda x: np.log(3 - x)}]
)
def test_a_boundary_forces_jumps(way, shape):
    model = window(
        vector_field=lambda x: 3 - x,
        rate=lambda x: 1,
        reset=lambda x, r: r.random(len(x)),
        start=0.5,
        **way,
    )
    jumps = pdmp.simulate(model, seed=1, **shape)
    forced = jumps["duration"] == jumps["exit_time"]
    assert forced.mean() == pytest.approx(np.log(1.5), abs=2 / len(jumps) ** 0.5)
    np.testing.assert_allclose(jumps["position_before"][forced], 2, 1e-7)
    assert pdmp.estimate(jumps, "parametric", family="exponential").parameters["estimate"][
        0
    ] == pytest.approx(1, 0.2)


def test_up_to_a_time_the_jumps_are_poisson():
    for model in (
        window(rate=lambda x: 2),
        pdmp.Model([0], lambda t, x: x, lambda x: 2, lambda x: [1]),
    ):
        paths = pdmp.simulate(model, seed=1, trajectories=400, until=40).groupby("trajectory")
        np.testing.assert_allclose(paths["duration"].sum(), 40)
        assert paths["censored"].last().all() and (paths["censored"].sum() == 1).all()
        assert (paths.size() - 1).mean() == pytest.approx(80, abs=4 * (80 / 400) ** 0.5)


def test_bursts_by_formulas_have_a_gamma_law():
    entry = {"start": 1, "flow": "x * exp(-t)", "rate": 3, "reset": "x + burst"}
    model = build_model(entry | {"draws": {"burst": "exponential(2)"}})
    last = pdmp.simulate(model, seed=1, trajectories=2000, until=15).query("censored")
    assert stats.kstest(last["position_before"], stats.gamma(3, scale=2).cdf).pvalue > 1e-3


def test_modes_and_vectors_give_a_telegraph_with_a_beta_law():
    entry = {"coordinates": ["mode", "x"], "modes": ["off", "on"], "start": ["off", 0.5]}
    entry |= {"vector_field": {"x": "mode - x"}, "rate": {"off": 2, "on": 3}}
    model = build_model(entry | {"reset": {"mode": "1 - mode"}})
    last = pdmp.simulate(model, seed=1, trajectories=1000, until=8).query("censored")
    levels = model.flow(last["duration"], last["state"].tolist())[:, 1]
    assert stats.kstest(levels, stats.beta(2, 3).cdf).pvalue > 1e-3


def test_a_narrow_window_that_recurs_is_not_stepped_over():
    model = window(rate=lambda x: 1.0 * (x % 24 < 0.5), reset=lambda x, random: 0)
    durations = pdmp.simulate(model, 1, 1, start=0, trajectories=500)["duration"]
    assert_exponential(durations // 24 * 0.5 + durations % 24)


def test_paths_pickles_and_fits():
    model = window(vector_field=lambda x: 1)
    jumps = pdmp.simulate(model, 2000, 1)
    pd.testing.assert_frame_equal(
        pdmp.simulate(pickle.loads(pickle.dumps(model)), 20, 1), jumps[:20]
    )
    assert model.path(jumps, jumps["duration"][0] + 1e-4) == pytest.approx(jumps["state"][1] + 1e-4)
    profile = pdmp.estimate(jumps, "pooled", flow=model).profile.query("1 < position < 2")
    np.testing.assert_allclose(profile["rate"], profile["position"], rtol=0.1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rate": lambda x: 1.5 - x}, "The rate from .* is -"),
        ({"rate": lambda x: 0}, "had not jumped"),
        ({"vector_field": lambda x: x**2, "rate": lambda x: 0.1}, "blows up|had not jumped"),
        ({"reset": lambda x, random: np.log(-x)}, "not finite"),
        ({"reset": lambda x: x}, "reset failed"),
        ({"reset": lambda x, random: x + 5, "boundary": lambda x: 3 - x}, "beyond it"),
        ({"reset": lambda x, _: x * np.random.default_rng().random(len(x))}, "the same seed"),
        ({"rate": lambda x: x if x > 1 else 0}, "gets arrays"),
        ({"start": "one"}, "A start is"),
        ({"states": [1]}, "either states"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(changes, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        window(**changes).check()


def test_what_needs_finitely_many_states_says_so():
    for attempt in (pdmp.Theory, lambda model: model.kernel(1)):
        with pytest.raises(pdmp.InputError, match="finitely many states"):
            attempt(window())


@pytest.mark.parametrize(
    ("share", "alone"),
    [
        (lambda x, random: random.uniform(), True),
        (lambda x, random: stats.uniform.rvs(random_state=random), True),
        (lambda x, random: (random.uniform() + 1e-9 * random.uniform(size=len(x))) % 1, True),
        (lambda x, random: random.uniform(size=len(x)), False),
        (lambda x, random: np.array([random.uniform() for _ in x]), False),
    ],
)
def test_each_trajectory_has_draws_of_its_own(share, alone):
    model = window(reset=lambda x, random: x * share(x, random))
    jumps = pdmp.simulate(model, 1, seed=1, trajectories=500)
    assert stats.kstest(jumps["next_state"] / jumps["position_before"], "uniform").pvalue > 1e-3
    notes = " ".join(model.check())
    assert ("for each alone" in notes) == (alone and "calling its functions" in notes)


@pytest.mark.parametrize("trajectories", [1, 5])
def test_a_reset_is_given_the_age_and_where_the_sojourn_began(trajectories):
    model = pdmp.Model(
        flow=lambda t, x: x + 2 * t,
        rate=lambda x: 1 + 0 * x,
        reset=lambda x, random, t, x0: 0.5 * x0 + 0.1 * x + t,
        start=1.0,
    )
    jumps = pdmp.simulate(model, 20, 1, trajectories=trajectories)
    np.testing.assert_allclose(jumps["next_state"], 0.6 * jumps["state"] + 1.2 * jumps["duration"])
