"""The estimator of Azaïs and Genadot: each pair's Nelson–Aalen steps, projected on a basis.

Take the sojourns from x that end in y, with their counting processes N and Y, and dΛ̂ = dN/Y. On an
orthonormal basis B_p of [0, 1], laid over the horizon [0, h], their rate λ̃(t|x,y) has the
coefficients and the series

    θ̂_p = ∫₀ʰ B_p(t/h) dΛ̂(t) / h,    a_y(t) = Σ_p θ̂_p B_p(t/h).

The rate at the state is λ̂(x) = Σ_y R̂(y|x) a_y(0), where R̂ is the pair's share of the visits to x.
The paper is arXiv:1606.06130, and docs/method.md has the rest of its notation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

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

_VALUES_PER_BLOCK = 2**16  # of the basis at a time; more spill out of the cache, fewer add calls

_FOURIER_NOTE = (
    "The Fourier series at time 0 is the mean of the rate at both ends of the horizon, so this "
    "estimate does not converge to the rate at the state. The cosine basis does."
)


class BasisBlock(NamedTuple):
    """The basis at a run of m rows of the counting processes."""

    rows: slice
    values: Array  # (size, m), which the caller may overwrite
    pairs: slice  # to which the rows belong; the first and the last may have rows elsewhere too
    sum_by_pair: Callable[[Array], Array]  # from (size, m) to (pairs, size), or (m,) to (pairs,)


@dataclass(frozen=True)
class Expansion:
    """A basis laid on [0, h(x)] for each state x. A state with no estimate has h = NaN."""

    counting: Counting
    cumulative: Array  # (rows,): Nelson–Aalen, at each row of the counting processes
    basis_name: str
    size: int
    horizons: Array  # (states,)

    @property
    def basis(self) -> Basis:
        return make_basis(self.basis_name, self.size)

    @cached_property
    def row_horizons(self) -> Array:
        """The (rows,) horizons h, which are infinite for a state with no estimate."""
        counting = self.counting
        return counting.per_row(np.nan_to_num(self.horizons, nan=np.inf)[counting.pair_state])

    @cached_property
    def points(self) -> Array:
        """The (rows,) arguments t/h of the basis, which stop at 1."""
        return np.minimum(self.counting.time / self.row_horizons, 1)

    @cached_property
    def steps(self) -> Array:
        """The (rows,) steps dΛ̂, which are 0 past the horizon."""
        first_rows = self.counting.starts[:-1]
        steps = np.diff(self.cumulative, prepend=0.0)
        steps[first_rows] = self.cumulative[first_rows]
        # The margin is for a horizon that was written out and read back.
        steps[self.counting.time > self.row_horizons * (1 + 1e-12)] = 0
        return steps

    @cached_property
    def tested_pairs(self) -> Array:
        """The pairs whose coefficients are reported: those with a horizon, unless censored."""
        counting = self.counting
        estimated = ~np.isnan(self.horizons[counting.pair_state])
        return np.flatnonzero(estimated & (counting.pair_next != CENSORED))

    def blocks(self) -> Iterator[BasisBlock]:
        """Evaluate the basis at all the rows, a block at a time."""
        starts = self.counting.starts
        length = _VALUES_PER_BLOCK // self.size
        for first in range(0, starts[-1], length):
            rows = slice(first, first + length)
            first_pair = int(np.searchsorted(starts, rows.start, side="right")) - 1
            pairs = slice(first_pair, int(np.searchsorted(starts[:-1], rows.stop)))
            offsets = np.maximum(starts[pairs] - first, 0)
            values = self.basis(self.points[rows])
            yield BasisBlock(rows, values, pairs, partial(_sum_runs, offsets))

    def covariance(self, pair: int) -> Array:
        """Give the (size, size) covariance of a pair's θ̂, ∫ B(t/h) B(t/h)ᵀ dN/Y² / h²."""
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
        # Both refuse a bad option, whatever the data.
        basis_size(self.basis, self.size, 1)
        choose_horizon(self.horizon, 1.0, lambda: 1.0)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        counting = count_processes(sojourns)
        return self.fit_counting(counting, nelson_aalen(counting), confidence)

    def fit_counting(self, counting: Counting, cumulative: Array, confidence: float) -> Rate:
        """Fit from the counting processes and their Nelson–Aalen, which the workflow caches."""
        size = basis_size(self.basis, self.size, counting.jumps)
        if size * len(counting.pair_state) > MAX_COEFFICIENTS:
            raise InputError(
                f"{len(counting.pair_state):,} pairs with {size} functions each exceed the limit "
                f"of {MAX_COEFFICIENTS:,} coefficients. Use fewer states or a smaller basis."
            )
        expansion = Expansion(counting, cumulative, self.basis, size, self._horizons(counting))
        return _ProjectedRate(expansion, confidence)

    def _horizons(self, counting: Counting) -> Array:
        """Give the (states,) horizons h(x), with NaN for a state that can have no estimate."""
        horizons = np.full(len(counting.states), np.nan)
        estimable = (counting.visits >= FEWEST_VISITS) & (_longest_sojourns(counting) > 0)
        for state in np.flatnonzero(estimable).tolist():
            usual_time = partial(_usual_time, counting, state)
            horizon = choose_horizon(self.horizon, counting.exit_times[state], usual_time)
            if horizon > 0:
                horizons[state] = horizon
        return horizons

    def expansion(self, counting: Counting, cumulative: Array, coefficients: Table) -> Expansion:
        """Rebuild the expansion that gave a table of coefficients."""
        horizons = np.full(len(counting.states), np.nan)
        horizons[coefficients["state"]] = coefficients["horizon"]
        size = int(coefficients["p"].max(initial=0)) + 1
        return Expansion(counting, cumulative, self.basis, size, horizons)


