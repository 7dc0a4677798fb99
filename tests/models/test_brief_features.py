"""A model with finitely many states steps over no pulse, window or band, and may stop jumping."""

import numpy as np
import pytest

import pdmp
from pdmp.models.model import characteristics_of, model_of
from pdmp.models.simulation.pools import PoolSimulator

CLOCKS = {"flow": lambda t, x: x + t, "vector_field": np.ones_like}
# Each has an area of 1.
PULSES = {
    "square": lambda u, width: (np.abs(u) < width / 2) / width,
    "smooth": lambda u, width: np.exp(-np.pi * (4 * u / width) ** 2) * 4 / width,
}
CENTRE = 5.1234
WIDTHS_AND_CAPS = [(0.5, np.inf), (0.006, np.inf), (2e-4, 1e-4)]


def from_state(start, max_step=np.inf, **functions):
    functions["kernel"] = lambda x: np.ones((len(x), 1))
    return model_of(PoolSimulator([start], functions, None, max_step))


@pytest.mark.parametrize("stiffness", [0, 1e5])
@pytest.mark.parametrize(("width", "max_step"), WIDTHS_AND_CAPS)
@pytest.mark.parametrize("shape", PULSES)
def test_a_pulse_in_the_field_adds_its_area(shape, width, max_step, stiffness):
    def field(x):
        pulse = PULSES[shape](x[:, 0] - CENTRE, width)
        return np.column_stack([np.ones(len(x)), 5 * pulse, stiffness * (1 - x[:, 2])])

    model = from_state((0.0, 0.0, 0.0), max_step, vector_field=field, rate=lambda x: 0.05 + x[:, 1])
    hazard = characteristics_of(model)[0].hazard(np.array([4.0, 7.0]))
    np.testing.assert_allclose(hazard, [0.2, 0.35 + 5 * (7 - CENTRE)], rtol=1e-6)
    if width < 0.5 and not stiffness:
        assert any("max_step" in note for note in model.check()) == (max_step == np.inf)


@pytest.mark.parametrize(("width", "max_step"), WIDTHS_AND_CAPS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_window_in_the_rate_adds_its_area(clock, width, max_step):
    def rate(x):
        return 1 + PULSES["square"](x - CENTRE, width)

    model = from_state(0.0, max_step, rate=rate, **{clock: CLOCKS[clock]})
    assert characteristics_of(model)[0].hazard(np.array([7.0]))[0] == pytest.approx(8)


@pytest.mark.parametrize(
    ("boundary", "max_step", "first"),
    [
        (lambda x: (x - 5) ** 2 - 1e-8, np.inf, 5 - 1e-4),
        (lambda x: 1e-8 - np.abs(x - 5), np.inf, 5 - 1e-8),
        (lambda x: (x - 5) * (x - 5.01) * (x - 9), np.inf, 5),
        (lambda x: (x - 5) * (x - 5.001) * (x - 9), np.inf, 5),
        (lambda x: np.where(np.abs(x - 5) < 0.003, -1, 1), np.inf, 4.997),
        (lambda x: np.where(np.abs(x - CENTRE) < 1e-4, -1, 1), 1e-4, CENTRE - 1e-4),
        (lambda x: np.sin(x) - 1.00001, np.inf, np.inf),
    ],
)
@pytest.mark.parametrize("clock", CLOCKS)
def test_the_first_crossing_ends_the_sojourn(clock, boundary, max_step, first):
    model = from_state(0.0, max_step, rate=lambda x: 1, boundary=boundary, **{clock: CLOCKS[clock]})
    assert model.exit_time(0.0)[0] == pytest.approx(first, abs=1e-9)


def test_a_field_that_was_written_for_one_position_still_runs():
    model = from_state((0.0, 1.0), vector_field=lambda x: [x[0, 1], -x[0, 0]], rate=lambda x: 5)
    np.testing.assert_allclose(model.flow(2, (0, 1)), [[np.sin(2), np.cos(2)]], atol=1e-9)
    assert not any("max_step" in note for note in model.check())


@pytest.mark.parametrize(
    "motion", [{"flow": lambda t, x: x * np.exp(-t)}, {"vector_field": lambda x: -x}]
)
def test_a_rate_that_dies_away_is_censored(motion):
    model = from_state(1.0, rate=lambda x: x, **motion)
    jumps = pdmp.simulate(model, until=200, trajectories=600, seed=1)
    by_trajectory = jumps.groupby("trajectory")
    np.testing.assert_allclose(by_trajectory["duration"].sum(), 200)
    assert by_trajectory["censored"].last().all()
    # Each sojourn is the last with probability 1/e.
    assert jumps["censored"].mean() == pytest.approx(np.exp(-1), abs=0.035)
    assert "`until`" in model.check()[0]
    with pytest.raises(pdmp.InputError, match="`until`"):
        pdmp.simulate(model, 10)


def test_an_absorbing_state_needs_no_kernel():
    model = pdmp.Model([2, 1, 0], lambda t, x: x, lambda x: x, lambda x: x[:, None] == [3, 2, 1])
    jumps = pdmp.simulate(model, until=1, trajectories=1000, seed=1)
    left = jumps.loc[jumps["censored"], "state"]
    assert len(left) == 1000
    assert (left == 0).mean() == pytest.approx((1 - np.exp(-1)) ** 2, abs=0.05)


def test_a_rate_that_is_only_the_solvers_error_is_noted():
    model = from_state(0.0, vector_field=lambda x: 1 - x, rate=lambda x: np.abs(1 - x))
    assert "`until`" in model.check()[-1]


@pytest.mark.slow
def test_a_cap_too_small_for_the_sojourns_is_refused():
    model = from_state(0.0, 1e-9, flow=CLOCKS["flow"], rate=lambda x: 1)
    with pytest.raises(pdmp.InputError, match="larger max_step"):
        pdmp.simulate(model, 10)
