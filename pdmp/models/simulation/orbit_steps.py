"""The steps of the solution of dx/dt = f(x) from one start, which pass over no pulse in f.

The solver is Dormand and Prince's DOP853 (Hairer, Nørsett and Wanner 1993), or LSODA (Petzold 1983)
if the ODE seems stiff. Where f is quiet their steps grow long, and they see f at only a few times
in each. So each step's polynomial p is checked by its defect, p′(t) − f(p(t)), at many more.
"""

import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.models.simulation.orbit_probes import (
    CAPPED_STEPS_AT_ONCE,
    Function,
    probe_times,
)
from pdmp.numerics.panels import NODES, polynomial_and_slope

if TYPE_CHECKING:
    from scipy.integrate import OdeSolver

# The solver's tolerances; the absolute one is a share of each coordinate's scale. Looser ones take
# fewer steps, and would show in the cumulative hazard.
_RELATIVE_TOLERANCE = 1e-12
_ABSOLUTE_TOLERANCE = 1e-14
_EXPLICIT_STEPS = 400  # then the ODE may be stiff, and LSODA has a trial of as many
_EXPLICIT_LEAD = 1.5  # DOP853's steps cost more, so it returns only if they went so much further
_MAX_STEPS = 100_000  # more would follow an orbit further, and take longer to give up
# A step is taken again if its defect is so many times what the tolerances explain. Less would see
# fainter pulses, and repeat sound steps.
_DEFECT_MARGIN = 1e4
# A jump in f on which the solver stalls is passed in one Euler step of this share of the time, if
# f changes by less than that share in the next such step, as it does not near a blow-up.
_EULER_STEP = 1e-12
_STEADY_FIELD = 1e-6


class Step(NamedTuple):
    low: float
    high: float
    values: Array  # (coordinates, nodes)
    interpolant: Function  # from (m,) times to (coordinates, m) values


