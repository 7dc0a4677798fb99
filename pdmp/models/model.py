"""A piecewise-deterministic Markov process whose jumps land on finitely many states."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdmp.arrays import Array, order_by, run_starts
from pdmp.errors import InputError
from pdmp.labels import label_array, show_state
from pdmp.limits import MAX_STATES
from pdmp.models.assumptions import broken_assumptions
from pdmp.models.course import Course
from pdmp.models.orbit import ClosedFormOrbit, SolvedOrbit
from pdmp.userfile import user_code

if TYPE_CHECKING:
    import pandas as pd

Function = Callable[[Array], Any]


class Model:
    """A process given by its flow, jump rate and transition kernel.

    Every function takes and returns NumPy arrays. ``x`` holds m positions: it has shape (m,)
    for scalar states and (m, d) for vectors.

    Args:
        states: The post-jump positions, or a mapping from labels to them.
        flow: ``flow(t, x)``, the positions reached from x after the m times t.
        rate: ``rate(x)``, the m jump rates.
        kernel: ``kernel(x)``, an (m, states) array of weights for the next state, given the
            positions just before the jump. Rows need not sum to 1.
        exit_time: ``exit_time(x)``, the times to the boundary. None or infinite: no boundary.
        vector_field: ``vector_field(x)``, the right side of an ODE, instead of ``flow``.
        boundary: ``boundary(x)``, which is 0 on the boundary, instead of ``exit_time``.
        coordinates: Names for the coordinates of vector states.
    """

    def __init__(
        self,
        states: Iterable[Any] | Mapping[Any, Any],
        flow: Callable[[Array, Array], Any] | None = None,
        rate: Function | None = None,
        kernel: Function | None = None,
        exit_time: Function | None = None,
        *,
        vector_field: Function | None = None,
        boundary: Function | None = None,
        coordinates: Sequence[str] | None = None,
    ) -> None:
        given = {"flow": flow, "rate": rate, "kernel": kernel, "exit_time": exit_time}
        given |= {"vector_field": vector_field, "boundary": boundary}
        self._functions: dict[str, Any] = {k: v for k, v in given.items() if v is not None}
        _check_functions(self._functions)
        self.states, self.positions = _labels_and_positions(states)
        dimension = self.positions[0].size if self.positions.ndim > 1 else 1
        unnamed = ["x"] if self.positions.ndim == 1 else [f"x{i}" for i in range(dimension)]
        self.coordinates = tuple(coordinates or unnamed)
        if len(self.coordinates) != dimension:
            raise InputError(f"Name {dimension} coordinates, not {len(self.coordinates)}.")
        if vector_field is not None and self.positions.dtype.kind != "f":
            raise InputError(
                "An ODE needs numeric states. Number the modes, and label the states with a "
                "mapping such as {'open': (1, 0.0)}."
            )
        self._orbits: dict[bytes, SolvedOrbit] = {}

    def __repr__(self) -> str:
        return f"<Model: {len(self.states)} states, coordinates {', '.join(self.coordinates)}>"

    def flow(self, t: ArrayLike, x: ArrayLike) -> Array:
        """Φ(t|x). An ODE is solved once for each distinct x."""
        times, starts = np.atleast_1d(np.asarray(t, dtype=float)), self._as_positions(x)
        (count,) = np.broadcast_shapes(times.shape, starts.shape[:1])
        times = np.broadcast_to(times, count)
        starts = np.broadcast_to(starts, (count, *starts.shape[1:]))
        if "flow" in self._functions:
            return self._closed_flow(times, starts)
        distinct, codes = np.unique(starts, axis=0, return_inverse=True)
        return _along([self._orbit(row[None]) for row in distinct], codes.ravel(), times)

    def rate(self, x: ArrayLike) -> Array:
        """λ(x)."""
        return self._scalars("rate", self._as_positions(x))

    def kernel(self, x: ArrayLike) -> Array:
        """Q(·|x), as (m, states) probabilities."""
        weights = self._weights(self._as_positions(x))
        return weights / weights.sum(axis=1, keepdims=True)

    def exit_time(self, x: ArrayLike) -> Array:
        """t*(x)."""
        starts = self._as_positions(x)
        if "boundary" in self._functions:
            return np.array([self._orbit(start[None]).boundary_time for start in starts])
        if "exit_time" in self._functions:
            return self._scalars("exit_time", starts)
        return np.full(len(starts), np.inf)

    def check(self) -> list[str]:
        """Raise InputError if the model cannot run; return notes on assumptions that it breaks."""
        return broken_assumptions(self.states, self._courses, self.flow)

    def path(self, jumps: "pd.DataFrame", times: ArrayLike) -> Array:
        """The positions X(t) of a simulated trajectory, which starts at time 0."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        jump_times = np.append(0.0, np.cumsum(jumps["duration"].to_numpy(dtype=float)))
        if not ((times >= 0) & (times <= jump_times[-1])).all():
            raise InputError(f"The trajectory covers the times from 0 to {jump_times[-1]:.6g}.")
        visited = np.append(jumps["state"].to_numpy(), jumps["next_state"].to_numpy()[-1:])
        sojourn = np.searchsorted(jump_times, times, side="right") - 1
        return self._follow(self._codes(visited[sojourn]), times - jump_times[sojourn])

    def _follow(self, codes: Array, times: Array) -> Array:
        """The positions reached from the states with these codes."""
        if "flow" in self._functions:
            return self._closed_flow(times, self.positions[codes])
        return _along([course.orbit for course in self._courses], codes, times)

    def _codes(self, labels: Iterable[Any]) -> Array:
        # By text too, since a state that went through a file comes back as text.
        index: dict[Any, int] = {str(label): code for code, label in enumerate(self.states)}
        index |= {label: code for code, label in enumerate(self.states)}
        try:
            return np.array([index[label] for label in labels], dtype=np.intp)
        except KeyError as error:
            raise InputError(f"{error.args[0]} is not a state of the model.") from None

    @cached_property
    def _courses(self) -> list[Course]:
        courses = []
        for code, label in enumerate(self.states):
            start, name = self.positions[code : code + 1], show_state(label)
            orbit = self._orbit(start, name)
            if start.dtype.kind == "f":
                self._check_start(name, start, orbit(np.zeros(1)))
            exit_time = np.inf if "boundary" in self._functions else self.exit_time(start)[0]
            courses.append(Course(name, orbit, float(exit_time), self.rate, self._weights))
        return courses

    def _check_start(self, name: str, start: Array, at_zero: Array) -> None:
        if not np.allclose(at_zero, start, rtol=1e-9, atol=1e-9 * self._scale.max()):
            raise InputError(
                f"The flow from state {name} is at {at_zero[0]} at time 0. It must start at the "
                "state; check that its arguments are (t, x), in that order."
            )

    @cached_property
    def _scale(self) -> Array:
        sizes = np.abs(self.positions).max(axis=0).reshape(-1)
        return np.where(sizes > 0, sizes, 1.0)

    def _orbit(self, start: Array, name: str = "") -> ClosedFormOrbit | SolvedOrbit:
        orbit: ClosedFormOrbit | SolvedOrbit
        if "flow" in self._functions:
            orbit = ClosedFormOrbit(self._closed_flow, start)
        elif (key := start.tobytes()) in self._orbits:
            return self._orbits[key]
        else:
            orbit = self._orbits[key] = SolvedOrbit(
                lambda x: self._call("vector_field", x.shape, x),
                start,
                self._scale,
                name or str(start[0]),
            )
        bounded = "boundary" in self._functions
        orbit.seek_boundary(
            (lambda x: self._scalars("boundary", x)) if bounded else None, self.rate
        )
        return orbit

    def _as_positions(self, x: ArrayLike) -> Array:
        dtype = float if self.positions.dtype.kind == "f" else object
        return np.asarray(x, dtype=dtype).reshape(-1, *self.positions.shape[1:])

    def _closed_flow(self, times: Array, x: Array) -> Array:
        return self._call("flow", x.shape, times, x, dtype=x.dtype)

    def _weights(self, x: Array) -> Array:
        return self._call("kernel", (len(x), len(self.states)), x)

    def _scalars(self, name: str, x: Array) -> Array:
        return self._call(name, x.shape[:1], x)

    def _call(
        self, name: str, shape: tuple[int, ...], *arguments: Array, dtype: Any = float
    ) -> Array:
        with user_code(f"The model's {name}"), np.errstate(all="ignore"):
            result = np.asarray(self._functions[name](*arguments), dtype=dtype)
        if result.shape == shape:
            return result
        # A constant, or one row for all positions. A single column would be a mistake.
        if result.shape in {(), shape[1:], (1, *shape[1:])}:
            return np.broadcast_to(result, shape)
        raise InputError(
            f"The model's {name} returned an array of shape {result.shape} for {shape[0]} "
            f"positions; it must have shape {shape}."
        )


