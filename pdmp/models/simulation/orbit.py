"""The path that the flow follows from one position, in closed form or as the solution of an ODE.

An orbit maps (m,) times t to the positions Φ(t|x): an (m,) array on a line, and else an
(m, coordinates) one. Its start x is given as one such row. A boundary is a function of positions
that is 0 on the boundary, and `boundary_time` is when the orbit first reaches it.
"""

from collections.abc import Callable

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.models.simulation.orbit_crossing import first_crossing
from pdmp.models.simulation.orbit_probes import (
    CAPPED_STEPS_AT_ONCE,
    MOST_CAPPED_STEPS,
    Function,
    probe_times,
)
from pdmp.models.simulation.orbit_steps import Step, Stepper
from pdmp.numerics.panels import Panels

LATEST_TIME = 1e290
# A position of this size, reached at a steady pace, is about to overflow and no blow-up.
HUGE = 1e200

# The boundary is not sought past the time at which a sojourn has survived exp(-this).
_SEARCHED_HAZARD = 200.0
_SEARCHED_TIMES = np.append(0.0, probe_times(2.0**-80, 2.0**80))  # for a closed form's boundary
_FEWEST_PROBES = 33  # of the boundary in a solver's step, as a short step means a quick motion
_GLOBAL_ERROR = 100  # in tolerances of one step; more would excuse a rate that is truly negative
# These are shares of the boundary function's value at the start. Smaller ones tell finer cases
# apart, and are sooner misled by the solver's error.
_RESTING = 1e-8  # within this for a whole step, it has come to rest on the boundary
_STOPPED_ON = 1e-9  # a solver that fails within this has reached the boundary


class EndlessError(InputError):
    """A sojourn may never end, so the model can be simulated only up to a given time."""


class ClosedFormOrbit:
    """The orbit of a flow that is given as a function flow(times, starts)."""

    solved_until = np.inf
    has_pulse = False

    def __init__(
        self, flow: Callable[[Array, Array], Array], start: Array, max_step: float
    ) -> None:
        self._flow = flow
        self.max_step = max_step
        self._start = start
        self.boundary_time = np.inf

    def __call__(self, times: Array) -> Array:
        return self._flow(times, np.repeat(self._start, len(times), axis=0))

    def seek_boundary(self, boundary: Function | None, rate: Function) -> None:
        """Set `boundary_time`, by a search at times that grow geometrically from 2⁻⁸⁰ to 2⁸⁰.

        A `max_step` adds a search at even times, until a sojourn has all but surely ended.
        """
        if boundary is None:
            return

        def gap(t: Array) -> Array:
            return boundary(self(t))

        at_start = float(gap(np.zeros(1))[0])
        self.boundary_time = first_crossing(gap, _SEARCHED_TIMES, at_start)
        if self.max_step == np.inf:
            return
        hazard = 0.0  # a lower bound, from the lesser rate at the ends of each step
        for first in range(0, MOST_CAPPED_STEPS, CAPPED_STEPS_AT_ONCE):
            times = self.max_step * (first + np.arange(CAPPED_STEPS_AT_ONCE + 1.0))
            if times[0] >= self.boundary_time or hazard >= _SEARCHED_HAZARD:
                return
            self.boundary_time = min(self.boundary_time, first_crossing(gap, times, at_start))
            rates = np.nan_to_num(rate(self(times)), posinf=0).clip(0, HUGE)
            hazard += np.minimum(rates[:-1], rates[1:]).sum() * self.max_step


