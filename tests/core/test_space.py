"""What the states of a data set are taken to be, and how a position is looked up among them."""

import numpy as np
import pytest

from pdmp.core.labels import label_array
from pdmp.core.space import StateSpace


@pytest.mark.parametrize(
    ("visits", "is_continuum"),
    [
        ([1] * 20, False),
        ([1] * 21, True),
        ([2] * 21, True),
        ([3] * 21, False),
        ([2] * 25 + [450], False),  # a tenth of the sojourns start from a value seldom seen
        ([2] * 25 + [449], True),
    ],
)
def test_values_recur_if_they_are_few_or_mostly_seen_over_twice(visits, is_continuum):
    space = StateSpace.of_data(np.arange(len(visits)) / 7, np.array(visits))
    assert space.is_continuum == is_continuum


def test_the_nearest_state_is_found_in_whatever_order_they_are_listed():
    random = np.random.default_rng(1)
    listed, positions = random.random(30), random.uniform(-0.5, 1.5, 200)
    space = StateSpace.of_data(listed, np.full(30, 10))
    nearest = np.abs(positions[:, None] - listed).argmin(axis=1)
    np.testing.assert_array_equal(space.states_at(positions), nearest)


def test_a_mode_is_the_coordinates_that_recur_as_they_were_seen_together():
    modes = [("on", 1.0), ("off", 1.0), ("on", 2.0)]
    labels = [(word, k / 7, level) for k, (word, level) in enumerate(modes * 10)]
    space = StateSpace.of_data(label_array(labels), np.ones(30, int), ["gate", "x", "level"])
    assert space.continuous == (1,)
    names = [space.mode_name(mode) for mode in space.listed_modes]
    assert names == [f"gate = {word}, level = {level:g}" for word, level in modes * 10]
    assert space.labels_of(space.states_of(labels)).tolist() == labels
    assert space.modes_of(space.states_of([("off", 0.5, 2)])).tolist() == [-1]
