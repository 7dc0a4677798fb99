"""The estimator of Azaïs and Genadot: each pair's Nelson–Aalen steps, projected on a basis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from pdmp.arrays import Array, Table, divide, stack_tables
from pdmp.bases import Basis, basis_size, make_basis
from pdmp.counting.processes import Counting
from pdmp.counting.risk import CURVE_POINTS, RiskSet
from pdmp.errors import InputError, is_number
from pdmp.estimators.contract import CURVE_COLUMNS, Estimate, Evidence, rate_table
from pdmp.estimators.pair_mixture import mix_pairs
from pdmp.intervals import no_jump_interval, normal_interval
from pdmp.labels import CENSORED
from pdmp.limits import MAX_COEFFICIENTS

AUTO_SHARE = 0.8
_VALUES_PER_BLOCK = 2**16

_FOURIER_NOTE = (
    "The Fourier series at time 0 is the mean of the rate at both ends of the horizon, so this "
    "estimate does not converge to the rate at the state. The cosine basis does."
)


@dataclass(frozen=True)
class Expansion:
    """A basis laid on [0, h(x)] for each state x. A state with no estimate has h = NaN."""

    evidence: Evidence
    basis_name: str
    size: int
    horizons: Array

    @property
    def basis(self) -> Basis:
        return make_basis(self.basis_name, self.size)

    @cached_property
    def row_horizons(self) -> Array:
        counting = self.evidence.counting
        return counting.per_row(np.nan_to_num(self.horizons, nan=np.inf)[counting.pair_state])

    @cached_property
    def points(self) -> Array:
        return np.minimum(self.evidence.counting.time / self.row_horizons, 1)

    @cached_property
    def steps(self) -> Array:
        """dΛ̂ at each row within the horizon, else 0."""
        counting, cumulative = self.evidence.counting, self.evidence.cumulative
        steps = np.diff(cumulative, prepend=0.0)
        steps[counting.starts[:-1]] = cumulative[counting.starts[:-1]]
        return steps * (counting.time <= self.row_horizons * (1 + 1e-12))

    @cached_property
    def tested_pairs(self) -> Array:
        counting = self.evidence.counting
        estimated = ~np.isnan(self.horizons[counting.pair_state])
        return np.flatnonzero(estimated & (counting.pair_next != CENSORED))

    def blocks(self) -> Iterator[tuple[slice, Array, slice, Callable[[Array], Array]]]:
        """Rows, the basis there, the pairs they belong to, and a function that sums by pair."""
        starts = self.evidence.counting.starts
        length = _VALUES_PER_BLOCK // self.size
        for first in range(0, starts[-1], length):
            rows = slice(first, first + length)
            low = int(np.searchsorted(starts, first, side="right")) - 1
            high = int(np.searchsorted(starts[:-1], first + length))
            offsets = np.maximum(starts[low:high] - first, 0)

            def by_pair(values: Array, offsets: Array = offsets) -> Array:
                return np.add.reduceat(values, offsets, axis=-1).T

            yield rows, self.basis(self.points[rows]), slice(low, high), by_pair

    def covariance(self, pair: int, weights: Array) -> Array:
        """Σ B Bᵀ·weight over a pair's rows, divided by h²."""
        counting = self.evidence.counting
        rows = counting.rows_of_pair(pair)
        total = np.zeros((self.size, self.size))
        length = _VALUES_PER_BLOCK // self.size
        for first in range(rows.start, rows.stop, length):
            block = slice(first, min(first + length, rows.stop))
            values = self.basis(self.points[block])
            total += (values * weights[block]) @ values.T
        return total / self.horizons[counting.pair_state[pair]] ** 2


def estimate(
    evidence: Evidence, basis: str = "spline", size: int | str = 9, horizon: Any = None
) -> Estimate:
    counting = evidence.counting
    functions = basis_size(basis, size, counting.jumps)
    if functions * len(counting.pair_state) > MAX_COEFFICIENTS:
        raise InputError(
            f"{len(counting.pair_state):,} pairs with {functions} functions each exceed the limit "
            f"of {MAX_COEFFICIENTS:,} coefficients. Use fewer states or a smaller basis."
        )
    expansion = Expansion(evidence, basis, functions, _horizons(evidence, horizon))
    theta, noise = _project(expansion)
    tables: dict[str, Callable[[], Table]] = {
        "rates": cache(lambda: _rates(expansion, theta, noise)),
        "curves": cache(lambda: _curves(expansion, theta)),
        "coefficients": cache(lambda: _coefficients(expansion, theta)),
    }
    return Estimate(tables, [_FOURIER_NOTE] * (basis == "fourier"))


