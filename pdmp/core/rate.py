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
_BLOCK = 20_000  # points at a time, which bounds the memory of a method's matrices
# Pieces of the integral to a step of the curve. With 8 its relative error is about 1e-5.
_PIECES = 8


class Rate(ABC):
    """States are codes. A subclass sets `start` and `end` for those that it has an estimate of."""

    has_band = False

    def __init__(self, visits: Array, confidence: float) -> None:
        self.visits, self.confidence = visits, confidence
        # By state, the ages between which the data show the rate.
        self.start, self.end = np.zeros(len(visits)), np.full(len(visits), np.nan)
        self.notes: list[Note] = []
        self.left_out: list[Rate] = []  # for errors by trajectory: the fits without each group

    @abstractmethod
    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        """INTERVAL, and BAND if asked for. The states are sorted, and the times in their range."""

    @abstractmethod
    def curve_times(self, state: int) -> Array:
        """Rising times from the start, close enough to draw and to integrate the curve."""

    @abstractmethod
    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        """An interval for the cumulative hazard, from the jumps as they were counted."""

    @property
    def curve_states(self) -> Array:
        return np.flatnonzero(~np.isnan(self.end))

    def at(self, states: Array, times: Array, banded: bool = False) -> Table:
        """Missing outside the range of the data."""
        table = {name: np.full(len(times), np.nan) for name in self._columns(INTERVAL, banded)}
        rows = np.flatnonzero(self._in_range(states, times))
        for first in range(0, len(rows), _BLOCK):
            block = rows[first : first + _BLOCK]
            found = self.evaluate(states[block], times[block], banded)
            for name, column in table.items():
                column[block] = found[name]
        others = [each.at(states, times)["rate"] for each in self.left_out]
        return widened(table, others, self.confidence)

    @cached_property
    def rates(self) -> Table:
        """At the start of each state's range."""
        states = np.arange(len(self.visits))
        return {"state": states} | self.at(states, self.start) | {"visits": self.visits}

    @cached_property
    def curves(self) -> Table:
        grids = [self.curve_times(state) for state in self.curve_states]
        states = np.repeat(self.curve_states, [len(grid) for grid in grids])
        times = np.concatenate([[], *grids])
        banded = self.has_band and bool(grids)
        table = {"state": states, "time": times} | self.at(states, times, banded)
        known = ~np.isnan(table["rate"])
        return {name: table[name][known] for name in self._columns(CURVE, banded)}

    def integral(self, state: int, times: Array) -> Array:
        """From the start of the range. A negative estimate counts as 0."""
        integral = np.where((times == 0) & (self.end[state] >= 0), 0.0, np.nan)
        inside = self._in_range(state, times) & (times > 0)
        if inside.any():
            ages, nodes = times[inside], self.nodes(state, times[inside].max())
            points = np.append(nodes, ages)
            rates = np.maximum(self.at(np.full(len(points), state), points)["rate"], 0)
            before = np.searchsorted(nodes, ages, side="right") - 1
            rest = (ages - nodes[before]) * (rates[before] + rates[len(nodes) :]) / 2
            integral[inside] = running_integral(rates[: len(nodes)], nodes)[before] + rest
        return integral

    def nodes(self, state: int, until: float) -> Array:
        """A fine grid, cut short but otherwise the same whichever times are asked for."""
        coarse = self.curve_times(state)
        if 0 < coarse[-1] < self.end[state]:
            coarse = np.append(coarse[:-1], np.geomspace(coarse[-1], self.end[state], 100))
        steps = np.arange((len(coarse) - 1) * _PIECES + 1) / _PIECES
        nodes = np.interp(steps, np.arange(len(coarse)), coarse)
        return nodes[nodes <= until]

    def residuals(self, sojourns: Sojourns) -> tuple[Array, Array]:
        """The curve integrated over each sojourn, and whether the sojourn outlasts the curve."""
        residual = np.full(len(sojourns.state), np.nan)
        beyond = np.zeros(len(residual), dtype=bool)
        known = np.isfinite(self.curves["rate"])
        state, time, rate = (self.curves[name][known] for name in CURVE[:3])
        order = np.argsort(sojourns.state, kind="stable")
        ordered, entries = sojourns.state[order], sojourns.entries
        for code in np.unique(state):
            rows, points = order[run_slice(ordered, code)], run_slice(state, code)
            cumulated = running_integral(np.maximum(rate[points], 0), time[points])
            ages = [entries[rows], sojourns.duration[rows]]
            residual[rows] = np.diff(np.interp(ages, time[points], cumulated), axis=0)[0]
            beyond[rows] = ages[1] > time[points][-1]
        return residual, beyond

    def _in_range(self, states: Array | int, times: Array) -> Array:
        # With a margin, for a time that was written out and read back.
        return (times >= self.start[states]) & (times <= self.end[states] * (1 + 1e-12))

    @staticmethod
    def _columns(names: tuple[str, ...], banded: bool) -> tuple[str, ...]:
        return names + BAND if banded else names
