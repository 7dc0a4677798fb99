"""What follows from the maximum of a likelihood, whichever method found it.

The likelihood itself is stated in `pdmp.numerics.likelihood`. A method says how its rate depends
on the coefficients, finds the maximum, and fills in `MaximisedLikelihood`. The errors, the effects
and the test of proportional hazards are then the same for all.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.estimators.regression import effects
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.numerics.random_effect import Posterior
from pdmp.numerics.sandwich import Errors, WaldTests, sandwich
from pdmp.numerics.score_test import ExtendedModel, score_tests
from pdmp.numerics.spread import Spread

# The sandwich is corrected for its small-sample bias up to so many groups. Each costs an
# eigendecomposition, and with more the bias is slight.
_MOST_CORRECTED = 400


class RandomEffect(NamedTuple):
    """A fitted random effect: its spread, and what the data say of each level's effect."""

    spread: Spread
    posterior: Posterior


class MaximisedLikelihood(ABC):
    """The likelihood of a stack's rows, at its maximum.

    A group is a set of trajectories, or of the levels of a random effect, as numbered by
    `Stack.groups`. Robust errors take only the groups as independent.
    """

    data: Stack
    robust: bool
    design: Design  # of the terms
    term_columns: slice  # where the design's coefficients stand among all
    coefficients: Array  # (columns,)
    log_likelihood: float
    penalty: Array  # (columns,): the diagonal of the penalty P, which may be 0
    covariance: Array  # (H + P)⁻¹ for the information H, with any flat directions left out
    is_flat: Array  # (columns,): which coefficients move along those directions
    largest_errors: Array  # (columns,): standard errors that no finite estimate exceeds
    random: RandomEffect | None = None  # if there is one, `covariance` takes its spread as known

    @abstractmethod
    def scores_by_group(self) -> Array:
        """Give the (groups, columns) gradients of each group's log-likelihood."""

    @abstractmethod
    def scores_of(self, data: Stack, coefficients: Array) -> Array:
        """Give the (rows, columns) gradients of this model on other rows, at any coefficients."""

    @abstractmethod
    def informations_by_group(self) -> Iterable[Array]:
        """Give each group's (columns, columns) part of H. Needed only if `corrects_sandwich`."""

    @abstractmethod
    def with_age_products(self) -> ExtendedModel:
        """Add the product of each linear column with `Stack.rank_of_age`, at the coefficient 0.

        The products of the effects are to be tested, in the order of `effects.listed`. Those of the
        baselines are left free, so that a wrong baseline is not blamed on an effect.
        """

    @property
    def group_count(self) -> int:
        return int(self.data.groups.max()) + 1

    @property
    def corrects_sandwich(self) -> bool:
        """Whether the errors are robust, and the groups so few that their leverage matters."""
        return self.robust and self.group_count <= _MOST_CORRECTED

    @cached_property
    def unidentifiable(self) -> Array:
        """The (columns,) mask of the coefficients that the data do not determine.

        Either other values fit as well, or the best fit lies at infinity. A search stops on the way
        there, where the information is nearly 0 and the standard error huge.
        """
        return self.is_flat | (np.diag(self.covariance) > self.largest_errors**2)

    def errors(self, rough: Array | None = None) -> Errors:
        """Give the model's covariance and, if the errors are to be robust, the sandwich."""
        errors = Errors(self.covariance)
        if self.robust:
            informations = self.informations_by_group() if self.corrects_sandwich else None
            parts = None
            if informations is not None and self.random is not None:
                informations = list(informations)
                parts = self.covariance @ np.array(informations) @ self.covariance
            errors = sandwich(self.covariance, self.scores_by_group(), informations, self.penalty)
            errors = replace(errors, parts=parts)
        errors = replace(errors, rough=rough)
        if self.random is None:
            return errors
        sensitivity = np.where(self.unidentifiable, 0, self.random.spread.sensitivity)
        return errors.plus(np.outer(sensitivity, sensitivity))

    def proportional_hazards_test(self) -> Array:
        """Give each effect's p-value for being the same at all ages.

        It is the score test of γ = 0 in the effect β + γ rank(t), after Grambsch and Therneau
        (1994). A term in the age alone has no such effect, and gets NaN.
        """
        listed = effects.listed(self.design)
        if not listed:
            return np.empty(0)
        p_values = score_tests(self.with_age_products(), self.robust)
        is_of_age = [effect.component.term.without(STRATUM).names <= {"t"} for effect in listed]
        return np.where(is_of_age, np.nan, p_values)

    def effect_table(self, coefficients: Array, tests: WaldTests) -> Table:
        """Tabulate the linear terms, given the tests of all coefficients."""
        columns = self.term_columns
        table = effects.effect_table(
            self.design,
            self.data.strata,
            coefficients[columns],
            WaldTests(*(values[columns] for values in tests)),
            self.unidentifiable[columns],
        )
        return table | {"p_steady": self.proportional_hazards_test()}

    def unidentifiable_terms(self) -> Array:
        """Give the labels of the design's columns that have no finite estimate."""
        return np.array(self.design.column_labels())[self.unidentifiable[self.term_columns]]