class Stepper:
    """Takes one step after another, until it has `failed`, is `overflowing` or has no more."""

    def __init__(
        self, vector_field: Function, start: Array, scale: Array, max_step: float, end: float
    ) -> None:
        from scipy.integrate import DOP853

        self.edges = [0.0]
        self.overflowing = False
        self.has_pulse = False
        self._vector_field = vector_field
        self._shape = start.shape
        self._absolute_tolerance = _ABSOLUTE_TOLERANCE * scale
        self._max_step = max_step
        self._end = end
        self._position = start.ravel().astype(float)  # at the last edge
        self.failed = not np.isfinite(self._field(self._position)).all()
        if not self.failed:
            with np.errstate(all="ignore"):
                self._restart(DOP853)

    def advance(self) -> Step | None:
        """Take the next step, or give None if that cannot be."""
        if self.failed or len(self.edges) > _MAX_STEPS or self.edges[-1] >= self._end:
            return None
        if self._is_about_to_overflow():
            self.overflowing = True
            return None
        with warnings.catch_warnings(action="ignore"):  # a failure is reported by its time
            self._choose_solver()
            step = self._solver_step()
            while step is not None and (pulse := self._first_defect(step)) is not None:
                self.has_pulse = True
                # A solver that must stop in the pulse cannot but see it.
                self._restart(type(self._solver), until=pulse)
                step = self._solver_step()
            if step is None:
                return self._pass_jump_in_field()
        self.edges.append(step.high)
        self._position = self._solver.y.copy()
        return step

    def tolerances(self, sizes: Array) -> Array:
        """Give the errors that one step may make in coordinates of these (…, coordinates) sizes."""
        return self._absolute_tolerance + _RELATIVE_TOLERANCE * sizes

    def _solver_step(self) -> Step | None:
        """Let the solver step on from the last edge, or give None if it fails or stalls."""
        solver = self._solver
        solver.step()
        low = self.edges[-1]
        high = solver.t
        if solver.status == "failed" or high - low <= 4 * np.spacing(high):
            return None
        interpolant = solver.dense_output()
        values = interpolant(low + (high - low) * NODES)
        return Step(low, high, values, interpolant) if np.isfinite(values).all() else None

    def _first_defect(self, step: Step) -> float | None:
        """Give the first probe at which the step does not follow the field, if there is one."""
        times = probe_times(step.low, step.high, self._max_step)[1:-1]
        if len(times) == 0:
            return None
        width = step.high - step.low
        positions, slopes = polynomial_and_slope(step.values, (times - step.low) / width)
        fields = self._fields(positions)
        defects = np.abs(slopes / width - fields)  # (coordinates, m)

        # A value errs by the solver's tolerance, and by the rounding of its time.
        errors = self.tolerances(np.abs(step.values).max(axis=1))
        errors += np.spacing(step.high) / width * np.ptp(step.values, axis=1)
        allowed = _DEFECT_MARGIN * errors / width
        suspects = (defects > allowed[:, None]).any(axis=0)
        if suspects.any():
            # A stiff field magnifies those errors. One of three points may be at an edge in f.
            tried = positions.T[[0, len(times) // 2, -1]]
            allowed += _DEFECT_MARGIN * np.median([self._change(y, errors) for y in tried], axis=0)
            suspects = (defects > allowed[:, None]).any(axis=0)
        return float(times[suspects.argmax()]) if suspects.any() else None

    def _change(self, position: Array, errors: Array) -> Array:
        """Give Σ_j |f(y + errors_j e_j) − f(y)|, by which errors in a position may change f."""
        moved = self._fields(position[:, None] + np.diag(errors))
        return np.abs(moved - self._field(position)[:, None]).sum(axis=1)

    def _pass_jump_in_field(self) -> Step | None:
        """Take an Euler step if the solver stalled on a jump in the field, and else fail.

        Just before a large jump, even a step of a few floats can miss the tolerance.
        """
        low = self.edges[-1]
        high = low * (1 + _EULER_STEP)
        width = high - low
        origin = self._position
        before = self._field(origin)
        beyond = self._field(origin + width * before)
        further = self._field(origin + width * (before + beyond))
        is_steady = np.abs(further - beyond).max() <= _STEADY_FIELD * np.abs(beyond).max() < np.inf
        if not (is_steady and width > 0):
            self.failed = True
            return None

        def interpolant(times: Array) -> Array:
            return origin[:, None] + np.outer((before + beyond) / 2, times - low)

        self.edges.append(high)
        self._position = interpolant(np.array([high]))[:, 0]
        self._restart(type(self._solver), first_step=width)
        return Step(low, high, interpolant(low + width * NODES), interpolant)

    def _is_about_to_overflow(self) -> bool:
        """Tell whether the position is outgrowing the floats at a steady pace, as x·exp(t) does.

        Near a blow-up the steps would shrink to nothing. An orbit that is huge only because the
        time is huge can still be followed.
        """
        time = self.edges[-1]
        is_huge = np.abs(self._position).max() > 1e280
        return bool(is_huge and 0 < time < 1e180 and time - self.edges[-2] > 1e-6 * time)

    def _choose_solver(self) -> None:
        """Try LSODA after the first steps, and go back to DOP853 if it was slower, as on a cycle.

        An orbit that has used up half of its steps goes to LSODA for the rest.
        """
        from scipy.integrate import DOP853, LSODA

        steps = len(self.edges) - 1
        method = None
        if steps in (_EXPLICIT_STEPS, _MAX_STEPS // 2):
            method = LSODA
        elif steps == 2 * _EXPLICIT_STEPS:
            # Each is judged on the second half of its trial, when its step size has settled.
            _, explicit, _, implicit = np.diff(self.edges[:: _EXPLICIT_STEPS // 2])
            if explicit > _EXPLICIT_LEAD * implicit:
                method = DOP853
        if method is None and self._solver.status == "finished":  # it has stopped in a pulse
            method = type(self._solver)
        if method is not None:
            self._restart(method, first_step=self.edges[-1] - self.edges[-2])

    def _restart(
        self, method: "type[OdeSolver]", first_step: float | None = None, until: float = np.inf
    ) -> None:
        """Go on from the last edge with a new solver."""
        self._solver: OdeSolver = method(
            lambda _, y: self._field(y),
            self.edges[-1],
            self._position.copy(),
            min(until, self._end),
            first_step=first_step,
            max_step=CAPPED_STEPS_AT_ONCE * self._max_step,
            rtol=_RELATIVE_TOLERANCE,
            atol=self._absolute_tolerance,
        )

    def _field(self, position: Array) -> Array:
        """Give f at one (coordinates,) position."""
        return self._vector_field(position.reshape(self._shape)).ravel()

    def _fields(self, positions: Array) -> Array:
        """Give f at (coordinates, m) positions, even if it was written for one at a time."""
        rows = positions.T
        with suppress(InputError):
            fields = self._vector_field(rows.reshape(-1, *self._shape[1:]).copy())
            fields = fields.reshape(rows.shape)
            alone = self._field(rows[-1])
            if not (np.abs(fields[-1] - alone) > _RELATIVE_TOLERANCE * np.abs(alone)).any():
                return fields.T
        return np.array([self._field(row) for row in rows]).T
