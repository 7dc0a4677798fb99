"""The shape of the noise, as it is read from a recording and as it is drawn again."""

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.core.measurement import Measurement, Noise
from pdmp.detection.recorder import with_noise

pytestmark = pytest.mark.filterwarnings("ignore::pdmp.DataWarning")


def noise_of(values, **options):
    jumps = pdmp.find_jumps(pd.DataFrame({"value": values}), step=1, **options)
    return Measurement.kept_in(jumps.attrs["pdmp"]).noise


def test_correlations_that_no_series_has_are_shrunk_until_one_has():
    """The least eigenvalue of the correlations (1, ρ, 0) is 1 - √2 ρ, so ρ is at most 1/√2."""
    zeros = np.zeros(200_000, int)
    noise = Noise(sds=[1.0], correlations=[0.9, 0.0])
    errors = with_noise(zeros * 1.0, zeros, noise, np.random.default_rng(0))
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.5**0.5, abs=0.01)
    assert errors.std() == pytest.approx(1, abs=0.1)


def test_the_tails_are_read_as_students():
    random = np.random.default_rng(0)
    level = np.repeat(np.arange(100) % 2, 300)
    noise = noise_of(level + 0.02 * random.standard_t(6, len(level)), kind="levels", modes=2)
    assert noise.tail == pytest.approx(1 / 6, abs=0.035)  # 3 errors of the 99th percentile


def test_noise_that_grows_with_the_position_is_carried_to_where_jumps_happen():
    random = np.random.default_rng(0)
    sawtooth = np.tile(np.linspace(1, 2, 100), 200)
    noise = noise_of(sawtooth * random.normal(1, 0.01, len(sawtooth)), kind="resets")
    assert noise.sd_at([1, 2]) == pytest.approx([0.01, 0.02], rel=0.05)
