import numpy as np
import pytest

from pdmp.numerics.smooth_basis import axis_for

RANDOM = np.random.default_rng(1)


@pytest.mark.parametrize(
    "at_jumps",
    [RANDOM.uniform(0, 10, 50), 10 * RANDOM.random(50) ** 8, np.full(50, 3.0)],
    ids=["even", "over decades", "at one value"],
)
def test_an_axis_does_not_depend_on_the_origin_or_the_unit(at_jumps):
    points = np.linspace(0, 10, 7)
    weights = np.ones(50)
    plain = axis_for(0, 10, at_jumps, weights, 0)
    moved = axis_for(100, 130, 100 + 3 * at_jumps, weights, 0)
    np.testing.assert_allclose(moved(100 + 3 * points), plain(points), atol=1e-6)
