import numpy as np
import pytest
from samples import one_state

import pdmp


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rate": lambda x: 0}, "state 2 the process never jumps"),
        ({"rate": lambda x: 0, "vector_field": lambda x: 1}, "state 2 the process never jumps"),
        ({"rate": lambda x: np.exp(2 - x)}, "never jumps, with probability 0.368"),
        ({"vector_field": lambda x: x**2}, "state 2 blows up .* at time 0.5,"),
        ({"flow": lambda t, x: x / (1 - x * t)}, "state 2 blows up .* at time 0.5,"),
        ({"rate": lambda x: 3 - x}, r"state 2 is -.* at time 1\.00"),
        ({"rate": lambda x: np.sqrt(3 - x)}, r"state 2 is nan at time 1\.00"),
        ({"rate": lambda x: np.where(x > 3, np.inf, 1)}, r"state 2 is inf at time 1\.00"),
        ({"exit_time": lambda x: 1 - x}, "State 2 has exit time -1"),
        ({"flow": lambda t, x: t}, "must start at the state"),
        ({"rate": lambda x: x[:, 1]}, "rate failed .*test_model_checks.py, line"),
        ({"rate": lambda x: np.ones((len(x), 2))}, "must have shape"),
        ({"flow": lambda t, x: x, "vector_field": lambda x: x}, "not both"),
        ({"rate": [20]}, "must be a function or a formula"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.simulate(one_state(**({"rate": lambda x: 1, "start": 2.0} | arguments)), 10)


@pytest.mark.parametrize(
    ("weight", "cause"), [(0, "are all 0"), (-1, "negative or not finite"), (np.nan, "not finite")]
)
def test_bad_weights_name_the_state_and_the_time(weight, cause):
    model = pdmp.Model(
        [0.5], lambda t, x: x + t, lambda x: 1, lambda x: np.where(x > 2, weight, 1)[:, None]
    )
    with pytest.raises(pdmp.InputError, match=rf"{cause} for a jump from state 0.5 at time 1\.\d"):
        model.check()


def test_notes_name_the_broken_assumptions():
    assert pdmp.models.tcp(1).check() == []
    assert "exit time is infinite" in one_state(lambda x: 1).check()[0]
    assert "not finite at state 0" in one_state(lambda x: x**-0.5).check()[1]
    assert "not Markov" in one_state(lambda x: 1, flow=lambda t, x: x + t**2).check()[1]
    by_size = pdmp.Model(
        [0, 1], lambda t, x: x + t, lambda x: 1, lambda x: np.column_stack([x < 0.5, x >= 0.5])
    )
    notes = " ".join(by_size.check())
    assert "never reached in one jump from state 1" in notes
    assert "From state 0, some next state can only follow a short sojourn" in notes
    assert pdmp.Theory(by_size).coefficients()["theta"].isna().tolist() == [True] * 9 + [False] * 18
