"""λ as a function of position: jumps over time spent, from all sojourns that pass there.

The positions are cut into bins. If the sojourns together spend the time T_j in a bin, it is taken
to have N_j ~ Poisson(λ(x_j) T_j) jumps, and `numerics/ensemble.py` fits λ to those counts. The rate
at age t from the state x is then λ(Φ(t|x)), for the known flow Φ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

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
from pdmp.estimators.flows import FlowEstimator, Orbits
from pdmp.estimators.jackknife import ByTrajectory
from pdmp.estimators.tabulation import SharedRate, curve_piece
from pdmp.estimators.variables import variables_of
from pdmp.models.process.fitted_hazard import Cause, FittedHazard
from pdmp.numerics.axis import Axis, stretched_axes
from pdmp.numerics.ensemble import smooth_rates
from pdmp.numerics.intervals import poisson_sum_interval
from pdmp.numerics.smooth_rate import Bins

_BINS = 150  # on each of the two axes: about twice adaptive's, as all states share them
_PROFILE_POINTS = 201
_MOST_CURVES = 200  # with more states, only the nine deciles have a curve, to bound the tables
_FEW_SOJOURNS = 20  # a state with no more is drawn as far as all states' sojourns usually last
_RESIDUAL_POINTS = 4001  # of the rate's table for residuals; fewer are quicker and less exact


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
        given = self.flow_of_states(sojourns)
        sojourns = sojourns.without_positions()
        flow = Orbits(given, sojourns)
        occupation = Occupation(unrounded(sojourns), flow.along(self.coordinate))
        return _PooledRate(occupation, confidence, given, flow.name_of(self.coordinate))


class _PooledRate(SharedRate, HoldsFunctions):
    """One smooth rate against the position, read along the flow from each state."""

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
        edges = _bin_edges(self._axis)
        self._exposure = occupation.exposure(edges)
        bins = Bins(edges, self._exposure.events, self._exposure.time_at_risk, self._axis, mild)
        self._smooth = smooth_rates([bins], confidence)[0]
        # A stretch that only one sojourn explored is no estimate, nor one that none did.
        self._seen = (self._exposure.time_at_risk > 0) & _shared_bins(occupation, edges)

        # A state that was only entered late still has a rate from age 0, if others passed there.
        states, first_ages, last_ages = occupation.ages
        seen_at_zero = self._is_seen(self._position(states, np.zeros(len(states))))
        self.start[states] = np.where(seen_at_zero, 0.0, first_ages)
        self.end[states] = np.minimum(self._sojourns.exit_times[states], last_ages.max())
        self._add_notes(len(states))

    def _add_notes(self, state_count: int) -> None:
        if self._smooth.events and not self._smooth.members:
            self.notes.append(
                Note(
                    "constant_for_few_jumps",
                    "There are too few jumps or positions for a curve, so the rate is taken as "
                    "constant.",
                )
            )
        if state_count > _MOST_CURVES:
            self.notes.append(
                Note.assumption(
                    "curves_of_some_states",
                    f"With {state_count:,} starting states, curves are given for nine of them. The "
                    "profile holds the rate at every position.",
                )
            )

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        return self.at_positions(self._position(states, times), banded)

    @property
    def curve_states(self) -> Array:
        states = super().curve_states
        if len(states) > _MOST_CURVES:
            deciles = np.linspace(0, len(states) - 1, 11)[1:-1]
            return states[deciles.astype(int)]
        return states

    def curve_times(self, state: int) -> Array:
        risk = RiskSet.of_state(self._sojourns, state)
        if len(risk.durations) > _FEW_SOJOURNS:
            end = risk.reach
        else:  # other states' sojourns carry the curve of a rare state beyond its few
            end = min(self._usual_time, self.end[state])
        before_entry = np.linspace(self.start[state], risk.start, 20)
        return np.union1d(before_entry, risk.curve_times(max(end, risk.start)))

    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        """Bound the cumulative hazard at (m,) ages, from the unsmoothed counts.

        If the orbit has spent the time τ_j in bin j, then Λ̂ = Σ_j w_j N_j with w_j = τ_j / T_j,
        which is a weighted sum of Poisson counts. One more jump would add the mean of w_j along
        the orbit.
        """
        exposure = self._exposure
        ages = np.append(self.nodes(state, times.max()), times.max())
        path = self._position(np.full(len(ages), state), ages)
        spent = _time_in_bins(ages, path, exposure.edges)
        weights = divide(spent, exposure.time_at_risk, 0.0)

        total = np.interp(times, ages, weights @ exposure.events)
        variance = np.interp(times, ages, weights**2 @ exposure.events)
        weight_integral = np.interp(times, ages, (weights * spent).sum(axis=1))
        mean_weight = divide(weight_integral, times - self.start[state], 0.0)
        return poisson_sum_interval(total, variance, mean_weight, self.confidence)

    @cached_property
    def profile(self) -> Table:
        """The rate on a grid of positions, with the jumps and the time spent nearest to each."""
        positions = self._axis.grid(_PROFILE_POINTS)
        left_out = [
            cast(_PooledRate, each).at_positions(positions, banded=False)["rate"]
            for each in self.left_out
        ]
        estimate = widened(self.at_positions(positions, banded=True), left_out, self.confidence)

        middles = (positions[:-1] + positions[1:]) / 2
        cells = np.concatenate([positions[:1], middles, positions[-1:]])
        exposure = self._exposure
        counts = {
            "jumps": _rebinned(exposure.events, exposure.edges, cells),
            "time_spent": _rebinned(exposure.time_at_risk, exposure.edges, cells),
        }
        return {"position": positions} | estimate | counts

    def from_start(self, start: Array, ages: Array) -> Table:
        variables = self.hazard.variables
        rows = variables.space.starts(np.repeat([start], len(ages), axis=0))
        positions = variables.at(rows, ages[:, None])[self._name][:, 0]
        left_out = cast(list[_PooledRate], self.left_out)
        others = [each.at_positions(positions, False)["rate"] for each in left_out]
        return widened(self.at_positions(positions, False), others, self.confidence)

    @cached_property
    def hazard(self) -> FittedHazard:
        grid, smooth = self._axis.grid(2001), self._smooth
        mean = max(smooth.events, 0.5) / (smooth.exposure or 1)
        piece = curve_piece(self._name, grid, self.at_positions(grid, False)["rate"], mean)
        variables = variables_of([self._name], self._flow, self._sojourns)
        return FittedHazard(variables, [Cause(None, None, [piece])])

    def residuals(self, sojourns: Sojourns) -> tuple[Array, Array]:
        """Give ∫ λ(Φ(t|x)) dt from each sojourn's entry to its end, and that none outlasts λ."""
        grid = self._axis.grid(_RESIDUAL_POINTS)
        rate = self._smooth.at(grid, banded=False)["rate"]
        entry = sojourns.entries
        length = sojourns.duration - entry
        mean_rate = np.zeros(len(entry))
        # A factor of e is 1.44 halvings, so these reach down to the finest scale of the axis.
        shares, weights = _graded_rule(halvings=int(self._axis.span * 1.5) + 1)
        for share, weight in zip(shares, weights, strict=True):
            positions = self._position(sojourns.state, entry + length * share)
            mean_rate += weight * np.interp(positions, grid, rate)
        return mean_rate * length, np.zeros(len(entry), dtype=bool)

    @cached_property
    def _usual_time(self) -> float:
        """The age by which 95% of all the sojourns have ended."""
        table = life_table_by_state(self._sojourns)
        return float(np.quantile(table.time, 0.95, weights=table.leaving, method="inverted_cdf"))

    def _is_seen(self, positions: Array) -> Array:
        """Tell at which of the (m,) positions the data show the rate."""
        low = self._axis.low
        high = self._axis.high
        inside = np.abs(positions - positions.clip(low, high)) <= 1e-9 * (high - low)
        bins = np.searchsorted(self._exposure.edges[1:-1], positions)
        return self._seen[bins] & inside

    def at_positions(self, positions: Array, banded: bool) -> Table:
        """Give λ and its bounds at (m,) positions, with NaN where the data do not show it."""
        seen = self._is_seen(positions)
        table = self._smooth.at(positions, banded)
        return {name: np.where(seen, column, np.nan) for name, column in table.items()}


