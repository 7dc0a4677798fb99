import numpy as np
import pytest
from samples import one_state

import pdmp


def twins(states, rate, closed, ode):
    def kernel(x):
        return 1 + np.outer(x.reshape(len(x), -1)[:, 0] ** 2, np.arange(len(states)))

    return (pdmp.Model(states, rate=rate, kernel=kernel, **motion) for motion in (closed, ode))


CASES = {
    "leak": (
        [0.0, 0.3, 0.6],
        lambda x: 3 * x**2,
        {
            "flow": lambda t, x: 1.5 + (x - 1.5) * np.exp(-t),
            "exit_time": lambda x: np.log(3 - 2 * x),
        },
        {"vector_field": lambda x: 1.5 - x, "boundary": lambda x: x - 1},
    ),
    "growth, no boundary": (
        [1.0, 2.0],
        lambda x: x / 10,
        {"flow": lambda t, x: x * np.exp(t)},
        {"vector_field": lambda x: x},
    ),
    "stiff": (
        [(0.0, 0.0), (0.5, 1.0)],
        lambda x: x[:, 0] * x[:, 1] + 0.1,
        {"flow": lambda t, x: np.column_stack([1 + (x[:, 0] - 1) * np.exp(-1e5 * t), x[:, 1] + t])},
        {"vector_field": lambda x: np.column_stack([1e5 * (1 - x[:, 0]), np.ones(len(x))])},
    ),
    "undefined past the boundary": (
        [1.0, 4.0],
        lambda x: 0.5,
        {"flow": lambda t, x: (np.sqrt(x) - t) ** 2, "exit_time": lambda x: np.sqrt(x) - 0.5},
        {
            "vector_field": lambda x: np.where(x < 0.25, np.nan, -2 * np.sqrt(x)),
            "boundary": lambda x: x - 0.25,
        },
    ),
    "closed form with a boundary": (
        [0.0, 0.5],
        lambda x: 2,
        {"flow": lambda t, x: x + t, "exit_time": lambda x: 1 - x},
        {"flow": lambda t, x: x + t, "boundary": lambda x: 1 - x**2},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_the_closed_form(name):
    closed, ode = twins(*CASES[name])
    exact, solved = (pdmp.simulate(model, 20_000, seed=5) for model in (closed, ode))
    assert exact["next_state"].tolist() == solved["next_state"].tolist()
    np.testing.assert_allclose(solved["duration"], exact["duration"], atol=1e-6)
    np.testing.assert_allclose(
        ode.exit_time(ode.positions), closed.exit_time(ode.positions), rtol=1e-6
    )
    np.testing.assert_allclose(
        ode.flow(0.2, ode.positions), closed.flow(0.2, ode.positions), atol=1e-6
    )
    thetas = [pdmp.Theory(model).coefficients()["theta"] for model in (closed, ode)]
    np.testing.assert_allclose(*thetas, atol=1e-6)


@pytest.mark.parametrize("limit", [0.9, 1.0])
def test_a_boundary_that_is_never_met_gives_no_forced_jump(limit):
    model = one_state(lambda x: 0.01, vector_field=lambda x: limit - x, boundary=lambda x: 1 - x)
    assert model.exit_time(0.0)[0] == np.inf
    assert pdmp.simulate(model, 10_000, seed=1)["duration"].mean() == pytest.approx(100, rel=0.04)
