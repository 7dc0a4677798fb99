"""The powers of time in a rate's parameters are those of dimensional analysis."""

import numpy as np
import pytest

from pdmp.numerics.dimensions import powers_of_time

AGES = np.linspace(0.1, 3, 40)


@pytest.mark.parametrize(
    ("rate", "powers"),
    [
        (lambda t, a, b: a + b * t, [-1, -2]),
        (lambda t, a, b: a * t / (b + t), [-1, 1]),
        (lambda t, a, b: a * t**b, [-2.5, 0]),
        (lambda t, a, b: b / a * (t / a) ** (b - 1), [1, 0]),
        (lambda t, a, b: np.exp(a + b * t), [0, -1]),
        (lambda t, a, b: np.nan * t, [0, 0]),
    ],
)
def test_each_parameter_gets_its_power(rate, powers):
    found = powers_of_time(lambda point, stretch: rate(AGES * stretch, *point), np.array([2, 1.5]))
    assert found.tolist() == powers
