"""λ as a function of position: jumps over time spent, from all sojourns that pass there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.jackknife import widened
from pdmp.core.notes import Note
from pdmp.core.options import option
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table_by_state
from pdmp.counting.occupation import Occupation
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import unrounded
from pdmp.estimators.flows import FlowEstimator, KnownFlow
from pdmp.estimators.jackknife import ByTrajectory
from pdmp.estimators.tabulation import curve_piece
from pdmp.models.process.tabulated import Cause, TabulatedRate
from pdmp.models.process.variables import Variables
from pdmp.numerics.axis import stretched_axes
from pdmp.numerics.ensemble import smooth_rates
from pdmp.numerics.intervals import poisson_sum_interval
from pdmp.numerics.smooth_rate import Bins

_BINS = 150  # on each of the two axes: about twice adaptive's, as all states share them
_PROFILE_POINTS = 201
_MOST_CURVES = 200


@dataclass(frozen=True)
class Pooled(FlowEstimator, ByTrajectory):
    """The splines of the adaptive method, once for all states, against the position."""

    honours = ("entry", "weight")
    tables = ("profile",)
    pools_states = True

    coordinate: str | int | None = option(
        "With vector states, the coordinate on which the rate depends.",
        "NAME",
        {"type": ["string", "integer"]},
    )

    def fit_independent(self, sojourns: Sojourns, confidence: float) -> Rate:
        flow = KnownFlow(self.flow, sojourns)
        occupation = Occupation(unrounded(sojourns), flow.along(self.coordinate))
        return _PooledRate(occupation, confidence, self.flow, flow.name_of(self.coordinate))


class _PooledRate(Rate, HoldsFunctions):
    has_band = True

    def __init__(self, occupation: Occupation, confidence: float, flow: Any, name: str) -> None:
        self._flow, self._name = flow, name
        self._sojourns, self._position = occupation.sojourns, occupation.flow
        super().__init__(self._sojourns.visits, confidence)
        low, high = occupation.extent
        if high - low <= 1e-9 * abs(high):  # a single position, at rest
            high = low + (abs(low) or 1.0) * 1e-6
        # Position has no typical scale. On an all but even mild axis an exponential rate is a line.
        self._axis, mild = stretched_axes(low, high, occupation.jump_positions, 2 * (high - low))
        edges = np.union1d(self._axis.grid(_BINS), np.linspace(low, high, _BINS + 1))
        edges = edges[
            np.append(np.diff(edges) > 1e-3 * np.diff(self._axis.grid(_BINS)).min(), True)
        ]
        # Off the round numbers, on which states and rounded jumps tend to lie.
        edges[1:-1] -= 1e-6 * np.diff(edges)[:-1]
        self._exposure = exposure = occupation.exposure(edges)
        bins = Bins(edges, exposure.events, exposure.time_at_risk, self._axis, mild)
        (self._smooth,) = smooth_rates([bins], confidence)
        # A stretch that only one sojourn explored is no estimate, nor one that none did.
        self._seen = (exposure.time_at_risk > 0) & _shared(occupation, edges)
        states, first, last = occupation.ages
        self.start[states] = first * ~self._is_seen(self._position(states, 0 * first))
        self.end[states] = np.minimum(self._sojourns.exit_times[states], last.max())
        if self._smooth.events and not self._smooth.members:
            self.notes.append(
                Note(
                    "constant_for_few_jumps",
                    "There are too few jumps or positions for a curve, so the rate is taken as "
                    "constant.",
                )
            )
        if len(states) > _MOST_CURVES:
            self.notes.append(
                Note(
                    "curves_of_some_states",
                    f"With {len(states):,} starting states, curves are given for nine of them. The "
                    "profile holds the rate at every position.",
                )
            )

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        return self.at_positions(self._position(states, times), banded)

    @property
    def curve_states(self) -> Array:
        states = super().curve_states
        if len(states) > _MOST_CURVES:
            return states[np.linspace(0, len(states) - 1, 11)[1:-1].astype(int)]
        return states

    def curve_times(self, state: int) -> Array:
        risk = RiskSet.of_state(self._sojourns, state)
        # Other states' sojourns carry the curve of a rare state beyond its own few.
        end = risk.reach if len(risk.durations) > 20 else min(self._usual_time, self.end[state])
        times = risk.curve_times(max(end, risk.start))
        return np.union1d(np.linspace(self.start[state], risk.start, 20), times)

    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        """Each bin's jumps count by this orbit's share of the time spent there."""
        nodes, exposure = self.nodes(state, times.max()), self._exposure
        nodes = np.append(nodes, times.max())
        path = self._position(np.full(len(nodes), state), nodes)
        low, high = np.sort([path[:-1], path[1:]], axis=0)[:, :, None]
        inner = exposure.edges[1:-1]
        below = np.where(high > low, divide(inner - low, high - low).clip(0, 1), inner > low)
        steps = np.diff(below, prepend=0, append=1) * np.diff(nodes)[:, None]
        spent = np.cumsum(np.vstack([0 * steps[:1], steps]), axis=0)
        share = divide(spent, exposure.time_at_risk, 0.0)
        sums = share @ exposure.events, share**2 @ exposure.events, (share * spent).sum(axis=1)
        total, variance, step = (np.interp(times, nodes, each) for each in sums)
        step = divide(step, times - self.start[state], 0.0)
        return poisson_sum_interval(total, variance, step, self.confidence)

    @cached_property
    def profile(self) -> Table:
        positions, exposure = self._axis.grid(_PROFILE_POINTS), self._exposure
        middles = (positions[:-1] + positions[1:]) / 2
        cells = np.concatenate([positions[:1], middles, positions[-1:]])
        crude = {
            name: np.diff(np.interp(cells, exposure.edges, np.append(0, np.cumsum(by_bin))))
            for name, by_bin in {
                "jumps": exposure.events,
                "time_spent": exposure.time_at_risk,
            }.items()
        }
        others: list[Any] = self.left_out
        found = widened(
            self.at_positions(positions, True),
            [each.at_positions(positions, False)["rate"] for each in others],
            self.confidence,
        )
        return {"position": positions} | found | crude

    def from_start(self, start: Any, ages: Array) -> Table:
        """Along the flow from a position that need not be one of the data's."""
        variables = Variables.of_data([self._name], self._flow, self._sojourns)
        values = {
            k: np.full(len(ages), v) for k, v in zip(variables.starts, np.ravel(start), strict=True)
        }
        positions = variables.at(values, ages[:, None])[self._name][:, 0]
        others: list[Any] = self.left_out
        found = [each.at_positions(positions, False)["rate"] for each in others]
        return widened(self.at_positions(positions, False), found, self.confidence)

    @property
    def tabulated(self) -> TabulatedRate:
        grid, smooth = self._axis.grid(2001), self._smooth
        mean = max(smooth.events, 0.5) / (smooth.exposure or 1)
        piece = curve_piece(self._name, grid, self.at_positions(grid, False)["rate"], mean)
        variables = Variables.of_data([self._name], self._flow, self._sojourns)
        return TabulatedRate(variables, [Cause(None, None, [piece])])

    def residuals(self, sojourns: Sojourns) -> tuple[Array, Array]:
        """Along each sojourn's own path, by Gauss rules on a grid graded towards its entry."""
        grid = self._axis.grid(4001)
        rate = self._smooth.at(grid, banded=False)["rate"]
        cuts = np.append(0, 2.0 ** np.arange(-int(self._axis.span * 1.5) - 1, 1))
        cuts = np.union1d(cuts, np.linspace(0, 1, 5))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        shares = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).ravel()
        entry = sojourns.entries
        length, mean = sojourns.duration - entry, np.zeros(len(entry))
        for share, weight in zip(shares, np.outer(np.diff(cuts), weights / 2).ravel(), strict=True):
            positions = self._position(sojourns.state, entry + length * share)
            mean += weight * np.interp(positions, grid, rate)
        return mean * length, np.zeros(len(entry), dtype=bool)

    @cached_property
    def _usual_time(self) -> float:
        table = life_table_by_state(self._sojourns)
        return float(np.quantile(table.time, 0.95, weights=table.leaving, method="inverted_cdf"))

    def _is_seen(self, positions: Array) -> Array:
        low, high = self._axis.low, self._axis.high
        inside = np.abs(positions - positions.clip(low, high)) <= 1e-9 * (high - low)
        return self._seen[np.searchsorted(self._exposure.edges[1:-1], positions)] & inside

    def at_positions(self, positions: Array, banded: bool) -> Table:
        seen, found = self._is_seen(positions), self._smooth.at(positions, banded)
        return {name: np.where(seen, column, np.nan) for name, column in found.items()}


def _shared(occupation: Occupation, edges: Array) -> Array:
    """The bins that belong to a stretch of positions visited by at least two sojourns."""
    first, final = np.searchsorted(edges[1:-1], occupation.reached)
    weight = np.minimum(occupation.sojourns.visits[occupation.ages[0]], 2)
    passing = np.cumsum(
        np.bincount(first, weight, len(edges)) - np.bincount(final + 1, weight, len(edges))
    )[:-1]
    stretch = np.cumsum(passing == 0)
    return np.isin(stretch, stretch[passing > 1])
