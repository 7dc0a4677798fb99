"""The estimator of Azaïs and Genadot: each pair's Nelson–Aalen steps, projected on a basis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED
from pdmp.core.limits import MAX_COEFFICIENTS
from pdmp.core.notes import Note
from pdmp.core.options import option
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table
from pdmp.counting.nelson_aalen import nelson_aalen
from pdmp.counting.processes import Counting, count_processes
from pdmp.counting.risk import CURVE_POINTS, RiskSet
from pdmp.estimators.estimator import FEWEST_VISITS, Estimator, StatewiseRate
from pdmp.estimators.nonparametric.pair_mixture import mix_pairs
from pdmp.numerics.bases import AUTO_SHARE, Basis, basis_size, choose_horizon, make_basis
from pdmp.numerics.intervals import no_jump_interval, normal_interval

_VALUES_PER_BLOCK = 2**16

_FOURIER_NOTE = (
    "The Fourier series at time 0 is the mean of the rate at both ends of the horizon, so this "
    "estimate does not converge to the rate at the state. The cosine basis does."
)


@dataclass(frozen=True)
class Expansion:
    """A basis laid on [0, h(x)] for each state x. A state with no estimate has h = NaN."""

    counting: Counting
    cumulative: Array  # Nelson–Aalen, at each of its rows
    basis_name: str
    size: int
    horizons: Array

    @property
    def basis(self) -> Basis:
        return make_basis(self.basis_name, self.size)

    @cached_property
    def row_horizons(self) -> Array:
        counting = self.counting
        return counting.per_row(np.nan_to_num(self.horizons, nan=np.inf)[counting.pair_state])

    @cached_property
    def points(self) -> Array:
        return np.minimum(self.counting.time / self.row_horizons, 1)

    @cached_property
    def steps(self) -> Array:
        """dΛ̂ at each row within the horizon, else 0."""
        counting, cumulative = self.counting, self.cumulative
        steps = np.diff(cumulative, prepend=0.0)
        steps[counting.starts[:-1]] = cumulative[counting.starts[:-1]]
        return steps * (counting.time <= self.row_horizons * (1 + 1e-12))

    @cached_property
    def tested_pairs(self) -> Array:
        counting = self.counting
        estimated = ~np.isnan(self.horizons[counting.pair_state])
        return np.flatnonzero(estimated & (counting.pair_next != CENSORED))

    def blocks(self) -> Iterator[tuple[slice, Array, slice, Callable[[Array], Array]]]:
        """Rows, the basis there, the pairs they belong to, and a function that sums by pair."""
        starts = self.counting.starts
        length = _VALUES_PER_BLOCK // self.size
        for first in range(0, starts[-1], length):
            rows = slice(first, first + length)
            low = int(np.searchsorted(starts, first, side="right")) - 1
            high = int(np.searchsorted(starts[:-1], first + length))
            offsets = np.maximum(starts[low:high] - first, 0)

            def by_pair(values: Array, offsets: Array = offsets) -> Array:
                return np.add.reduceat(values, offsets, axis=-1).T

            yield rows, self.basis(self.points[rows]), slice(low, high), by_pair

    def covariance(self, pair: int) -> Array:
        """∫ B Bᵀ dN/Y² over a pair's rows, divided by h²."""
        counting = self.counting
        rows = counting.rows_of_pair(pair)
        total = np.zeros((self.size, self.size))
        length = _VALUES_PER_BLOCK // self.size
        for first in range(rows.start, rows.stop, length):
            block = slice(first, min(first + length, rows.stop))
            values = self.basis(self.points[block])
            total += (values * (self.steps[block] / counting.at_risk[block])) @ values.T
        return total / self.horizons[counting.pair_state[pair]] ** 2


@dataclass(frozen=True)
class Projection(Estimator):
    """The paper's estimator, with its χ² tests. Azaïs and Genadot, arXiv:1606.06130."""

    honours = ("weight",)
    tables = ("coefficients",)

    basis: str = option("spline, legendre, cosine or fourier.", "NAME", default="spline")
    size: int | str = option(
        "How many functions of the basis, or auto.", "N", {"type": ["integer", "string"]}, 9
    )
    horizon: float | str | None = option(
        "The time that the basis spans, or auto; by default the exit time.",
        "TIME",
        {"type": ["number", "string"]},
    )

    def __post_init__(self) -> None:
        basis_size(self.basis, self.size, 1)
        choose_horizon(self.horizon, 1.0, lambda: 1.0)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        counting = count_processes(sojourns)
        return self.fit_counting(counting, nelson_aalen(counting), confidence)

    def fit_counting(self, counting: Counting, cumulative: Array, confidence: float) -> Rate:
        """The last step of `fit`. The workflow caches the two before it."""
        size = basis_size(self.basis, self.size, counting.jumps)
        if size * len(counting.pair_state) > MAX_COEFFICIENTS:
            raise InputError(
                f"{len(counting.pair_state):,} pairs with {size} functions each exceed the limit "
                f"of {MAX_COEFFICIENTS:,} coefficients. Use fewer states or a smaller basis."
            )
        horizons = np.full(len(counting.states), np.nan)
        lasted = counting.sum_by_state(counting.time[counting.starts[1:] - 1]) > 0
        for state in np.flatnonzero((counting.visits >= FEWEST_VISITS) & lasted).tolist():

            def usual_time(state: int = state) -> float:
                return _risk_set(counting, state).ended_by(AUTO_SHARE)

            exit_time = counting.exit_times[state]
            horizons[state] = choose_horizon(self.horizon, exit_time, usual_time) or np.nan
        expansion = Expansion(counting, cumulative, self.basis, size, horizons)
        return _ProjectedRate(expansion, confidence)

    def expansion(self, counting: Counting, cumulative: Array, coefficients: Table) -> Expansion:
        """The one that gave a table of coefficients."""
        horizons = np.full(len(counting.states), np.nan)
        horizons[coefficients["state"]] = coefficients["horizon"]
        size = int(coefficients["p"].max(initial=0)) + 1
        return Expansion(counting, cumulative, self.basis, size, horizons)


