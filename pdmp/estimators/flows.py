"""The known flow that the pooled, ratio and quotient estimators need."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdmp.arrays import Array
from pdmp.errors import InputError, suggest
from pdmp.formula import Formula
from pdmp.labels import show_state
from pdmp.models.model import Model
from pdmp.userfile import user_code


@dataclass(frozen=True)
class KnownFlow:
    """Positions reached from the states of a data set, by their codes."""

    states: Array
    coordinates: tuple[str, ...]
    _follow: Callable[[Array, Array], Any]

    def __call__(self, codes: Array, times: Array) -> Array:
        """An (m, coordinates) array."""
        with user_code("The flow"), np.errstate(all="ignore"):
            positions = np.asarray(self._follow(codes, times), dtype=float)
        dimension = len(self.coordinates)
        if positions.shape != (len(times), dimension) and (positions.shape, dimension) != (
            times.shape,
            1,
        ):
            raise InputError(
                f"The flow returned an array of shape {positions.shape} for {len(times)} times "
                f"and states with {dimension} coordinate(s)."
            )
        positions = positions.reshape(len(times), dimension)
        if not np.isfinite(positions).all():
            row = int(np.isfinite(positions).all(axis=1).argmin())
            raise InputError(
                f"The flow from state {show_state(self.states[codes[row]])} is not finite at time "
                f"{times[row]:.6g}. Check the flow, and that it uses the data's unit of time."
            )
        return positions

    def along(self, coordinate: str | int | None) -> Callable[[Array, Array], Array]:
        """The flow of one coordinate."""
        names = self.coordinates
        if coordinate is None and len(names) > 1:
            raise InputError(
                "The states are vectors. Name the coordinate on which the rate depends, with "
                f"the option coordinate: {', '.join(names)}."
            )
        if coordinate is None or coordinate in range(len(names)):
            index = int(coordinate or 0)
        elif coordinate in names:
            index = names.index(str(coordinate))
        else:
            raise InputError(f"Unknown coordinate {coordinate!r}. {suggest(coordinate, names)}")
        return lambda codes, times: self(codes, times)[:, index]


def known_flow(flow: Any, states: Array, visited: Array) -> KnownFlow:
    """From a Model, a function flow(t, x), a formula in t and x, or formulas by coordinate."""
    if isinstance(flow, Model):
        codes = np.zeros(len(states), dtype=np.intp)
        if flow.positions.ndim > 1 or flow.states.dtype.kind == "O":
            codes[visited] = flow._codes(states[visited])
            return KnownFlow(states, flow.coordinates, lambda c, t: flow._follow(codes[c], t))
        flow = flow.flow
    if flow is None:
        raise InputError("This method needs the flow, as a formula in t and x such as 'x + t'.")
    starts = _positions(states, visited)
    dimension = starts.shape[1] if starts.ndim > 1 else 1
    names = ("x",) if starts.ndim == 1 else tuple(f"x{i}" for i in range(dimension))
    if not callable(flow):
        formulas = flow if isinstance(flow, Mapping) else {"x": flow}
        if len(formulas) != dimension:
            raise InputError(f"The states have {dimension} coordinates; give a flow for each.")
        names, flow = tuple(formulas), formula_flow(formulas)
    known = KnownFlow(states, names, lambda codes, times: flow(times, starts[codes]))
    at_zero = known(visited, np.zeros(len(visited)))
    expected = starts[visited].reshape(at_zero.shape)
    if not np.allclose(at_zero, expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max()):
        raise InputError("At time 0 the flow must be at the state. Its arguments are (t, x).")
    return known


def formula_flow(formulas: Mapping[str, Any]) -> Callable[[Array, Array], Array]:
    parsed = [Formula(text, ["t", *formulas]) for text in formulas.values()]

    def flow(t: Array, x: Array) -> Array:
        values = dict(zip(formulas, x.reshape(len(t), len(parsed)).T, strict=True))
        return np.column_stack([formula(t=t, **values) for formula in parsed])

    return flow


def _positions(states: Array, visited: Array) -> Array:
    if states.dtype.kind in "iuf":
        return states.astype(float)
    try:
        found = np.array([_position(label) for label in states[visited]], dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "A flow needs states that are numbers or vectors such as (0.5, 1), but these are "
            f"labels such as {states[visited[0]]!r}. Use the adaptive method."
        ) from None
    positions = np.zeros((len(states), *found.shape[1:]))
    positions[visited] = found
    return positions


def _position(label: Any) -> Any:
    if isinstance(label, str) and label.startswith(("(", "[")):
        return [float(part) for part in label.strip("()[],").split(",")]
    return label
