"""The known flow that the pooled, ratio and quotient estimators need."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, suggest
from pdmp.core.formula import Formula
from pdmp.core.labels import show_state, state_positions
from pdmp.core.options import FORMULA_OR_TABLE, option
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.sojourns import Sojourns
from pdmp.core.userfile import user_code
from pdmp.estimators.estimator import Estimator
from pdmp.models.model import Model, dynamics_of, is_classical


@dataclass(frozen=True)
class FlowEstimator(Estimator):
    needs_flow: ClassVar[bool] = True

    flow: Any = option(
        "The known flow: a formula such as 'x + t', or one for each coordinate, as in "
        "'u=u+t,v=v' on the command line. In Python also a function flow(t, x) or a Model.",
        "FORMULA",
        FORMULA_OR_TABLE,
    )

    def __post_init__(self) -> None:
        if not (self.flow is None or callable(self.flow) or isinstance(self.flow, Model)):
            formula_flow(self.flow)


class KnownFlow(HoldsFunctions):
    """Positions reached from the states of a data set, by their codes."""

    def __init__(self, flow: Any, sojourns: Sojourns) -> None:
        self.states = states = sojourns.states
        visited = np.flatnonzero(sojourns.visits)
        if flow is None:
            raise InputError("This method needs the flow, as a formula in t and x such as 'x + t'.")
        names = flow.coordinates if isinstance(flow, Model) else None
        if isinstance(flow, Model) and not is_classical(flow):
            flow = flow.flow
        if isinstance(flow, Model):
            dynamics = dynamics_of(flow)
            if flow.positions.ndim > 1 or flow.states.dtype.kind == "O":
                theirs = np.zeros(len(states), dtype=np.intp)
                theirs[visited] = dynamics.codes(states[visited])
                self.coordinates = flow.coordinates
                self._follow = lambda codes, times: dynamics.follow(theirs[codes], times)
                return
            flow = flow.flow
        starts = state_positions(states, visited)
        dimension = starts.shape[1] if starts.ndim > 1 else 1
        self.coordinates = ("x",) if starts.ndim == 1 else tuple(f"x{i}" for i in range(dimension))
        self.coordinates = names if names and len(names) == dimension > 1 else self.coordinates
        if not callable(flow):
            self.coordinates, flow = formula_flow(flow)
            if len(self.coordinates) != dimension:
                raise InputError(f"The states have {dimension} coordinates; give a flow for each.")
        self._follow = lambda codes, times: flow(times, starts[codes])
        at_zero = self(visited, np.zeros(len(visited)))
        expected = starts[visited].reshape(at_zero.shape)
        if not np.allclose(at_zero, expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max()):
            raise InputError("At time 0 the flow must be at the state. Its arguments are (t, x).")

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
        return partial(self._coordinate, self.coordinates.index(self.name_of(coordinate)))

    def name_of(self, coordinate: str | int | None) -> str:
        names = self.coordinates
        if coordinate is None and len(names) > 1:
            raise InputError(
                "The states are vectors. Name the coordinate on which the rate depends, with "
                f"the option coordinate: {', '.join(names)}."
            )
        if coordinate is None or coordinate in range(len(names)):
            return names[int(coordinate or 0)]
        if coordinate not in names:
            raise InputError(f"Unknown coordinate {coordinate!r}. {suggest(coordinate, names)}")
        return str(coordinate)

    def _coordinate(self, index: int, codes: Array, times: Array) -> Array:
        return self(codes, times)[:, index]


def formula_flow(given: Any) -> tuple[tuple[str, ...], Callable[[Array, Array], Array]]:
    """The coordinates and the flow, from a formula in t and x or from formulas by coordinate."""
    formulas = given if isinstance(given, Mapping) else {"x": given}
    parsed = [Formula(text, ["t", *formulas]) for text in formulas.values()]

    def flow(t: Array, x: Array) -> Array:
        values = dict(zip(formulas, x.reshape(len(t), len(parsed)).T, strict=True))
        return np.column_stack([formula(t=t, **values) for formula in parsed])

    return tuple(formulas), flow