class _ProjectedRate(StatewiseRate):
    def __init__(self, expansion: Expansion, confidence: float) -> None:
        self._expansion, self._counting = expansion, expansion.counting
        super().__init__(self._counting.visits, confidence)
        self._theta, self._noise = _project(expansion)
        longest = np.zeros(len(self.visits))
        last_rows = self._counting.starts[1:] - 1
        np.maximum.at(longest, self._counting.pair_state, self._counting.time[last_rows])
        self.end = np.minimum(expansion.horizons, longest)
        if expansion.basis_name == "fourier":
            self.notes.append(Note("fourier_basis", _FOURIER_NOTE))

    def risk_set(self, state: int) -> RiskSet:
        return _risk_set(self._counting, state)

    def curve_times(self, state: int) -> Array:
        return np.linspace(0, self.end[state], CURVE_POINTS)

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        expansion, pairs = self._expansion, self._counting.pairs_of(state)
        if not expansion.steps[self._counting.rows_of_state(state)].any():
            exposure = self.risk_set(state).time_at_risk(self.end[state])
            return no_jump_interval(exposure, self.confidence, len(times))
        values = expansion.basis(np.minimum(times / expansion.horizons[state], 1))
        at_risk = np.array([self._counting.at_risk_of_pair(pair, times) for pair in pairs])
        noise = np.array([(expansion.covariance(pair) @ values * values).sum(0) for pair in pairs])
        return normal_interval(
            *mix_pairs(self._theta[pairs] @ values, noise, at_risk), self.confidence
        )

    @cached_property
    def rates(self) -> Table:
        """The same at time 0, for all states at once and with no covariance matrices."""
        counting = self._counting
        visits = counting.visits[counting.pair_state]
        share = counting.pair_counts / visits
        series = self._theta @ self._expansion.basis(np.zeros(1))[:, 0]
        rate = counting.sum_by_state(share * series) + 0 * self.end
        spread = share * (series - rate[counting.pair_state]) ** 2 / visits
        variance = counting.sum_by_state(share**2 * self._noise + spread) + 0 * self.end
        table = normal_interval(rate, variance, self.confidence)
        quiet = np.flatnonzero(variance == 0)
        for name, column in self.at(quiet, self.start[quiet]).items():
            table[name][quiet] = column
        return {"state": np.arange(len(rate))} | table | {"visits": self.visits}

    @cached_property
    def coefficients(self) -> Table:
        expansion, counting = self._expansion, self._counting
        pairs = expansion.tested_pairs
        state = counting.pair_state[pairs]
        by_pair = {
            "state": state,
            "next_state": counting.pair_next[pairs],
            "R": divide(counting.pair_counts[pairs], counting.visits[state]),
            "nu": counting.visits[state] / counting.jumps,
            "horizon": expansion.horizons[state],
        }
        return {name: np.repeat(column, expansion.size) for name, column in by_pair.items()} | {
            "p": np.tile(np.arange(expansion.size), len(pairs)),
            "theta": self._theta[pairs].ravel(),
        }


def _risk_set(counting: Counting, state: int) -> RiskSet:
    rows = counting.rows_of_state(state)
    time, leaving = counting.time[rows], counting.leaving[rows]
    return RiskSet.of_group(life_table(0 * leaving, time, counting.events[rows] > 0, leaving), 0)


def _project(expansion: Expansion) -> tuple[Array, Array]:
    """θ̂ of each pair, and the variance ∫k² dN/Y² of its series at time 0."""
    counting = expansion.counting
    at_zero = expansion.basis(np.zeros(1))[:, 0]
    theta = np.zeros((len(counting.pair_state), expansion.size))
    noise = np.zeros(len(theta))
    for rows, values, pairs, by_pair in expansion.blocks():
        steps = expansion.steps[rows]
        noise[pairs] += by_pair((at_zero @ values) ** 2 * steps / counting.at_risk[rows])
        values *= steps
        theta[pairs] += by_pair(values)
    horizons = expansion.horizons[counting.pair_state]
    return theta / horizons[:, None], noise / horizons**2
