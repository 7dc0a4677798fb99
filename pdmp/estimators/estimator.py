"""What every estimator declares and does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from pdmp.core.arrays import Array, Table, run_starts, stack_tables
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_STATES
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import grids, unrounded

FEWEST_VISITS = 2  # for a state to have an estimate; a single sojourn shows no spread
_FEATURES = {"entry": "late entry", "weight": "frequencies"}


@dataclass(frozen=True)
class Estimator(ABC):
    """A method of estimating the jump rate, with its options set.

    A subclass's fields are its options, declared by `option` and checked in `__post_init__`.
    """

    honours: ClassVar[tuple[str, ...]] = ()  # of "entry" and "weight"
    tables: ClassVar[tuple[str, ...]] = ()  # beside rates and curves, as attributes of its Rate
    pools_states: ClassVar[bool] = False  # whether it can do without repeated visits to a state
    # Whether it is a `Regression`, which sees covariates and each piece of a sojourn.
    has_likelihood: ClassVar[bool] = False

    @property
    def given_tables(self) -> tuple[str, ...]:
        """The names in `tables` that a fit with these options has."""
        return self.tables

    @property
    def covariates(self) -> set[str]:
        """The names of the columns of the data that a fit would use."""
        return set()

    @property
    def written_names(self) -> set[str]:
        """The variables that the user wrote in any terms or rate."""
        return set()

    @property
    def name(self) -> str:
        """The method's name, which is that of its module."""
        return type(self).__module__.rpartition(".")[2]

    @abstractmethod
    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        """Estimate the rate, with intervals at this level of confidence."""

    def require_support(self, sojourns: Sojourns) -> None:
        """Refuse observations that the method would get wrong."""
        for feature, words in _FEATURES.items():
            if getattr(sojourns, feature) is not None and feature not in self.honours:
                raise InputError(
                    f"The {self.name} method cannot honour {words} (the option {feature}). Use "
                    "the adaptive or the pooled method."
                )
        self.require_repeated_visits(sojourns.visits)

    def can_tell_apart(self, visits: Array) -> bool:
        """Tell whether states with so many visits recur enough for this method."""
        states = np.count_nonzero(visits)
        is_continuous = states > MAX_STATES or (states >= 10 and states > visits.sum() / 2)
        return self.pools_states or not is_continuous

    def require_repeated_visits(self, visits: Array) -> None:
        states, jumps = np.count_nonzero(visits), int(visits.sum())
        if not self.can_tell_apart(visits):
            raise InputError(
                f"The {jumps:,} sojourns start from {states:,} different states (the limit is "
                f"{MAX_STATES:,}, each seen twice on average), so the state looks continuous. "
                "Quantize it onto a grid with the option quantize (--quantize 10) or cuts, or use "
                "the pooled method if the flow is known, or the additive method with terms."
            )


def estimable_states(sojourns: Sojourns) -> list[int]:
    """Give the codes of the states that have enough visits, and some time at risk."""
    has_exposure = sojourns.count_by_state(sojourns.duration > sojourns.entries) > 0
    return np.flatnonzero((sojourns.visits >= FEWEST_VISITS) & has_exposure).tolist()


class StatewiseRate(Rate):
    """A rate that is known, from each state, over the ages that its sojourns reach."""

    @abstractmethod
    def risk_set(self, state: int) -> RiskSet:
        """Give the counts of the sojourns from one state."""

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        """Give the (m,) columns of `evaluate` at (m,) ages from one state.

        A subclass defines this, or else `evaluate` for all states at once.
        """
        raise NotImplementedError

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        parts = [
            self.evaluate_state(int(states[first]), times[first:stop], banded)
            for first, stop in pairwise(run_starts(states))
        ]
        return stack_tables(parts, columns=parts[0])

    def curve_times(self, state: int) -> Array:
        return self.risk_set(state).curve_times(self.end[state])

    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        return self.risk_set(state).hazard_bounds(times, self.confidence)


class UnroundedRate(StatewiseRate):
    """The rate of a smoother, which sees each rounded time spread over its step.

    Attributes:
        steps, offsets: The (states,) grids offset + k·step of the times; a step of 0 means none.
        risks: The spread sojourns of each state that can have an estimate, by its code.
    """

    def __init__(self, sojourns: Sojourns, confidence: float) -> None:
        super().__init__(sojourns.visits, confidence)
        self.steps, self.offsets = grids(sojourns)
        spread = unrounded(sojourns)
        self.risks = {code: RiskSet.of_state(spread, code) for code in estimable_states(sojourns)}

    def risk_set(self, state: int) -> RiskSet:
        return self.risks[state]
