"""A model's functions, called safely, and what follows from them for each state."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, order_by, run_starts
from pdmp.core.errors import InputError
from pdmp.core.labels import label_array, show_state
from pdmp.core.limits import MAX_STATES
from pdmp.core.pickling import HoldsFunctions
from pdmp.models.process.functions import call, check_functions
from pdmp.models.simulation.characteristics import Characteristics
from pdmp.models.simulation.orbit import ClosedFormOrbit, SolvedOrbit


class Dynamics(HoldsFunctions):
    caches = ("characteristics", "_orbits")

    def __init__(
        self, states: Iterable[Any] | Mapping[Any, Any], functions: dict[str, Any]
    ) -> None:
        check_functions(functions, "kernel")
        self._functions = functions
        self.states, self.positions = _labels_and_positions(states)
        if "vector_field" in functions and self.positions.dtype.kind != "f":
            raise InputError(
                "An ODE needs numeric states. Number the modes, and label the states with a "
                "mapping such as {'open': (1, 0.0)}."
            )

    def flow(self, t: ArrayLike, x: ArrayLike) -> Array:
        times, starts = np.atleast_1d(np.asarray(t, dtype=float)), self._as_positions(x)
        (count,) = np.broadcast_shapes(times.shape, starts.shape[:1])
        times = np.broadcast_to(times, count)
        starts = np.broadcast_to(starts, (count, *starts.shape[1:]))
        if "flow" in self._functions:
            return self._closed_flow(times, starts)
        distinct, codes = np.unique(starts, axis=0, return_inverse=True)
        return _along([self._orbit(row[None]) for row in distinct], codes.ravel(), times)

    def rate(self, x: ArrayLike) -> Array:
        return self._scalars("rate", self._as_positions(x))

    def weights(self, x: ArrayLike) -> Array:
        positions = self._as_positions(x)
        return self._call("kernel", (len(positions), len(self.states)), positions)

    def exit_time(self, x: ArrayLike) -> Array:
        starts = self._as_positions(x)
        if "boundary" in self._functions:
            return np.array([self._orbit(start[None]).boundary_time for start in starts])
        if "exit_time" in self._functions:
            return self._scalars("exit_time", starts)
        return np.full(len(starts), np.inf)

    def follow(self, codes: Array, times: Array) -> Array:
        """The positions reached from the states with these codes."""
        if "flow" in self._functions:
            return self._closed_flow(times, self.positions[codes])
        return _along([local.orbit for local in self.characteristics], codes, times)

    def codes(self, labels: Iterable[Any]) -> Array:
        # By text too, since a state that went through a file comes back as text.
        index: dict[Any, int] = {str(label): code for code, label in enumerate(self.states)}
        index |= {label: code for code, label in enumerate(self.states)}
        try:
            return np.array([index[label] for label in labels], dtype=np.intp)
        except KeyError as error:
            raise InputError(f"{error.args[0]} is not a state of the model.") from None

    @cached_property
    def characteristics(self) -> list[Characteristics]:
        by_state = []
        for code, label in enumerate(self.states):
            start, name = self.positions[code : code + 1], show_state(label)
            orbit = self._orbit(start, name)
            if start.dtype.kind == "f":
                self._check_start(name, start, orbit(np.zeros(1)))
            exit_time = np.inf if "boundary" in self._functions else self.exit_time(start)[0]
            by_state.append(Characteristics(name, orbit, float(exit_time), self.rate, self.weights))
        return by_state

    def _check_start(self, name: str, start: Array, at_zero: Array) -> None:
        if not np.allclose(at_zero, start, rtol=1e-9, atol=1e-9 * self._scale.max()):
            raise InputError(
                f"The flow from state {name} is at {at_zero[0]} at time 0. It must start at the "
                "state; check that its arguments are (t, x), in that order."
            )

    @cached_property
    def _orbits(self) -> dict[bytes, SolvedOrbit]:
        return {}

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

    def _scalars(self, name: str, x: Array) -> Array:
        return self._call(name, x.shape[:1], x)

    def _call(
        self, name: str, shape: tuple[int, ...], *arguments: Array, dtype: Any = float
    ) -> Array:
        with np.errstate(all="ignore"):
            return call(self._functions, name, shape, *arguments, dtype=dtype)


def _along(orbits: Sequence[Callable[[Array], Array]], codes: Array, times: Array) -> Array:
    order = order_by(codes)
    groups = np.split(order, run_starts(codes[order])[1:-1])
    found = np.concatenate([orbits[codes[g[0]] if len(g) else 0](times[g]) for g in groups])
    positions = np.empty_like(found)
    positions[order] = found
    return positions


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
