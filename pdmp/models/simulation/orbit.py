"""The path that the flow follows from one position, in closed form or as the solution of an ODE."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.numerics.panels import NODES, Panels

Function = Callable[[Array], Array]

LATEST_TIME = 1e290
_EXPLICIT_STEPS = 400  # then the ODE may be stiff, and LSODA has a trial of as many
_MAX_STEPS = 100_000
# A position of this size, reached at a steady pace, is about to overflow and no blow-up.
HUGE = 1e200
# The boundary is not sought past the time at which a sojourn has survived exp(-this).
_SEARCHED_HAZARD = 200.0
_BOUNDARY_PROBES = np.linspace(0, 1, 33)


class ClosedFormOrbit:
    solved_until = np.inf

    def __init__(self, flow: Callable[[Array, Array], Array], start: Array) -> None:
        self._flow, self._start = flow, start
        self.boundary_time = np.inf

    def __call__(self, times: Array) -> Array:
        return self._flow(times, np.repeat(self._start, len(times), axis=0))

    def seek_boundary(self, boundary: Function | None, rate: Function) -> None:
        if boundary is not None:
            times = np.append(0.0, 2 ** np.arange(-80, 80, 1 / 128))
            self.boundary_time = _first_crossing(lambda t: boundary(self(t)), times)


class SolvedOrbit:
    """Solved step by step as far as it is asked for, and kept as piecewise polynomials."""

    def __init__(self, vector_field: Function, start: Array, scale: Array, name: str) -> None:
        from scipy.integrate import DOP853

        self._start, self._name = start, name
        self._field = lambda _, y: vector_field(y.reshape(start.shape)).ravel()
        self._options = {"t_bound": LATEST_TIME, "rtol": 1e-12, "atol": 1e-14 * scale}
        origin = start.ravel().astype(float)
        self._stuck = not np.isfinite(self._field(0.0, origin)).all()
        with np.errstate(all="ignore"):
            self._solver = None if self._stuck else DOP853(self._field, 0, origin, **self._options)
        self._edges = [0.0]
        self._escaped = False
        self._values: list[Array] = []
        self._panels: Panels | None = None
        self._boundary: Function | None = None
        self.boundary_time = np.inf

    @property
    def solved_until(self) -> float:
        return self._edges[-1]

    def __call__(self, times: Array) -> Array:
        while not self._values or self.solved_until < times.max(initial=0):
            if self._step() is None:
                if self._escaped:
                    break
                raise self._failure()
        if self._panels is None or len(self._panels.widths) < len(self._values):
            self._panels = Panels(np.array(self._edges), np.stack(self._values, axis=1))
        components = self._panels(np.minimum(times, self.solved_until))
        if self._escaped:  # only what has outgrown the floats is still known
            last = self._values[-1][:, -1:]
            beyond = np.where(np.abs(last) > HUGE, np.sign(last) * np.inf, np.nan)
            steady = np.ptp(self._values[-1], axis=1, keepdims=True) == 0
            components[:, times > self.solved_until] = np.where(steady, last, beyond)
        positions = self._shaped(components)
        positions[times == 0] = self._start
        return positions

    def seek_boundary(self, boundary: Function | None, rate: Function) -> None:
        self._boundary = boundary
        hazard = 0.0
        enough = _SEARCHED_HAZARD if boundary else 1.0
        while hazard < enough and self.boundary_time == np.inf:
            if (positions := self._step()) is None:
                return
            hazard += np.nan_to_num(rate(positions).min()) * (self._edges[-1] - self._edges[-2])

    def _step(self) -> Array | None:
        """Advance once and return the positions passed, or None if the solver cannot go on."""
        solver: Any = self._solver
        if self._stuck or len(self._values) >= _MAX_STEPS or solver.status == "finished":
            return None
        if np.abs(solver.y).max() > 1e280 > 1e100 * solver.t and solver.step_size > 1e-6 * solver.t:
            self._escaped = True
            return None
        with warnings.catch_warnings(action="ignore"):  # a failure is reported by its time
            if (method := self._next_method()) is not None:
                solver = self._solver = method(
                    self._field, solver.t, solver.y, first_step=solver.step_size, **self._options
                )
            solver.step()
            low, high = self.solved_until, solver.t
            self._stuck = solver.status == "failed" or high - low <= 4 * np.spacing(high)
            if not self._stuck:
                dense = solver.dense_output()
                values = dense(low + (high - low) * NODES)
                self._stuck = not np.isfinite(values).all()
        if self._stuck:
            self._accept_boundary_at_rest()
            return None
        self._edges.append(high)
        self._values.append(values)
        if self._boundary is not None and self.boundary_time == np.inf:
            self._watch_boundary(self._boundary, dense, low + (high - low) * _BOUNDARY_PROBES)
        return self._shaped(values)

    def _next_method(self) -> Any:
        """LSODA after the first steps; and DOP853 again if that was no quicker, as on a cycle."""
        from scipy.integrate import DOP853, LSODA

        steps, trial = len(self._values), _EXPLICIT_STEPS
        if steps == 2 * trial:
            explicit, implicit = np.diff(self._edges[:: trial // 2])[[1, 3]]
            return DOP853 if explicit > 1.5 * implicit else None
        return LSODA if steps in (trial, _MAX_STEPS // 2) else None

    def _watch_boundary(self, boundary: Function, dense: Function, times: Array) -> None:
        def gap(t: Array) -> Array:
            return boundary(self._shaped(dense(t)))

        at_start = float(boundary(self._start)[0])
        if times[-1] > 1.01 * times[0] and np.abs(gap(times)).max() < 1e-8 * abs(at_start):
            self._boundary = None  # the flow comes to rest on it; any crossing would be noise
        else:
            self.boundary_time = _first_crossing(gap, times, at_start)

    def _accept_boundary_at_rest(self) -> None:
        """A field that is undefined past the boundary stops the solver right on it."""
        if self._boundary is not None and self._values and self.boundary_time == np.inf:
            first, last = self._boundary(self(np.array([0, self.solved_until])))
            if abs(last) <= 1e-9 * abs(first):
                self.boundary_time = self.solved_until

    def _shaped(self, components: Array) -> Array:
        return components[0] if self._start.ndim == 1 else components.T

    def _failure(self) -> InputError:
        if self._stuck:
            return blow_up(self._name, self.solved_until)
        return InputError(
            f"From state {self._name} the ODE was followed to time {self.solved_until:.6g}, and "
            "the process may still not have jumped. Give it a boundary or a larger rate."
        )


def blow_up(name: str, time: float) -> InputError:
    return InputError(
        f"The flow from state {name} blows up or is undefined at time {time:.6g}, before the "
        "process is sure to have jumped. Add a boundary that it meets before then."
    )


def _first_crossing(gap: Function, times: Array, at_start: float | None = None) -> float:
    """The first time at which the gap reaches 0, or infinity."""
    gaps = gap(times)
    at_start = gaps[0] if at_start is None else at_start
    if at_start == 0 or np.isnan(at_start):
        return 0.0
    side = np.sign(at_start)
    # A flow that only tends to the boundary touches it by rounding, but gets no further.
    crossed = side * gaps < -1e-10 * abs(at_start)
    stopped = np.isnan(gaps)
    if not (crossed | stopped).any():
        return np.inf
    for _ in range(8):
        first = max(int(np.argmax(~(side * gaps > 0))), 1)
        times = np.linspace(times[first - 1], times[first], 129)
        gaps = gap(times)
    return float(times[-1]) if abs(gaps[0]) <= 1e-6 * abs(at_start) or crossed.any() else np.inf