def _bin_edges(axis: Axis) -> Array:
    """Give the edges of bins that are narrow both on the axis and in the position itself."""
    stretched = axis.grid(_BINS)
    edges = np.union1d(stretched, np.linspace(axis.low, axis.high, _BINS + 1))
    # Where the two grids all but meet, they would leave a sliver of a bin.
    distinct = np.diff(edges) > 1e-3 * np.diff(stretched).min()
    edges = edges[np.append(distinct, True)]
    # States and rounded jumps tend to lie on round numbers, so the edges move off those.
    edges[1:-1] -= 1e-6 * np.diff(edges)[:-1]
    return edges


def _shared_bins(occupation: Occupation, edges: Array) -> Array:
    """Tell which bins lie in an unbroken stretch of visited bins where two sojourns overlap.

    Each state covers the bins from the lowest to the highest position that its sojourns reached.
    """
    states = occupation.ages[0]
    lowest, highest = np.searchsorted(edges[1:-1], occupation.reached)
    visits = np.minimum(occupation.sojourns.visits[states], 2)
    arriving = np.bincount(lowest, visits, len(edges))
    leaving = np.bincount(highest + 1, visits, len(edges))
    covering = np.cumsum(arriving - leaving)[:-1]
    stretch = np.cumsum(covering == 0)  # each empty bin begins another
    return np.isin(stretch, stretch[covering > 1])


def _time_in_bins(ages: Array, path: Array, edges: Array) -> Array:
    """Give the (m, bins) time spent in each bin by each of (m,) ages, along the (m,) path.

    Between two ages the path moves at a constant speed, or rests.
    """
    low = np.minimum(path[:-1], path[1:])[:, None]
    high = np.maximum(path[:-1], path[1:])[:, None]
    inner = edges[1:-1]
    if_moving = divide(inner - low, high - low).clip(0, 1)
    if_resting = np.where(inner > low, 1.0, 0.0)
    share_below_edge = np.where(high > low, if_moving, if_resting)
    by_step = np.diff(share_below_edge, prepend=0, append=1) * np.diff(ages)[:, None]
    return np.vstack([np.zeros(len(edges) - 1), np.cumsum(by_step, axis=0)])


def _rebinned(amounts: Array, edges: Array, new_edges: Array) -> Array:
    """Share the (bins,) amounts out among other bins, as if each were even over its bin."""
    cumulative = np.append(0, np.cumsum(amounts))
    return np.diff(np.interp(new_edges, edges, cumulative))


def _graded_rule(halvings: int) -> tuple[Array, Array]:
    """Give the nodes and weights of a rule on [0, 1], for a function that may be steep near 0.

    It is Gauss's three-point rule between the quarters and the points 1/2, 1/4, …, 2^−halvings.
    """
    cuts = np.union1d(2.0 ** np.arange(-halvings, 1), np.linspace(0, 1, 5))
    widths = np.diff(cuts)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    shares = cuts[:-1, None] + widths[:, None] * (nodes + 1) / 2
    return shares.ravel(), np.outer(widths, weights / 2).ravel()
