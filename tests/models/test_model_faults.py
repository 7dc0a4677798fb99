"""Models on a continuum whose numbers could come out wrong without any error."""

import random as python_random

import numpy as np
import pytest
from scipy import special

import pdmp


def logistic_share(x):
    return np.column_stack([0 * x[:, 0], x[:, 1] * (1 - x[:, 1])])


def untraceable_share(x):
    return logistic_share(x) * special.gamma(1 + 0 * x)


@pytest.mark.parametrize("field", [logistic_share, untraceable_share])
@pytest.mark.parametrize(("count", "share"), [(1e9, 1e-9), (-60, 1e-15)])
def test_a_small_coordinate_keeps_its_accuracy_beside_a_large_one(field, count, share):
    model = pdmp.Model(
        start=[count, share],
        vector_field=field,
        rate=lambda x: x[:, 1],
        reset=lambda x, random: 0 * x + [count, share],
    )
    levels = np.random.default_rng(1).standard_exponential(10)

    durations = pdmp.simulate(model, 10, seed=1)["duration"]

    np.testing.assert_allclose(durations, np.log1p(np.expm1(levels) / share), rtol=1e-6)


def draws_from(kind):
    generator = np.random.default_rng(1)
    draw = {
        "numpy": lambda: np.random.random(),  # noqa: NPY002
        "python": lambda: python_random.random(),
    }
    if kind == "closure":
        return lambda x, random: np.where(generator.random(len(x)) < 1e-9, 0, x / 2)
    return lambda x, random: np.where(draw[kind]() < 1e-9, 0, x / 2)


@pytest.mark.parametrize("kind", ["closure", "numpy", "python"])
def test_a_draw_from_another_generator_is_not_compiled_as_a_constant(kind):
    model = pdmp.Model(start=1, flow="x + t", rate="x", reset=draws_from(kind))

    assert "a generator other than its argument" in " ".join(model.check())


def test_an_unused_generator_does_not_keep_a_model_from_compiling():
    generator = np.random.default_rng(1)
    model = pdmp.Model(start=1, flow="x + t", rate="x", reset=lambda x, random, g=generator: x / 2)

    assert list(model.check()) == ["It is simulated in compiled loops."]


def test_the_reset_of_a_rare_cause_is_held_against_its_function():
    sizes = iter(range(10**6))
    rare = {"rate": "0.002", "reset": lambda x, random: 0 * x + next(sizes)}
    model = pdmp.Model(
        flow="x", start=0, jumps={"usual": {"rate": "1", "reset": "0"}, "rare": rare}
    )

    with pytest.raises(pdmp.InputError, match="other landing points for the same seed"):
        pdmp.simulate(model, 5000, seed=1)


@pytest.mark.parametrize(
    ("rate", "max_step"),
    [
        ("0.001 + 1*(t%1 > 0.99)", None),
        ("0.001 + exp(-((x%1 - 0.5)/0.01)^2)/sqrt(pi)", None),
        ("0.001 + 1*(t%1 > 0.99)", 0.001),
    ],
)
def test_pulses_count_however_many_a_sojourn_has(rate, max_step):
    model = pdmp.Model(start=0, flow="x + t", rate=rate, reset="0", max_step=max_step)
    durations = pdmp.simulate(model, 40, seed=1)["duration"]
    levels = np.random.default_rng(1).standard_exponential(40)
    # Each unit of time adds 0.011 to the cumulative hazard.
    assert durations.max() > 400
    np.testing.assert_allclose(durations, levels / 0.011, atol=1)
