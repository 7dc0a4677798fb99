"""λ as a function of position: jumps over time spent, from all sojourns that pass there."""

from functools import cache
from typing import Any

import numpy as np

from pdmp.arrays import Array, Table, stack_tables
from pdmp.estimators.contract import CURVE_COLUMNS, Estimate, Evidence, rate_table
from pdmp.estimators.flows import known_flow
from pdmp.estimators.residuals import residual_table
from pdmp.intervals import BAND, INTERVAL
from pdmp.smoothing.axis import Axis
from pdmp.smoothing.ensemble import Bins, smooth_rates
from pdmp.smoothing.occupation import Occupation, ScalarFlow

_BINS = 150  # on each of the two axes
_PROFILE_POINTS = 201
_MOST_CURVES = 200
_BLOCK = 20_000


def estimate(evidence: Evidence, flow: Any = None, coordinate: str | int | None = None) -> Estimate:
    counting = evidence.unrounded
    visited = np.flatnonzero(counting.visits)
    position = known_flow(flow, counting.states, visited).along(coordinate)
    profile = _Profile(Occupation(counting, position), evidence.confidence)

    @cache
    def rates() -> Table:
        starts = position(visited, np.zeros(len(visited)))
        blocks = np.array_split(starts, len(starts) // _BLOCK + 1)
        found = stack_tables((profile.at(block, banded=False) for block in blocks), INTERVAL)
        return rate_table(evidence, visited, found)

    notes = []
    if profile.smooth.events and not profile.smooth.members:
        notes.append(
            "There are too few jumps or positions for a curve, so the rate is taken as constant."
        )
    shown = visited
    if len(visited) > _MOST_CURVES:
        shown = visited[np.linspace(0, len(visited) - 1, 11)[1:-1].astype(int)]
        notes.append(
            f"With {len(visited):,} starting states, curves are given for nine of them. The "
            "profile holds the rate at every position."
        )
    return Estimate(
        {
            "rates": rates,
            "curves": cache(lambda: _curves(evidence, shown, position, profile)),
            "profile": cache(profile.table),
            "residuals": cache(lambda: _residuals(evidence, position, profile)),
        },
        notes,
    )


class _Profile:
    def __init__(self, occupation: Occupation, confidence: float) -> None:
        low, high = occupation.extent
        if high - low <= 1e-9 * abs(high):  # a single position, at rest
            high = low + (abs(low) or 1.0) * 1e-6
        self.axis = _stretched_axis(low, high, occupation.jump_positions)
        inner = np.append(self.axis.grid(_BINS), np.linspace(low, high, _BINS + 1))
        # Off the round numbers, on which states and rounded jumps tend to lie.
        edges = np.unique(inner)
        edges = edges[np.append(np.diff(edges) > 1e-3 * np.diff(self.axis.grid(_BINS)).min(), True)]
        edges[1:-1] -= 1e-6 * np.diff(edges)[:-1]
        self.edges = edges
        self.events, self.exposure = occupation.events(edges), occupation.exposure(edges)
        bins = Bins(edges, self.events, self.exposure, self.axis, typical=high - low)
        (self.smooth,) = smooth_rates([bins], confidence)
        # A stretch that only one sojourn explored is no estimate, nor one that none did.
        self._seen = (self.exposure > 0) & _shared(occupation, edges)

    def at(self, positions: Array, banded: bool = True) -> Table:
        bins = np.searchsorted(self.edges[1:-1], positions)
        margin = 1e-9 * (self.axis.high - self.axis.low)
        inside = (positions >= self.axis.low - margin) & (positions <= self.axis.high + margin)
        seen = self._seen[bins] & inside
        found = self.smooth.at(positions, banded)
        return {name: np.where(seen, column, np.nan) for name, column in found.items()}

    def table(self) -> Table:
        positions = self.axis.grid(_PROFILE_POINTS)
        cells = np.concatenate(
            [positions[:1], (positions[:-1] + positions[1:]) / 2, positions[-1:]]
        )
        raw = {"jumps": self.events, "time_spent": self.exposure}
        return (
            {"position": positions}
            | self.at(positions)
            | {
                name: np.diff(np.interp(cells, self.edges, np.append(0, np.cumsum(by_bin))))
                for name, by_bin in raw.items()
            }
        )


def _shared(occupation: Occupation, edges: Array) -> Array:
    """The bins that belong to a stretch of positions visited by at least two sojourns."""
    counting = occupation.counting
    lone = counting.visits[counting.pair_state] == 1
    state, last = counting.pair_state, counting.time[counting.starts[1:] - 1]
    reached = np.array([occupation.flow(state, last * share) for share in np.linspace(0, 1, 9)])
    first, final = np.searchsorted(edges[1:-1], [reached.min(axis=0), reached.max(axis=0)])
    weight = np.where(lone, 1, 2)
    passing = np.cumsum(
        np.bincount(first, weight, len(edges)) - np.bincount(final + 1, weight, len(edges))
    )[:-1]
    stretch = np.cumsum(passing == 0)
    return np.isin(stretch, stretch[passing > 1])


def _stretched_axis(low: float, high: float, jumps: Array) -> Axis:
    """Logarithmic from the lower end if the jumps span decades there, else in the two tails."""
    if len(jumps) < 20:
        return Axis(low, high, low, high - low)
    early, middle, late = jumps[(np.array([0.1, 0.5, 0.9]) * len(jumps)).astype(int)]
    centre, width = middle, late - early
    if late - low > 30 * (early - low):
        centre, width = low, early - low
    elif high - early > 30 * (high - late):
        centre, width = high, high - late
    return Axis(low, high, centre, width if width > 1e-12 * (high - low) else high - low)


def _curves(evidence: Evidence, states: Array, position: ScalarFlow, profile: _Profile) -> Table:
    counting = evidence.unrounded
    usual = np.quantile(counting.time, 0.95)
    parts = []
    for state in states:
        risk = evidence.risk_set(state)
        # Other states' sojourns carry the curve of a rare state beyond its own few.
        end = risk.reach if len(risk.durations) > 20 else min(usual, counting.exit_times[state])
        times = risk.curve_times(end)
        codes = np.full(len(times), state)
        part = {"state": codes, "time": times} | profile.at(position(codes, times))
        parts.append({name: column[~np.isnan(part["rate"])] for name, column in part.items()})
    return stack_tables(parts, CURVE_COLUMNS + BAND)


def _residuals(evidence: Evidence, position: ScalarFlow, profile: _Profile) -> Table:
    """The fitted rate integrated along each sojourn, by Gauss rules on a grid graded towards 0."""
    counting = evidence.unrounded
    grid = profile.axis.grid(4001)
    rate = profile.smooth.at(grid, banded=False)["rate"]
    cuts = np.append(0, 2.0 ** np.arange(-int(profile.axis.span * 1.5) - 1, 1))
    cuts = np.union1d(cuts, np.linspace(0, 1, 5))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    shares = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).ravel()
    state = counting.per_row(counting.pair_state)
    residual = np.zeros(len(state))
    for share, weight in zip(shares, np.outer(np.diff(cuts), weights / 2).ravel(), strict=True):
        residual += weight * np.interp(position(state, counting.time * share), grid, rate)
    return residual_table(counting, residual * counting.time, np.zeros(len(state), dtype=bool))
