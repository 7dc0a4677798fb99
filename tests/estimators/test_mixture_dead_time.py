"""The areas of a mixture are extrapolated below the dead time only as far as the data bear."""

import numpy as np
import pandas as pd
import pytest

import pdmp


def fit(pile, width=0.002, entry=0.02):
    """Fit dwells with the means 0.2 and 3, of which so many more pile up just above 0.02."""
    random = np.random.default_rng(1)
    dwells = random.exponential(np.where(random.random(6000) < 0.6, 0.2, 3))
    dwells = random.permutation(np.append(dwells, 0.02 + random.uniform(0, width, pile)))
    jumps = pdmp.read_jumps(pd.DataFrame({"duration": dwells[dwells > entry]}), entry=entry)
    return pdmp.estimate(jumps, "parametric", family="exponentials")


@pytest.mark.parametrize(("pile", "width"), [(60, 0.002), (150, 0.01)])
def test_a_pile_at_the_dead_time_is_warned_of(pile, width):
    with pytest.warns(pdmp.DataWarning, match="far below the dead time of 0.02"):
        fit(pile, width)


@pytest.mark.parametrize(("pile", "entry"), [(0, 0.02), (60, 0.025), (0, 0.2)])
def test_areas_are_right_above_any_pile(pile, entry):
    areas = fit(pile, entry=entry).parameters[2:]
    assert (abs(areas["estimate"] - [0.6, 0.4]) < 3.5 * areas["std_error"]).all()
