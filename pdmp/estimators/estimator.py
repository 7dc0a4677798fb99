"""What every estimator declares and does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdmp.core.arrays import Array, Table, run_starts, stack_tables
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_STATES
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import grids, unrounded

FEWEST_VISITS = 2
_FEATURES = {"entry": "late entry", "weight": "frequencies"}


@dataclass(frozen=True)
class Estimator(ABC):
    """A subclass's fields are its options, declared by `option` and checked in `__post_init__`."""

    honours: ClassVar[tuple[str, ...]] = ()  # of "entry" and "weight"
    tables: ClassVar[tuple[str, ...]] = ()  # beside rates and curves, as attributes of its Rate
    pools_states: ClassVar[bool] = False  # whether it can do without repeated visits to a state
    # Whether it is a `Regression`, which sees covariates and each piece of a sojourn.
    has_likelihood: ClassVar[bool] = False

    @property
    def given_tables(self) -> tuple[str, ...]:
        """Those of `tables` that these options give."""
        return self.tables

    @property
    def covariates(self) -> set[str]:
        """The names that it would take from the columns of the data."""
        return set()

    @property
    def name(self) -> str:
        return type(self).__module__.rpartition(".")[2]

    @abstractmethod
    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate: ...

    def require_support(self, sojourns: Sojourns) -> None:
        """Refuse observations that the method would get wrong."""
        for feature, words in _FEATURES.items():
            if getattr(sojourns, feature) is not None and feature not in self.honours:
                raise InputError(
                    f"The {self.name} method cannot honour {words} (the option {feature}). Use "
                    "the adaptive or the pooled method."
                )
        self.require_repeated_visits(sojourns.visits)

    def require_repeated_visits(self, visits: Array) -> None:
        states, jumps = np.count_nonzero(visits), int(visits.sum())
        if not self.pools_states and (states > MAX_STATES or (states >= 10 and states > jumps / 2)):
            raise InputError(
                f"The {jumps:,} sojourns start from {states:,} different states (the limit is "
                f"{MAX_STATES:,}, each seen twice on average), so the state looks continuous. "
                "Quantize it onto a grid with the option quantize (--quantize 10) or cuts, or use "
                "the pooled method if the flow is known, or the additive method with terms."
            )


def estimable_states(sojourns: Sojourns) -> list[int]:
    """Those whose own sojourns can say something of a rate."""
    lasted = sojourns.count_by_state(sojourns.duration > sojourns.entries) > 0
    return np.flatnonzero((sojourns.visits >= FEWEST_VISITS) & lasted).tolist()


class StatewiseRate(Rate):
    """A rate whose range is that of each state's own sojourns."""

    @abstractmethod
    def risk_set(self, state: int) -> RiskSet: ...

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        """Define this, or else `evaluate` for all states at once."""
        raise NotImplementedError

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        bounds = run_starts(states)
        parts = [
            self.evaluate_state(int(states[first]), part, banded)
            for first, part in zip(bounds, np.split(times, bounds[1:-1]), strict=False)
        ]
        return stack_tables(parts, parts[0])

    def curve_times(self, state: int) -> Array:
        return self.risk_set(state).curve_times(self.end[state])

    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        return self.risk_set(state).hazard_bounds(times, self.confidence)


class UnroundedRate(StatewiseRate):
    """The same for smoothers, which see rounded times spread over their step."""

    def __init__(self, sojourns: Sojourns, confidence: float) -> None:
        super().__init__(sojourns.visits, confidence)
        (self.steps, self.offsets), spread = grids(sojourns), unrounded(sojourns)
        self.risks = {code: RiskSet.of_state(spread, code) for code in estimable_states(sojourns)}

    def risk_set(self, state: int) -> RiskSet:
        return self.risks[state]
