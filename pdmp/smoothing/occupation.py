"""The time that sojourns spend at each position of a scalar flow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.arrays import Array
from pdmp.counting.processes import Counting
from pdmp.counting.risk import RiskSet

ScalarFlow = Callable[[Array, Array], Array]  # from state codes and times to positions

_CROWDED = 200  # sojourns of one state that are better followed together
_CELLS = 128
_PIECES = 4
_BLOCK = 100_000
# A piece counts as straight when its middle is off by less than this share of its length.
_BEND = 0.004


@dataclass(frozen=True)
class Occupation:
    """The paths of all sojourns, as pieces that are crossed at constant speed."""

    counting: Counting
    flow: ScalarFlow

    @cached_property
    def jump_positions(self) -> Array:
        """Where each unforced jump happened, sorted."""
        counting = self.counting
        rows = np.flatnonzero(counting.events)
        positions = self.flow(counting.per_row(counting.pair_state)[rows], counting.time[rows])
        return np.sort(np.repeat(positions, counting.events[rows]))

    @cached_property
    def extent(self) -> tuple[float, float]:
        counting = self.counting
        last = counting.starts[1:] - 1
        reached = [
            self.flow(counting.pair_state, counting.time[last] * share)
            for share in np.linspace(0, 1, 9 if len(last) > _BLOCK else 65)
        ]
        extremes = [
            f(part)
            for part in [*reached, self.jump_positions]
            if len(part)
            for f in (np.min, np.max)
        ]
        return float(min(extremes)), float(max(extremes))

    def events(self, edges: Array) -> Array:
        inner = np.searchsorted(self.jump_positions, edges[1:-1])
        return np.diff(inner, prepend=0, append=len(self.jump_positions))

    def exposure(self, edges: Array) -> Array:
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
        for state, start, stop, crowd in self._stretches():
            a, b = self.flow(state, start), self.flow(state, stop)
            for depth in range(40, -1, -1):
                middle = (start + stop) / 2
                m = self.flow(state, middle)
                bent = np.abs(m - (a + b) / 2) > _BEND * np.abs(b - a)
                bent &= (np.abs(m - a) + np.abs(b - m) > negligible) & (depth > 0)
                yield (
                    np.minimum(a, b)[~bent],
                    np.maximum(a, b)[~bent],
                    (crowd * (stop - start))[~bent],
                )
                if not bent.any():
                    break
                halves = [
                    (state, state),
                    (crowd, crowd),
                    (start, middle),
                    (middle, stop),
                    (a, m),
                    (m, b),
                ]
                state, crowd, start, stop, a, b = (np.append(x[bent], y[bent]) for x, y in halves)

    def _stretches(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """A state, two times, and the mean number of its sojourns at risk between them."""
        counting = self.counting
        crowded = counting.visits > _CROWDED
        cells = []
        for state in np.flatnonzero(crowded).tolist():
            risk = RiskSet.of_state(counting, state)
            ranks = np.linspace(0, len(risk.durations) - 1, _CELLS).astype(int)
            even = np.linspace(0, risk.durations[-1], _CELLS)
            edges = np.unique(np.concatenate([risk.durations[ranks], risk.durations[-16:], even]))
            crowd = risk.exposure(edges) / np.diff(edges)
            cells.append((np.full(len(crowd), state), edges[:-1], edges[1:], crowd))
        if cells:
            states, starts, stops, crowds = map(np.concatenate, zip(*cells, strict=True))
            yield states, starts, stops, crowds
        row_state = counting.per_row(counting.pair_state)
        rows = np.flatnonzero(~crowded[row_state])
        for first in range(0, len(rows), _BLOCK):
            block = np.repeat(rows[first : first + _BLOCK], _PIECES)
            piece = np.arange(len(block)) % _PIECES
            length = counting.time[block] / _PIECES
            yield row_state[block], piece * length, (piece + 1) * length, counting.leaving[block]