def _along(orbits: Sequence[Callable[[Array], Array]], codes: Array, times: Array) -> Array:
    order = order_by(codes)
    groups = np.split(order, run_starts(codes[order])[1:-1])
    found = np.concatenate([orbits[codes[g[0]] if len(g) else 0](times[g]) for g in groups])
    positions = np.empty_like(found)
    positions[order] = found
    return positions


def _check_functions(functions: Mapping[str, Any]) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"The model's {name} must be a function, not {function!r}.")
    for name in ("rate", "kernel"):
        if name not in functions:
            raise InputError(f"A model needs a {name}.")
    if ("flow" in functions) == ("vector_field" in functions):
        raise InputError("A model needs either a flow or a vector_field, and not both.")
    if "exit_time" in functions and "boundary" in functions:
        raise InputError("A model takes either an exit_time or a boundary, not both.")


def _labels_and_positions(states: Iterable[Any] | Mapping[Any, Any]) -> tuple[Array, Array]:
    if not isinstance(states, Iterable) or isinstance(states, str):
        raise InputError(f"A model's states are a list or a mapping, not {states!r}.")
    labels = label_array(states)
    if not 1 <= len(labels) <= MAX_STATES:
        raise InputError(f"A model has from 1 to {MAX_STATES:,} states, not {len(labels):,}.")
    if len(set(labels)) < len(labels):
        raise InputError("The model lists a state twice.")
    given = list(label_array(states.values()) if isinstance(states, Mapping) else labels)
    if len({np.shape(position) for position in given}) > 1 or np.ndim(given[0]) > 1:
        raise InputError("The states must all be numbers, or all be vectors of one length.")
    if np.array(given).dtype.kind not in "iuf":
        return labels, np.array(given, dtype=object)
    positions = np.array(given, dtype=float)
    if not np.isfinite(positions).all():
        raise InputError("The model's states must be finite.")
    return labels, positions
