"""The parts of the correction, and the sizes of the biases warned of, against closed forms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pdmp.core.measurement import Measurement
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.methods import make_estimator
from pdmp.inference.correction.saturation import allowing_for_saturation
from pdmp.inference.diagnostics.fitted_speed import false_curvature
from pdmp.inference.diagnostics.found_resets import brief_loss
from pdmp.inference.diagnostics.measurement_bias import measurement_bias
from pdmp.numerics.sandwich import Errors
from pdmp.reading.jumps import read_sojourns

pytestmark = pytest.mark.filterwarnings("ignore::pdmp.DataWarning")


def alternating(durations, **fields):
    state = np.arange(len(durations)) % 2
    return Sojourns(np.array([1.0, 2.0]), np.full(2, np.inf), state, durations, 1 - state, **fields)


def evenly(count):
    return (np.arange(count) + 0.5) / count


def test_a_jump_is_seen_half_of_a_length_biased_span_late():
    spans = np.tile([1.0, 3.0], 20)
    times = np.append(0, spans.cumsum())
    log = pd.DataFrame({"time": times, "state": np.arange(len(times)) // 3 % 2})
    jumps = np.linspace(0, times[-1], 8000, endpoint=False) + 0.005
    late = times[np.searchsorted(times, jumps)] - jumps
    measurement = read_sojourns(log, {"merge_repeats": True}).measurement
    assert measurement.briefest == pytest.approx(late.mean())


def test_each_lost_sojourn_takes_two_jumps():
    """Of 10,000 even durations 200 are lost, and each joins its two neighbours."""
    seen = alternating(0.02 + 0.96 * evenly(9600))
    seen = replace(seen, measurement=Measurement("levels", 0.01, 0.02))
    (note,) = measurement_bias(seen, [make_estimator("adaptive", {})])
    assert "by some 4%" in note.text


@pytest.mark.parametrize(("power", "tolerance"), [(1, 0.01), (2, 0.15)])
def test_the_sojourns_within_the_dead_time_are_counted_from_those_after_it(power, tolerance):
    """The density of the durations is level, or rises from 0 as a line."""
    durations, measurement = evenly(100_000) ** (1 / power), Measurement("resets", 0.001, 0.1005)
    is_lost = durations < measurement.briefest
    loss = brief_loss(alternating(durations[~is_lost]), measurement)
    # The ratio of two counts carries a line down to 9/5 of its mean.
    expected = is_lost.sum() * {1: 1, 2: 9 / 5}[power] / np.sqrt((~is_lost).sum())
    assert loss == pytest.approx(expected, rel=tolerance)


def test_the_false_curvature_is_the_mean_z_of_coxs_score():
    """Speeds that say nothing of the rate, with the variance r(T) that the search leaves them."""
    random, count = np.random.default_rng(0), 400
    durations = np.sort(random.exponential(size=count))
    share = durations**3 / (durations**3 + 0.3**3)
    squares = share * random.normal(size=(1000, count)) ** 2
    at_risk = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1] / np.arange(count, 0, -1)
    scores = (at_risk - squares).sum(axis=1)
    measurement = Measurement("resets", 0.01, 0.01, half_known=0.3)
    z = false_curvature(alternating(durations), measurement)[1][0]
    assert z == pytest.approx(scores.mean() / squares.sum(axis=1).std(), rel=0.08)


def test_an_error_grows_by_as_much_as_the_measurement_levels_off():
    """Beyond the estimate, a change of the second coefficient shows only a third as large."""
    estimate, error = np.array([1.0, 2.0]), 0.1
    matching = SimpleNamespace(
        free=np.arange(2),
        weakest=lambda: (np.array([0, 1 / error]), np.array([0, error])),
        offset=lambda coefficients, target: (coefficients - estimate) / 3,
    )
    outcome = SimpleNamespace(largest_change=np.linalg.norm)
    solution = SimpleNamespace(coefficients=estimate, matching=matching, outcomes=[outcome])
    bench = SimpleNamespace(
        rate=SimpleNamespace(coefficients=estimate - 0.5, confidence=0.95),
        target=None,
        trial=lambda coefficients, jumps, random: SimpleNamespace(trial=coefficients),
    )
    covariance = error**2 * np.eye(2)
    errors = Errors(covariance, covariance, rough=covariance)
    errors, is_bounded = allowing_for_saturation(bench, solution, errors)
    assert is_bounded
    for each in (errors.model, errors.robust, errors.rough):
        assert np.sqrt(np.diag(each)) == pytest.approx([error, 3 * error])