def expansion_of(evidence: Evidence, coefficients: Table, basis: str) -> Expansion:
    """The expansion that gave a table of coefficients."""
    horizons = np.full(len(evidence.counting.states), np.nan)
    horizons[coefficients["state"]] = coefficients["horizon"]
    return Expansion(evidence, basis, int(coefficients["p"].max(initial=0)) + 1, horizons)


def choose_horizon(horizon: Any, exit_time: float, usual_time: Callable[[], float]) -> float:
    """h(x): t* by default, the time by which 80% have ended if 'auto' or t* is infinite."""
    if is_number(horizon) and 0 < horizon < np.inf:
        return min(float(horizon), exit_time)
    if horizon not in (None, "auto"):
        raise InputError(f"The horizon is 'auto' or a positive time, not {horizon!r}.")
    return exit_time if horizon is None and exit_time < np.inf else min(exit_time, usual_time())


def _horizons(evidence: Evidence, horizon: Any) -> Array:
    counting = evidence.counting
    horizons = np.full(len(counting.states), np.nan)
    for state in evidence.estimable:

        def usual_time(state: int = state) -> float:
            return RiskSet.of_state(counting, state).ended_by(AUTO_SHARE)

        horizons[state] = choose_horizon(horizon, counting.exit_times[state], usual_time) or np.nan
    return horizons


def _project(expansion: Expansion) -> tuple[Array, Array]:
    """θ̂ of each pair, and the variance ∫k² dN/Y² of its series at time 0."""
    counting = expansion.evidence.counting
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


def _rates(expansion: Expansion, theta: Array, noise: Array) -> Table:
    evidence = expansion.evidence
    counting = evidence.counting
    visits = counting.visits[counting.pair_state]
    share = counting.pair_counts / visits
    series = theta @ expansion.basis(np.zeros(1))[:, 0]
    rate = counting.sum_by_state(share * series)
    spread = share * (series - rate[counting.pair_state]) ** 2 / visits
    variance = counting.sum_by_state(share**2 * noise + spread)
    states = np.flatnonzero(~np.isnan(expansion.horizons))
    table = rate_table(
        evidence, states, normal_interval(rate[states], variance[states], evidence.confidence)
    )
    for state in states[variance[states] == 0]:
        for name, value in _without_jumps(expansion, state, 1).items():
            table[name][state] = value[0]
    return table


def _without_jumps(expansion: Expansion, state: int, count: int) -> Table:
    risk = RiskSet.of_state(expansion.evidence.counting, state)
    exposure = risk.exposure(np.array([0, expansion.horizons[state]]))[0]
    return no_jump_interval(exposure, expansion.evidence.confidence, count)


def _curves(expansion: Expansion, theta: Array) -> Table:
    evidence = expansion.evidence
    counting: Counting = evidence.counting
    weights = expansion.steps / counting.at_risk
    parts = []
    for state in np.flatnonzero(~np.isnan(expansion.horizons)).tolist():
        pairs = counting.pairs_of(state)
        horizon = expansion.horizons[state]
        end = min(horizon, counting.time[counting.rows_of_state(state)].max())
        times = np.linspace(0, end, CURVE_POINTS)
        values = expansion.basis(times / horizon)
        at_risk = np.array([counting.at_risk_of_pair(pair, times) for pair in pairs])
        noise = [(expansion.covariance(pair, weights) @ values * values).sum(0) for pair in pairs]
        rate, variance = mix_pairs(theta[pairs] @ values, np.array(noise), at_risk)
        found = normal_interval(rate, variance, evidence.confidence)
        if not variance.any():
            found = _without_jumps(expansion, state, len(times))
        parts.append({"state": np.full(len(times), state), "time": times} | found)
    return stack_tables(parts, CURVE_COLUMNS)


def _coefficients(expansion: Expansion, theta: Array) -> Table:
    counting, pairs = expansion.evidence.counting, expansion.tested_pairs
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
        "theta": theta[pairs].ravel(),
    }
