"""The path that the flow follows from one position, in closed form or as the solution of an ODE.

An orbit maps (m,) times t to the positions Φ(t|x): an (m,) array on a line, and else an
(m, coordinates) one. Its start x is given as one such row. A boundary is a function of positions
that is 0 on the boundary, and `boundary_time` is when the orbit first reaches it.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.numerics.panels import NODES, Panels

if TYPE_CHECKING:
    from scipy.integrate import OdeSolver

Function = Callable[[Array], Array]

LATEST_TIME = 1e290
# A position of this size, reached at a steady pace, is about to overflow and no blow-up.
HUGE = 1e200
# A user's max_step is taken so many times in one call of a function, which trades calls against
# memory, and so many times in all, which trades the reach against the wait for a refusal.
CAPPED_STEPS_AT_ONCE = 2**16
MOST_CAPPED_STEPS = 2**25
# The solver's tolerances; the absolute one is a share of each coordinate's scale. Looser ones take
# fewer steps, and would show in the cumulative hazard.
_RELATIVE_TOLERANCE = 1e-12
_ABSOLUTE_TOLERANCE = 1e-14
_EXPLICIT_STEPS = 400  # then the ODE may be stiff, and LSODA has a trial of as many
_EXPLICIT_LEAD = 1.5  # DOP853's steps cost more, so it returns only if they went so much further
_MAX_STEPS = 100_000  # more would follow an orbit further, and take longer to give up

# The boundary is not sought past the time at which a sojourn has survived exp(-this).
_SEARCHED_HAZARD = 200.0
# The boundary is looked for at these shares of a solver's step, or at so many times in each octave
# of a closed form. More would see briefer excursions across it, and cost time.
_BOUNDARY_PROBES = np.linspace(0, 1, 33)
_PROBES_PER_OCTAVE = 128
# A crossing is narrowed down so many times by so many parts: 2⁵⁶ in all, which is every digit.
_ZOOMS = 8
_ZOOM_PARTS = 128
# These are shares of the boundary function's value at the start. Smaller ones tell finer cases
# apart, and are sooner misled by the solver's error.
_CROSSED = 1e-10  # further than this on the other side, the orbit has crossed
_RESTING = 1e-8  # within this for a whole step, it has come to rest on the boundary
_STOPPED_ON = 1e-9  # a solver that fails within this has reached the boundary
_UNDEFINED_ON = 1e-6  # and so has an orbit that becomes undefined within this


class ClosedFormOrbit:
    """The orbit of a flow that is given as a function flow(times, starts)."""

    solved_until = np.inf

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
        times = np.append(0.0, 2 ** np.arange(-80, 80, 1 / _PROBES_PER_OCTAVE))
        self.boundary_time = _first_crossing(gap, times, at_start)
        if self.max_step == np.inf:
            return
        hazard = 0.0  # a lower bound, from the lesser rate at the ends of each step
        for first in range(0, MOST_CAPPED_STEPS, CAPPED_STEPS_AT_ONCE):
            times = self.max_step * (first + np.arange(CAPPED_STEPS_AT_ONCE + 1.0))
            if times[0] >= self.boundary_time or hazard >= _SEARCHED_HAZARD:
                return
            self.boundary_time = min(self.boundary_time, _first_crossing(gap, times, at_start))
            rates = np.nan_to_num(rate(self(times)), posinf=0).clip(0, HUGE)
            hazard += np.minimum(rates[:-1], rates[1:]).sum() * self.max_step


class SolvedOrbit:
    """The solution of dx/dt = vector_field(x), computed as far as it is asked for.

    The solver is Dormand and Prince's DOP853 (Hairer, Nørsett and Wanner 1993), or LSODA (Petzold
    1983) if the ODE seems stiff. Each of its steps is kept as one panel of a piecewise polynomial.
    """

    def __init__(
        self, vector_field: Function, start: Array, scale: Array, name: str, max_step: float
    ) -> None:
        from scipy.integrate import DOP853

        self.boundary_time = np.inf
        self._start = start
        self._name = name
        self.max_step = max_step
        self._boundary: Function | None = None
        self._edges = [0.0]
        self._values: list[Array] = []  # for each step, (coordinates, nodes)
        self._panels: Panels | None = None
        self._overflowing = False

        self._field = lambda _, y: vector_field(y.reshape(start.shape)).ravel()
        self._options = {
            "t_bound": LATEST_TIME,
            "max_step": max_step,
            "rtol": _RELATIVE_TOLERANCE,
            "atol": _ABSOLUTE_TOLERANCE * scale,
        }
        origin = start.ravel().astype(float)
        self._failed = not np.isfinite(self._field(0.0, origin)).all()
        if not self._failed:
            with np.errstate(all="ignore"):
                self._solver: OdeSolver = DOP853(self._field, 0, origin, **self._options)

    @property
    def solved_until(self) -> float:
        return self._edges[-1]

    def __call__(self, times: Array) -> Array:
        """Give the positions at (m,) times, solving further if need be."""
        while not self._values or self.solved_until < times.max(initial=0):
            if self._step() is None:
                if self._overflowing:
                    break
                raise self._failure()
        if self._panels is None or len(self._panels.widths) < len(self._values):
            self._panels = Panels(np.array(self._edges), np.stack(self._values, axis=1))
        components = self._panels(np.minimum(times, self.solved_until))
        if self._overflowing:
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
        while hazard < enough and self.boundary_time == np.inf:
            positions = self._step()
            if positions is None:
                return
            hazard += np.nan_to_num(rate(positions).min()) * (self._edges[-1] - self._edges[-2])

    def _step(self) -> Array | None:
        """Advance once and give the positions at the step's nodes, or None if that cannot be."""
        if self._failed or len(self._values) >= _MAX_STEPS or self._solver.status == "finished":
            return None
        if self._is_about_to_overflow():
            self._overflowing = True
            return None
        with warnings.catch_warnings(action="ignore"):  # a failure is reported by its time
            self._choose_solver()
            solver = self._solver
            solver.step()
            low = self.solved_until
            high = solver.t
            self._failed = solver.status == "failed" or high - low <= 4 * np.spacing(high)
            if not self._failed:
                interpolant = solver.dense_output()
                values = interpolant(low + (high - low) * NODES)
                self._failed = not np.isfinite(values).all()
        if self._failed:
            self._accept_boundary_at_failure()
            return None
        self._edges.append(high)
        self._values.append(values)
        if self._boundary is not None and self.boundary_time == np.inf:
            self._watch_boundary(self._boundary, interpolant, low + (high - low) * _BOUNDARY_PROBES)
        return self._as_positions(values)

    def _is_about_to_overflow(self) -> bool:
        """Tell whether the position is outgrowing the floats at a steady pace, as x·exp(t) does.

        Near a blow-up the steps would shrink to nothing. An orbit that is huge only because the
        time is huge can still be followed.
        """
        solver = self._solver
        is_huge = np.abs(solver.y).max() > 1e280
        return bool(is_huge and solver.t < 1e180 and solver.step_size > 1e-6 * solver.t)

    def _after_overflow(self) -> Array:
        """Give the (coordinates, 1) position at any later time, as far as it is known.

        A coordinate that stood still stays, a huge one is infinite, and any other is NaN.
        """
        last_step = self._values[-1]
        last = last_step[:, -1:]
        still = np.ptp(last_step, axis=1, keepdims=True) == 0
        if_moving = np.where(np.abs(last) > HUGE, np.sign(last) * np.inf, np.nan)
        return np.where(still, last, if_moving)

    def _choose_solver(self) -> None:
        """Try LSODA after the first steps, and go back to DOP853 if it was slower, as on a cycle.

        An orbit that has used up half of its steps goes to LSODA for the rest.
        """
        from scipy.integrate import DOP853, LSODA

        steps = len(self._values)
        if steps in (_EXPLICIT_STEPS, _MAX_STEPS // 2):
            self._switch_to(LSODA)
        elif steps == 2 * _EXPLICIT_STEPS:
            # Each is judged on the second half of its trial, when its step size has settled.
            _, explicit, _, implicit = np.diff(self._edges[:: _EXPLICIT_STEPS // 2])
            if explicit > _EXPLICIT_LEAD * implicit:
                self._switch_to(DOP853)

    def _switch_to(self, method: "type[OdeSolver]") -> None:
        """Go on by another method, from where the present solver stands."""
        old = self._solver
        self._solver = method(self._field, old.t, old.y, first_step=old.step_size, **self._options)

    def _watch_boundary(self, boundary: Function, interpolant: Function, times: Array) -> None:
        """Look for a crossing among these times of the last step."""

        def gap(t: Array) -> Array:
            return boundary(self._as_positions(interpolant(t)))

        at_start = float(boundary(self._start)[0])
        # A very short step stays near the boundary even when the orbit is passing through it.
        is_long = times[-1] > 1.01 * times[0]
        if is_long and np.abs(gap(times)).max() < _RESTING * abs(at_start):
            self._boundary = None  # the flow comes to rest on it; any crossing would be noise
        else:
            self.boundary_time = _first_crossing(gap, times, at_start)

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
        if self._failed:
            return blow_up(self._name, self.solved_until)
        return InputError(
            f"From state {self._name} the ODE was followed to time {self.solved_until:.6g}, and "
            "the process may still not have jumped. Give it a boundary or a larger rate."
        )


def blow_up(name: str, time: float) -> InputError:
    """Give the error for an orbit from the named state that ends at this time."""
    return InputError(
        f"The flow from state {name} blows up or is undefined at time {time:.6g}, before the "
        "process is sure to have jumped. Add a boundary that it meets before then."
    )


def _first_crossing(gap: Function, times: Array, at_start: float | None = None) -> float:
    """Give the first time at which gap(t) reaches 0 within these rising times, or else infinity.

    `at_start` is the gap at time 0, and by default that at the first of the times. A gap that
    becomes undefined counts as reaching 0 only if it had all but done so.
    """
    gaps = gap(times)
    if at_start is None:
        at_start = gaps[0]
    if at_start == 0 or np.isnan(at_start):
        return 0.0
    side = np.sign(at_start)
    # A flow that only tends to the boundary touches it by rounding, but gets no further.
    crossed = (side * gaps < -_CROSSED * abs(at_start)).any()
    if not crossed and not np.isnan(gaps).any():
        return np.inf

    for _ in range(_ZOOMS):
        inside = side * gaps > 0  # false for NaN
        first_outside = max(int(np.argmin(inside)), 1)
        times = np.linspace(times[first_outside - 1], times[first_outside], _ZOOM_PARTS + 1)
        gaps = gap(times)
    if crossed or abs(gaps[0]) <= _UNDEFINED_ON * abs(at_start):
        return float(times[-1])
    return np.inf
