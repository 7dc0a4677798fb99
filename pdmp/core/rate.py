"""A fitted rate: a function of the state and the age, from which tables and figures are read."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, run_slice, running_integral
from pdmp.core.jackknife import widened
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns

INTERVAL = ("rate", "std_error", "lower", "upper")
BAND = ("band_lower", "band_upper")
CURVE = ("state", "time", "rate", "lower", "upper")
_BLOCK = 20_000  # points at a time: more would be faster, but a method's matrices take memory
# Trapezoids of the integral to a step of the curve. With 8 its relative error is about 1e-5.
_PIECES = 8
# Geometric steps from a curve's last time to the end of its range. More cost evaluations.
_TAIL_POINTS = 100
_END_MARGIN = 1e-12  # relative, for an age at the end that was written out and read back


class Rate(ABC):
    """An estimate λ̂(t | x) of the jump rate at age t in state x. States are given by their codes.

    A subclass sets `start` and `end` for the states that it has an estimate of.

    Attributes:
        visits: The number of sojourns from each state, of shape (states,).
        confidence: The coverage of intervals and bands.
        start: The first age at which the data show the rate, of shape (states,).
        end: The last such age, or NaN for a state with no estimate.
        notes: What the method has to say about this fit.
        left_out: For errors by trajectory, the fit without each group of trajectories.
    """

    has_band = False  # whether `evaluate` can give a simultaneous band

    def __init__(self, visits: Array, confidence: float) -> None:
        self.visits = visits
        self.confidence = confidence
        self.start = np.zeros(len(visits))
        self.end = np.full(len(visits), np.nan)
        self.notes: list[Note] = []
        self.left_out: list[Rate] = []

    @abstractmethod
    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        """Give the columns INTERVAL at each point, and BAND too if `banded`.

        The states, the times and each column have the shape (points,). The states are sorted, and
        each time lies in its state's range.
        """

    @abstractmethod
    def curve_times(self, state: int) -> Array:
        """Give rising ages from the start, close enough to draw and to integrate the curve."""

    @abstractmethod
    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        """Bound the cumulative hazard at each time, from the jumps as they were counted."""

    @property
    def curve_states(self) -> Array:
        """The codes of the states that have a curve."""
        return np.flatnonzero(~np.isnan(self.end))

    def at(self, states: Array, times: Array, banded: bool = False) -> Table:
        """Give the rate with its interval at each point, and NaN outside the range of the data.

        The states, which must be sorted, and the times have the shape (points,).
        """
        table = {name: np.full(len(times), np.nan) for name in self._columns(INTERVAL, banded)}
        rows = np.flatnonzero(self._in_range(states, times))
        for first in range(0, len(rows), _BLOCK):
            block = rows[first : first + _BLOCK]
            values = self.evaluate(states[block], times[block], banded)
            for name, column in table.items():
                column[block] = values[name]
        left_out = [refit.at(states, times)["rate"] for refit in self.left_out]
        return widened(table, left_out, self.confidence)

    @cached_property
    def rates(self) -> Table:
        """The rate on entry to each state, which is that at the start of its range."""
        states = np.arange(len(self.visits))
        return {"state": states} | self.at(states, self.start) | {"visits": self.visits}

    @cached_property
    def curves(self) -> Table:
        """The rate at each state's `curve_times`, sorted by state and time."""
        grids = [self.curve_times(state) for state in self.curve_states]
        states = np.repeat(self.curve_states, [len(grid) for grid in grids])
        times = np.concatenate([[], *grids])
        banded = self.has_band and bool(grids)
        table = {"state": states, "time": times} | self.at(states, times, banded)
        known = ~np.isnan(table["rate"])
        return {name: table[name][known] for name in self._columns(CURVE, banded)}

    def integral(self, state: int, times: Array) -> Array:
        """Give the cumulative hazard Λ̂(t) = ∫ max(λ̂(u), 0) du, from the start of the range to t.

        The trapezoidal rule runs over `nodes`, with one more trapezoid from the last node before t.
        Λ̂(0) is 0 for any state with an estimate, and Λ̂ is NaN elsewhere outside the range. The
        times and the result have the shape (points,).
        """
        integral = np.where((times == 0) & (self.end[state] >= 0), 0.0, np.nan)
        inside = self._in_range(state, times) & (times > 0)
        if not inside.any():
            return integral
        ages = times[inside]
        nodes = self.nodes(state, ages.max())
        points = np.append(nodes, ages)
        rates = np.maximum(self.at(np.full(len(points), state), points)["rate"], 0)
        at_nodes, at_ages = np.split(rates, [len(nodes)])
        last_node = np.searchsorted(nodes, ages, side="right") - 1
        last_trapezoid = (ages - nodes[last_node]) * (at_nodes[last_node] + at_ages) / 2
        integral[inside] = running_integral(at_nodes, nodes)[last_node] + last_trapezoid
        return integral

    def nodes(self, state: int, until: float) -> Array:
        """Give the ages up to `until` of a fine grid over a state's range.

        The grid does not depend on `until`, so Λ̂(t) does not depend on the other times asked for.
        """
        coarse = self.curve_times(state)
        if 0 < coarse[-1] < self.end[state]:
            tail = np.geomspace(coarse[-1], self.end[state], _TAIL_POINTS)
            coarse = np.append(coarse[:-1], tail)
        places = np.arange((len(coarse) - 1) * _PIECES + 1) / _PIECES
        nodes = np.interp(places, np.arange(len(coarse)), coarse)
        return nodes[nodes <= until]

    def residuals(self, sojourns: Sojourns) -> tuple[Array, Array]:
        """Give the residuals Λ̂(duration) - Λ̂(entry) of Cox and Snell (1968).

        Λ̂ is the trapezoidal integral of `curves`, interpolated linearly and constant past their
        end. That is coarser than `integral`, but needs no evaluation for each sojourn.

        Returns:
            Each sojourn's residual, which is NaN if its state has no curve, and whether it outlasts
            the curve. Both have the shape (sojourns,).
        """
        residual = np.full(len(sojourns.state), np.nan)
        outlasts_curve = np.zeros(len(residual), dtype=bool)
        finite = np.isfinite(self.curves["rate"])
        curves = {name: self.curves[name][finite] for name in ("state", "time", "rate")}
        by_state = np.argsort(sojourns.state, kind="stable")
        sorted_states = sojourns.state[by_state]
        entries = sojourns.entries
        for state in np.unique(curves["state"]):
            points = run_slice(curves["state"], state)
            times = curves["time"][points]
            hazard = running_integral(np.maximum(curves["rate"][points], 0), times)
            rows = by_state[run_slice(sorted_states, state)]
            durations = sojourns.duration[rows]
            at_entry = np.interp(entries[rows], times, hazard)
            residual[rows] = np.interp(durations, times, hazard) - at_entry
            outlasts_curve[rows] = durations > times[-1]
        return residual, outlasts_curve

    def _in_range(self, states: Array | int, times: Array) -> Array:
        return (times >= self.start[states]) & (times <= self.end[states] * (1 + _END_MARGIN))

    @staticmethod
    def _columns(names: tuple[str, ...], banded: bool) -> tuple[str, ...]:
        return names + BAND if banded else names