class _ProjectedRate(StatewiseRate):
    """The series of each state's pairs, mixed by their shares of the sojourns at risk."""

    def __init__(self, expansion: Expansion, confidence: float) -> None:
        super().__init__(expansion.counting.visits, confidence)
        self._expansion = expansion
        self._counting = expansion.counting
        self._theta, self._variance_at_zero = _project(expansion)
        self.end = np.minimum(expansion.horizons, _longest_sojourns(self._counting))
        if expansion.basis_name == "fourier":
            self.notes.append(Note("fourier_basis", _FOURIER_NOTE))

    def risk_set(self, state: int) -> RiskSet:
        return _risk_set(self._counting, state)

    def curve_times(self, state: int) -> Array:
        return np.linspace(0, self.end[state], CURVE_POINTS)

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        """Mix the pairs' series θ̂ᵀB(t/h), whose variances are Bᵀ Cov(θ̂) B."""
        expansion = self._expansion
        counting = self._counting
        if not expansion.steps[counting.rows_of_state(state)].any():
            exposure = self.risk_set(state).time_at_risk(self.end[state])
            return no_jump_interval(exposure, self.confidence, len(times))

        pairs = counting.pairs_of(state)
        values = expansion.basis(np.minimum(times / expansion.horizons[state], 1))  # (size, times)
        series = self._theta[pairs] @ values
        variances = [((expansion.covariance(pair) @ values) * values).sum(axis=0) for pair in pairs]
        at_risk = [counting.at_risk_of_pair(pair, times) for pair in pairs]
        rate, variance = mix_pairs(series, np.array(variances), np.array(at_risk))
        return normal_interval(rate, variance, self.confidence)

    @cached_property
    def rates(self) -> Table:
        """The curves at time 0, for all states at once and with no covariance matrices.

        λ̂ = Σ_y R̂_y a_y(0), and Var λ̂ = Σ_y R̂_y² Var a_y(0) + Σ_y R̂_y (a_y(0) − λ̂)² / visits.
        """
        counting = self._counting
        visits = counting.visits[counting.pair_state]
        share = counting.pair_counts / visits
        series = self._theta @ self._expansion.basis(np.zeros(1))[:, 0]
        rate = counting.sum_by_state(share * series)
        from_series = share**2 * self._variance_at_zero
        from_shares = share * (series - rate[counting.pair_state]) ** 2 / visits
        variance = counting.sum_by_state(from_series + from_shares)

        estimated = ~np.isnan(self.end)
        rate = np.where(estimated, rate, np.nan)
        variance = np.where(estimated, variance, np.nan)
        table = normal_interval(rate, variance, self.confidence)
        # A state with no jump within its horizon takes the exact bound, as its curve does.
        without_jumps = np.flatnonzero(variance == 0)
        for name, column in self.at(without_jumps, self.start[without_jumps]).items():
            table[name][without_jumps] = column
        return {"state": np.arange(len(rate))} | table | {"visits": self.visits}

    @cached_property
    def coefficients(self) -> Table:
        """A row for each tested pair and each order p, with θ̂_p, R̂, ν̂ and h."""
        expansion = self._expansion
        counting = self._counting
        pairs = expansion.tested_pairs
        state = counting.pair_state[pairs]
        by_pair = {
            "state": state,
            "next_state": counting.pair_next[pairs],
            "R": divide(counting.pair_counts[pairs], counting.visits[state]),
            "nu": counting.visits[state] / counting.jumps,
            "horizon": expansion.horizons[state],
        }
        table = {name: np.repeat(column, expansion.size) for name, column in by_pair.items()}
        table["p"] = np.tile(np.arange(expansion.size), len(pairs))
        table["theta"] = self._theta[pairs].ravel()
        return table


def _project(expansion: Expansion) -> tuple[Array, Array]:
    """Give the (pairs, size) coefficients θ̂, and the (pairs,) variances of the series at time 0.

    That series is ∫ k dN/Y with k(t) = Σ_p B_p(0) B_p(t/h) / h, so its variance is ∫ k² dN/Y².
    """
    counting = expansion.counting
    at_zero = expansion.basis(np.zeros(1))[:, 0]
    theta = np.zeros((len(counting.pair_state), expansion.size))
    variance = np.zeros(len(theta))
    for rows, values, pairs, sum_by_pair in expansion.blocks():
        steps = expansion.steps[rows]
        variance[pairs] += sum_by_pair((at_zero @ values) ** 2 * steps / counting.at_risk[rows])
        values *= steps
        theta[pairs] += sum_by_pair(values)
    horizons = expansion.horizons[counting.pair_state]
    return theta / horizons[:, None], variance / horizons**2


def _sum_runs(offsets: Array, values: Array) -> Array:
    """Sum (…, m) values over the runs that begin at the (runs,) offsets, giving (runs, …)."""
    return np.add.reduceat(values, offsets, axis=-1).T


def _longest_sojourns(counting: Counting) -> Array:
    """Give the (states,) longest durations, with 0 for a state that was never left."""
    last_rows = counting.starts[1:] - 1
    longest = np.zeros(len(counting.states))
    np.maximum.at(longest, counting.pair_state, counting.time[last_rows])
    return longest


def _usual_time(counting: Counting, state: int) -> float:
    """Give the time by which AUTO_SHARE of a state's sojourns have ended."""
    return _risk_set(counting, state).ended_by(AUTO_SHARE)


def _risk_set(counting: Counting, state: int) -> RiskSet:
    """Merge the counting processes of a state's pairs."""
    rows = counting.rows_of_state(state)
    leaving = counting.leaving[rows]
    one_group = np.zeros_like(leaving)
    table = life_table(one_group, counting.time[rows], counting.events[rows] > 0, weight=leaving)
    return RiskSet.of_group(table, 0)
