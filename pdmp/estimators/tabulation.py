"""Any method's fitted rate as a `FittedHazard`, which is defined for every sojourn."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.variables import variables_of
from pdmp.models.process.fitted_hazard import Cause, FittedHazard, Piece

_FLOOR = 1e-4  # of the mean rate: a smoother's 0 does not make a jump impossible
_PRIOR_JUMPS = 0.5  # added to a state's count, so that its mean rate is never 0


class SharedRate(Rate):
    """A rate that states can share, since it is a function of more than the state and the age."""

    @property
    @abstractmethod
    def hazard(self) -> FittedHazard: ...

    @abstractmethod
    def from_start(self, start: Array, ages: Array) -> Table:
        """Give the rate and its interval along the flow from any position."""

    def at_covariates(self, values: Mapping[str, Any]) -> Self:
        """Set those of these covariates that it depends on."""
        return self

    @property
    def terms(self) -> Table:
        """Its parameters and log ratios in one table, for a study."""
        return {}


def hazard_of(rate: Rate, sojourns: Sojourns) -> FittedHazard:
    """A state with no curve gets its own mean rate, or with no sojourn that of all."""
    if isinstance(rate, SharedRate):
        return rate.hazard
    jumps = sojourns.count_by_state(sojourns.is_event) + _PRIOR_JUMPS
    watched = (sojourns.duration - sojourns.entries) * sojourns.weights
    time_at_risk = np.bincount(sojourns.state, watched, len(jumps))
    overall = float(divide(jumps.sum(), time_at_risk.sum(), 1.0))
    causes = []
    for state, mean in enumerate(divide(jumps, time_at_risk, overall)):
        piece = Piece(np.array(np.log(mean)))
        if rate.end[state] > 0:
            ages = rate.nodes(state, rate.end[state])
            piece = curve_piece("t", ages, rate.at(np.full(len(ages), state), ages)["rate"], mean)
        causes.append(Cause(state, None, [piece]))
    return FittedHazard(variables_of([], None, sojourns, "states"), causes)


def curve_piece(formula: str, grid: Array, rates: Array, mean: float) -> Piece:
    """Tabulate the log of a curve against a formula. With no value known, take the mean rate."""
    known = np.isfinite(rates)
    if not known.any():
        return Piece(np.array(np.log(mean)))
    return Piece(np.log(np.maximum(rates[known], _FLOOR * mean)), (formula,), (grid[known],))