class SolvedOrbit:
    """The solution of dx/dt = vector_field(x), computed as far as it is asked for.

    Each step of the solver is kept as one panel of a piecewise polynomial.
    """

    def __init__(
        self, vector_field: Function, start: Array, scale: Array, name: str, max_step: float
    ) -> None:
        self.boundary_time = np.inf
        self.max_step = max_step
        self._start = start
        self._name = name
        self._boundary: Function | None = None
        self._stepper = Stepper(vector_field, start, scale, max_step, LATEST_TIME)
        self._edges = self._stepper.edges
        self._values: list[Array] = []  # for each step, (coordinates, nodes)
        self._panels: Panels | None = None

    @property
    def solved_until(self) -> float:
        return self._edges[-1]

    @property
    def has_pulse(self) -> bool:
        """Whether the field has a feature that the solver alone would have stepped over."""
        return self._stepper.has_pulse

    def within_error(self, positions: Array) -> list[Array]:
        """Give copies of m positions, each moved in one coordinate by what the solver may err."""
        errors = _GLOBAL_ERROR * self._stepper.tolerances(np.abs(positions))
        return [
            positions + sign * errors * axis
            for axis in np.eye(self._start.size)
            for sign in (-1, 1)
        ]

    def __call__(self, times: Array) -> Array:
        """Give the positions at (m,) times, solving further if need be."""
        while not self._values or self.solved_until < times.max(initial=0):
            if self._step() is None:
                if self._stepper.overflowing:
                    break
                raise self._failure()
        if self._panels is None or len(self._panels.widths) < len(self._values):
            self._panels = Panels(np.array(self._edges), np.stack(self._values, axis=1))
        components = self._panels(np.minimum(times, self.solved_until))
        if self._stepper.overflowing:
            components[:, times > self.solved_until] = self._after_overflow()
        positions = self._as_positions(components)
        positions[times == 0] = self._start
        return positions

    def seek_boundary(self, boundary: Function | None, rate: Function) -> None:
        """Solve until the orbit meets the boundary, or a sojourn has all but surely ended.

        With no boundary, solve over a typical sojourn. Later steps go on watching the boundary.
        """
        self._boundary = boundary
        enough = 1.0 if boundary is None else _SEARCHED_HAZARD
        hazard = 0.0  # a lower bound, from the least rate in each step
        reach = MOST_CAPPED_STEPS * self.max_step
        while hazard < enough and self.boundary_time == np.inf and self.solved_until < reach:
            positions = self._step()
            if positions is None:
                return
            hazard += np.nan_to_num(rate(positions).min()) * (self._edges[-1] - self._edges[-2])

    def _step(self) -> Array | None:
        """Advance once and give the positions at the step's nodes, or None if that cannot be."""
        step = self._stepper.advance()
        if step is None:
            if self._stepper.failed:
                self._accept_boundary_at_failure()
            return None
        self._values.append(step.values)
        if self._boundary is not None and self.boundary_time == np.inf:
            self._watch_boundary(self._boundary, step)
        return self._as_positions(step.values)

    def _after_overflow(self) -> Array:
        """Give the (coordinates, 1) position at any later time, as far as it is known.

        A coordinate that stood still stays, a huge one is infinite, and any other is NaN.
        """
        last_step = self._values[-1]
        last = last_step[:, -1:]
        still = np.ptp(last_step, axis=1, keepdims=True) == 0
        if_moving = np.where(np.abs(last) > HUGE, np.sign(last) * np.inf, np.nan)
        return np.where(still, last, if_moving)

    def _watch_boundary(self, boundary: Function, step: Step) -> None:
        """Look for a crossing in the last step."""

        def gap(t: Array) -> Array:
            return boundary(self._as_positions(step.interpolant(t)))

        times = probe_times(step.low, step.high, self.max_step)
        if len(times) < _FEWEST_PROBES:
            times = np.linspace(step.low, step.high, _FEWEST_PROBES)
        at_start = float(boundary(self._start)[0])
        # A very short step stays near the boundary even when the orbit is passing through it.
        is_long = times[-1] > 1.01 * times[0]
        if is_long and np.abs(gap(times)).max() < _RESTING * abs(at_start):
            self._boundary = None  # the flow comes to rest on it; any crossing would be noise
        else:
            self.boundary_time = first_crossing(gap, times, at_start)

    def _accept_boundary_at_failure(self) -> None:
        """Count the boundary as reached if the solver failed on it, as a field may end there."""
        if self._boundary is not None and self._values and self.boundary_time == np.inf:
            at_start, at_failure = self._boundary(self(np.array([0, self.solved_until])))
            if abs(at_failure) <= _STOPPED_ON * abs(at_start):
                self.boundary_time = self.solved_until

    def _as_positions(self, components: Array) -> Array:
        """Turn the solver's (coordinates, m) values into m positions."""
        return components[0] if self._start.ndim == 1 else components.T

    def _failure(self) -> InputError:
        """Give the error that says why the orbit cannot be followed any further."""
        if self._stepper.failed:
            return blow_up(self._name, self.solved_until)
        return EndlessError(
            f"From state {self._name} the ODE was followed to time {self.solved_until:.6g}, and "
            "the process may still not have jumped. Give it a boundary or a larger rate, or "
            "simulate `until` a time at which the trajectory is censored."
        )


def blow_up(name: str, time: float) -> InputError:
    """Give the error for an orbit from the named state that ends at this time."""
    return InputError(
        f"The flow from state {name} blows up or is undefined at time {time:.6g}, before the "
        "process is sure to have jumped. Add a boundary that it meets before then, or "
        "simulate `until` an earlier time."
    )
