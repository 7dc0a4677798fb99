"""What every estimator takes and returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from pdmp.arrays import Array, Table, stack_tables
from pdmp.counting.processes import Counting
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import resolution, unround
from pdmp.intervals import BAND, INTERVAL

RATE_COLUMNS = ("state", *INTERVAL, "visits")
CURVE_COLUMNS = ("state", "time", "rate", "lower", "upper")
FEWEST_VISITS = 2


@dataclass(frozen=True)
class Evidence:
    counting: Counting
    cumulative: Array  # Nelson–Aalen, at each row of the counting processes
    confidence: float

    @cached_property
    def step(self) -> float:
        """The grid to which times were rounded, or 0."""
        return resolution(self.counting)

    @cached_property
    def unrounded(self) -> Counting:
        return unround(self.counting, self.step)

    @cached_property
    def estimable(self) -> Array:
        """The states whose own sojourns can say something of a rate."""
        counting = self.counting
        longest = counting.time[counting.starts[1:] - 1]
        lasted = counting.sum_by_state(longest) > 0
        return np.flatnonzero((counting.visits >= FEWEST_VISITS) & lasted)

    def risk_set(self, state: int) -> RiskSet:
        return RiskSet.of_state(self.unrounded, state)


@dataclass(frozen=True)
class Estimate:
    """Tables by name, each computed when first asked for; 'rates' and 'curves' at least."""

    tables: Mapping[str, Callable[[], Table]]
    notes: list[str] = field(default_factory=list)


class StateFit(Protocol):
    """The rate along the flow from one state."""

    def times(self) -> Array: ...

    def at(self, times: Array) -> Table: ...


def collect_states(
    evidence: Evidence, fits: Mapping[int, StateFit]
) -> dict[str, Callable[[], Table]]:
    """The rates and curves of estimators that fit one state at a time."""

    @cache
    def rates() -> Table:
        found = stack_tables((fit.at(np.zeros(1)) for fit in fits.values()), INTERVAL)
        return rate_table(evidence, np.array(list(fits), dtype=int), found)

    @cache
    def curves() -> Table:
        parts = []
        for state, fit in fits.items():
            times = fit.times()
            parts.append({"state": np.full(len(times), state), "time": times} | fit.at(times))
        banded = bool(parts) and BAND[0] in parts[0]
        return stack_tables(parts, CURVE_COLUMNS + BAND * banded)

    return {"rates": rates, "curves": curves}


def rate_table(evidence: Evidence, states: Array, found: Table) -> Table:
    """A row for every state, with missing values for those not among the given ones."""
    count = len(evidence.counting.states)
    table = {"state": np.arange(count)} | {name: np.full(count, np.nan) for name in INTERVAL}
    for name in INTERVAL:
        table[name][states] = found[name]
    return table | {"visits": evidence.counting.visits}
