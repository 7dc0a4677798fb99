"""The time that sojourns spend at each position of a scalar flow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, OrderStatistics
from pdmp.core.sojourns import Sojourns
from pdmp.counting.exposure import Exposure
from pdmp.counting.risk import RiskSet

ScalarFlow = Callable[[Array, Array], Array]  # from state codes and times to positions

_MANY_VISITS = 200  # beyond this, a state's sojourns are quicker to follow together than singly
_CELLS = 128
_PIECES = 4
_BLOCK = 100_000
# A piece counts as straight when its middle is off by less than this share of its length.
_BEND = 0.004


@dataclass(frozen=True)
class Occupation:
    """The paths of all sojourns, as pieces that are crossed at constant speed."""

    sojourns: Sojourns
    flow: ScalarFlow

    @cached_property
    def jump_positions(self) -> OrderStatistics:
        """Where the unforced jumps happened."""
        sojourns, rows = self.sojourns, np.flatnonzero(self.sojourns.is_event)
        positions = self.flow(sojourns.state[rows], sojourns.duration[rows])
        if sojourns.weight is None:
            return OrderStatistics(np.sort(positions), np.ones(len(rows), np.int64))
        order = np.argsort(positions)
        return OrderStatistics(positions[order], sojourns.weight[rows][order])

    @cached_property
    def ages(self) -> tuple[Array, Array, Array]:
        """The states that were visited, with the first and the last age at which each was seen."""
        sojourns, states = self.sojourns, np.flatnonzero(self.sojourns.visits)
        first, last = np.full(len(sojourns.states), np.inf), np.zeros(len(sojourns.states))
        np.minimum.at(first, sojourns.state, sojourns.entries)
        np.maximum.at(last, sojourns.state, sojourns.duration)
        return states, first[states], last[states]

    @cached_property
    def reached(self) -> tuple[Array, Array]:
        """The lowest and the highest position seen from each of those states."""
        states, first, last = self.ages
        shares = np.linspace(0, 1, 9 if len(states) > _BLOCK else 65)
        low, high = np.full(len(states), np.inf), np.full(len(states), -np.inf)
        for block in np.array_split(
            shares, min(len(states) * len(shares) // _BLOCK + 1, len(shares))
        ):
            ages = first + (last - first) * block[:, None]
            positions = self.flow(np.tile(states, len(block)), ages.ravel()).reshape(ages.shape)
            low, high = np.minimum(low, positions.min(0)), np.maximum(high, positions.max(0))
        return low, high

    @property
    def extent(self) -> tuple[float, float]:
        extremes = self.jump_positions[np.array([0, -1])] if len(self.jump_positions) else []
        return float(min([self.reached[0].min(), *extremes])), float(
            max([self.reached[1].max(), *extremes])
        )

    def exposure(self, edges: Array) -> Exposure:
        inner = self.jump_positions.count_to(edges[1:-1], "left")
        events = np.diff(inner, prepend=0, append=len(self.jump_positions))
        return Exposure(edges, events, self._time_at_risk(edges))

    def _time_at_risk(self, edges: Array) -> Array:
        bins = len(edges) - 1
        spent, density, spanning = np.zeros((3, bins + 1))
        for low, high, time in self._straight_pieces(np.diff(edges).min() / 4):
            first, last = (np.searchsorted(edges[1:-1], x, side="right") for x in (low, high))
            within = first == last
            spent += np.bincount(first[within], time[within], bins + 1)
            low, high, time, first, last = (
                part[~within] for part in (low, high, time, first, last)
            )
            slowness = time / (high - low)
            spent += np.bincount(first, slowness * (edges[first + 1] - low), bins + 1)
            spent += np.bincount(last, slowness * (high - edges[last]), bins + 1)
            wide = last > first + 1
            for sign, bound in [(1, first[wide] + 1), (-1, last[wide])]:
                density += sign * np.bincount(bound, slowness[wide], bins + 1)
                spanning += sign * np.bincount(bound, minlength=bins + 1)
        # Where no piece passes, the running sum holds only rounding.
        passing = np.maximum(np.cumsum(density), 0) * (np.cumsum(spanning) > 0)
        return spent[:-1] + passing[:-1] * np.diff(edges)

    def _straight_pieces(self, negligible: float) -> Iterator[tuple[Array, Array, Array]]:
        """The lower end, the upper end and the time spent, for blocks of pieces."""
        for state, start, stop, at_risk in self._stretches():
            a, b = self.flow(state, start), self.flow(state, stop)
            for depth in range(40, -1, -1):
                middle = (start + stop) / 2
                m = self.flow(state, middle)
                bent = np.abs(m - (a + b) / 2) > _BEND * np.abs(b - a)
                bent &= (np.abs(m - a) + np.abs(b - m) > negligible) & (depth > 0)
                yield (
                    np.minimum(a, b)[~bent],
                    np.maximum(a, b)[~bent],
                    (at_risk * (stop - start))[~bent],
                )
                if not bent.any():
                    break
                halves = [
                    (state, state),
                    (at_risk, at_risk),
                    (start, middle),
                    (middle, stop),
                    (a, m),
                    (m, b),
                ]
                state, at_risk, start, stop, a, b = (np.append(x[bent], y[bent]) for x, y in halves)

    def _stretches(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """A state, two times, and the mean number of its sojourns at risk between them."""
        sojourns = self.sojourns
        together = sojourns.visits > _MANY_VISITS
        cells = []
        for state in np.flatnonzero(together).tolist():
            risk = RiskSet.of_state(sojourns, state)
            ranks = np.linspace(0, len(risk.durations) - 1, _CELLS).astype(int)
            even = np.linspace(risk.start, risk.time[-1], _CELLS)
            edges = np.union1d(risk.durations[np.append(ranks, np.arange(-16, 0))], even)
            edges = np.union1d(edges, risk.gaps)
            at_risk = np.diff(risk.time_at_risk(edges)) / np.diff(edges)
            cells.append((np.full(len(at_risk), state), edges[:-1], edges[1:], at_risk))
        if cells:
            states, starts, stops, at_risk = map(np.concatenate, zip(*cells, strict=True))
            yield states, starts, stops, at_risk
        rows = np.flatnonzero(~together[sojourns.state])
        entries, weights = sojourns.entries, sojourns.weights
        for first in range(0, len(rows), _BLOCK):
            block = np.repeat(rows[first : first + _BLOCK], _PIECES)
            length = (sojourns.duration[block] - entries[block]) / _PIECES
            start = entries[block] + np.arange(len(block)) % _PIECES * length
            yield sojourns.state[block], start, start + length, weights[block]
