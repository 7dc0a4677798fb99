"""t*: the age at which the flow meets the boundary, and a jump is forced."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, Table, take_rows
from pdmp.core.space import StateSpace
from pdmp.models.process.flow import Flow

# Where a wall is sought, in units of the longest sojourn seen: evenly, then far beyond.
SEARCHED_AGES = np.concatenate([np.linspace(0, 1, 129), np.geomspace(1, 1000, 81)[1:]])
BRACKET_PARTS, REFINEMENTS = 32, 8  # each parts the bracket of a crossing; together to 1e-12 of it


class Boundary(ABC):
    @abstractmethod
    def exit_times(self, rows: Table) -> Array:
        """Give the (m,) ages, which are infinite for a flow that meets no boundary."""


class FunctionBoundary(Boundary):
    """A function of the starts: the user's own, or a search for the zero of their boundary."""

    def __init__(self, function: Callable[[Array], Array], space: StateSpace) -> None:
        self._function = function
        self._space = space

    def exit_times(self, rows: Table) -> Array:
        with np.errstate(all="ignore"):
            return self._function(self._space.starts_in(rows))


@dataclass(frozen=True, eq=False)
class ExitCurve:
    """In one mode, the exit time against a coordinate of the start; level past its ends."""

    mode: int
    coordinate: int
    starts: Array
    times: Array


@dataclass(frozen=True)
class Wall:
    """In one mode, the level at which a coordinate forces a jump."""

    mode: int
    coordinate: int
    level: float
    side: int  # 1 if it is met from below, -1 from above


@dataclass(frozen=True, eq=False)
class FittedBoundary(Boundary):
    """The exit time is the earliest of a mode's constant, its curve and its walls."""

    space: StateSpace
    flow: Flow | None
    by_mode: Array  # (modes,)
    curves: list[ExitCurve]
    walls: list[Wall]
    longest: float  # of the sojourns seen

    @property
    def rules(self) -> list[ExitCurve | Wall]:
        return [*self.curves, *self.walls]

    def exit_times(self, rows: Table) -> Array:
        modes = rows["state"].astype(np.intp)
        times = self.by_mode[modes]
        for curve in self.curves:
            in_mode = modes == curve.mode
            starts = rows[self.space.start_names[curve.coordinate]][in_mode]
            times[in_mode] = np.interp(starts, curve.starts, curve.times)
        for wall in self.walls:
            if (in_mode := modes == wall.mode).any():
                reached = self._first_passage(wall, take_rows(rows, in_mode))
                times[in_mode] = np.minimum(times[in_mode], reached)
        return times

    def _first_passage(self, wall: Wall, rows: Table) -> Array:
        """Find inf{t > 0: side·(Φ_j(t) - level) ≥ 0} on a grid, and refine its bracket."""
        count = len(rows["state"])
        sojourns = np.arange(count)
        ages = np.tile(self.longest * SEARCHED_AGES, (count, 1))
        is_met = self._is_beyond(wall, rows, ages[:, 1:]).any(axis=1)
        for _ in range(REFINEMENTS + 1):
            beyond = self._is_beyond(wall, rows, ages[:, 1:])
            beyond[:, -1] = True  # as the last round found, but for rounding
            cell = beyond.argmax(axis=1)
            ages = np.linspace(
                ages[sojourns, cell], ages[sojourns, cell + 1], BRACKET_PARTS + 1, axis=1
            )
        return np.where(is_met, ages[:, -1], np.inf)

    def _is_beyond(self, wall: Wall, rows: Table, ages: Array) -> Array:
        assert self.flow is not None, "A wall is only fitted with a flow."
        reached = self.flow.along(rows, ages)[self.space.coordinates[wall.coordinate]]
        return wall.side * (reached - wall.level) >= 0
