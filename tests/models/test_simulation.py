import numpy as np
import pandas as pd
import pytest
from samples import one_state
from scipy import stats

import pdmp
from pdmp.models.model import characteristics_of

LEVELS = np.concatenate(
    [np.geomspace(1e-9, 30, 500), np.random.default_rng(0).exponential(size=20_000)]
)
# A rate along the time since the jump, and its integral.
HAZARDS = {
    "constant": (lambda x: 5, lambda t: 5 * t),
    "tiny unit": (lambda x: 1e9, lambda t: 1e9 * t),
    "huge unit": (lambda x: 2e-12 * x, lambda t: 1e-12 * t**2),
    "singular": (lambda x: 0.3 * x**-0.7, lambda t: t**0.3),
    "steep": (lambda x: 200 * np.exp(200 * (x - 1)), lambda t: np.exp(200 * (t - 1))),
    "step": (lambda x: np.where(x < 0.37, 0.1, 40), lambda t: 0.1 * t + 39.9 * (t - 0.37).clip(0)),
    "dead time": (lambda x: 1.0 * (x > 3.3), lambda t: (t - 3.3).clip(0)),
    "gap": (lambda x: 1.0 * ((x < 1) | (x > 50)), lambda t: t.clip(0, 1) + (t - 50).clip(0)),
    "spike": (
        lambda x: 1 + stats.norm.pdf(x, 0.7, 0.001),
        lambda t: t + stats.norm.cdf(t, 0.7, 0.001),
    ),
    "heavy tail": (lambda x: 0.2 / (1 + x), lambda t: 0.2 * np.log1p(t)),
    "touching 0": (lambda x: 1 + np.cos(9 * x), lambda t: t + np.sin(9 * t) / 9),
}


@pytest.mark.parametrize("name", HAZARDS)
def test_durations_keep_the_stated_tolerance(name):
    rate, cumulated = HAZARDS[name]
    times = characteristics_of(one_state(rate))[0].hazard.invert(LEVELS)
    np.testing.assert_allclose(cumulated(times), LEVELS, atol=1e-9, rtol=1e-9)


def test_tcp_follows_its_closed_form():
    jumps = pdmp.simulate(pdmp.models.tcp("20*x"), 100_000, seed=1)
    x, t, exit_time = (jumps[name].to_numpy() for name in ("state", "duration", "exit_time"))
    assert (jumps["next_state"].to_numpy()[:-1] == x[1:]).all()
    assert (exit_time == 1 - x).all()
    assert (t <= exit_time).all()
    forced, chance = t == exit_time, np.exp(-10 * (1 - x**2))
    assert abs(forced.sum() - chance.sum()) < 4 * np.sqrt((chance * (1 - chance)).sum())
    uniform = (-np.expm1(-20 * x * t - 10 * t**2) / (1 - chance))[~forced]
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(uniform[:-1], uniform[1:])[0, 1]) < 4 / len(uniform) ** 0.5
    grid = np.arange(10) / 10
    weights = 1 / (1 + np.abs(grid - (x + t)[:, None] / 2) ** 0.25)
    weights /= weights.sum(axis=1, keepdims=True)
    for part in (x + t < 0.5, x + t >= 0.5):
        seen = (jumps["next_state"].to_numpy()[part, None] == grid).sum(axis=0)
        assert stats.chisquare(seen, weights[part].sum(axis=0)).pvalue > 1e-3


@pytest.mark.parametrize(("states", "n"), [(1, 1), (3, 7), (70, 500), (300, 2000)])
@pytest.mark.slow
def test_any_size_gives_one_repeatable_chain(states, n):
    model = pdmp.models.tcp(5, states)
    jumps = pdmp.simulate(model, n, seed=3, start=model.states[-1])
    assert len(jumps) == n
    assert jumps["state"].tolist() == [model.states[-1], *jumps["next_state"][:-1]]
    pd.testing.assert_frame_equal(jumps, pdmp.simulate(model, n, seed=3, start=model.states[-1]))


def test_rate_zero_gives_forced_jumps():
    jumps = pdmp.simulate(pdmp.models.tcp(0), 200, seed=1)
    assert (jumps["duration"] == jumps["exit_time"]).all()


def test_a_rate_that_explodes_at_the_boundary_never_reaches_it():
    jumps = pdmp.simulate(pdmp.models.tcp("1/(1-x)", 2), 5000, seed=1)
    assert stats.kstest(jumps["duration"] / jumps["exit_time"], "uniform").pvalue > 1e-3


def test_labels_and_modes_come_back_as_given():
    model = pdmp.Model(
        ["shut", "open"],
        flow=lambda t, x: x,
        rate=lambda x: np.where(x == "open", 4, 1),
        kernel=lambda x: np.column_stack([x == "open", x == "shut"]),
    )
    jumps = pdmp.simulate(model, 8000, seed=1)
    assert jumps["state"][:3].tolist() == ["shut", "open", "shut"]
    np.testing.assert_allclose(
        jumps.groupby("state")["duration"].mean(), [0.25, 1], rtol=4 / 4000**0.5
    )


def test_path_matches_a_naive_walk():
    model = pdmp.models.tcp(5)
    jumps = pdmp.simulate(model, 30, seed=2)
    times = np.append(np.linspace(0, jumps["duration"].sum() * 0.999, 200), jumps["duration"][0])

    def naive(time):
        for row in jumps.itertuples():
            if time < row.duration:
                return row.state + time
            time -= row.duration

    np.testing.assert_allclose(
        model.path(jumps, times), [naive(time) for time in times], atol=1e-12
    )
    with pytest.raises(pdmp.InputError, match="covers the times"):
        model.path(jumps, [1e6])
