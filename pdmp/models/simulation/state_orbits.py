"""The orbits of a model with finitely many states, each solved once and kept."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, distinct_rows, order_by, run_starts
from pdmp.core.errors import InputError
from pdmp.core.pickling import HoldsCaches
from pdmp.core.space import StateSpace
from pdmp.models.process.functions import ModelFunctions
from pdmp.models.simulation.orbit import ClosedFormOrbit, SolvedOrbit

Orbit = ClosedFormOrbit | SolvedOrbit


class StateOrbits(HoldsCaches):
    caches = ("_solved",)

    def __init__(self, functions: ModelFunctions, space: StateSpace, max_step: float) -> None:
        self._functions = functions
        self._space = space
        self._max_step = max_step
        if functions.is_ode and space.require_positions().dtype.kind != "f":
            raise InputError(
                "An ODE needs numeric states. Number the modes, and label the states with a "
                "mapping such as {'open': (1, 0.0)}."
            )

    def flow(self, ages: Array, starts: Array) -> Array:
        """Give Φ(t|x). An ODE is solved once for each distinct start."""
        if not self._functions.is_ode:
            return _quietly(self._functions.flow)(ages, starts)
        positions = np.empty(starts.shape)
        if len(starts):
            _, kinds = distinct_rows(self._space.columns(starts))
            order = order_by(kinds)
            for rows in np.split(order, run_starts(kinds[order])[1:-1]):
                positions[rows] = self._orbit(starts[rows[:1]])(ages[rows])
        return positions

    def exit_times(self, starts: Array) -> Array:
        if self._functions.has_boundary:
            return np.array([self._orbit(start[None]).boundary_time for start in starts])
        return _quietly(self._functions.exit_time)(starts)

    def from_state(self, code: int) -> tuple[Orbit, float]:
        """Give a state's orbit, and its exit time unless that is the orbit's to find."""
        start = self._space.require_positions()[code : code + 1]
        name = self._space.mode_name(code)
        orbit = self._orbit(start, name)
        if start.dtype.kind == "f":
            at_zero = orbit(np.zeros(1))
            if not np.allclose(at_zero, start, rtol=1e-9, atol=1e-9 * self._scale.max()):
                raise InputError(
                    f"The flow from state {name} is at {at_zero[0]} at time 0. It must start at "
                    "the state; check that its arguments are (t, x), in that order."
                )
        return orbit, float(_quietly(self._functions.exit_time)(start)[0])

    def rate(self, positions: Array) -> Array:
        return _quietly(self._functions.rate)(positions)

    def _orbit(self, start: Array, name: str = "") -> Orbit:
        functions = self._functions
        orbit: Orbit
        if not functions.is_ode:
            orbit = ClosedFormOrbit(_quietly(functions.flow), start, self._max_step)
        elif (key := start.tobytes()) in self._solved:
            return self._solved[key]
        else:
            field = _quietly(functions.vector_field)
            orbit = SolvedOrbit(field, start, self._scale, name or str(start[0]), self._max_step)
            self._solved[key] = orbit
        boundary = _quietly(functions.boundary) if functions.has_boundary else None
        orbit.seek_boundary(boundary, self.rate)
        return orbit

    @cached_property
    def _solved(self) -> dict[bytes, SolvedOrbit]:
        return {}

    @cached_property
    def _scale(self) -> Array:
        """The size of each coordinate, for absolute tolerances."""
        sizes = np.abs(self._space.require_positions()).max(axis=0).reshape(-1)
        return np.where(sizes > 0, sizes, 1.0)


def _quietly(function: Callable[..., Array]) -> Callable[..., Array]:
    """Silence NumPy's warnings. A value that is not finite is refused where it would matter."""
    return np.errstate(all="ignore")(function)
