"""Holds a replicate's coefficients against the exact theory of its model."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pdmp.core.arrays import Table, divide
from pdmp.estimators.nonparametric.projection import Expansion
from pdmp.inference.diagnostics.chi_squared import coefficient_tests, wald_tests
from pdmp.models.theory.sojourn_law import SojournLaw, invariant_law

_ANY_LEVEL = 0.05  # only p-values are kept, so that a new level redoes no comparison


class ExactValues:
    def __init__(self, laws: Sequence[SojournLaw]) -> None:
        self._transitions = np.array([law.transitions for law in laws])
        self._nu = invariant_law(self._transitions)
        self._exact = [lru_cache(1)(law.coefficients) for law in laws]

    def compare(self, expansion: Expansion, coefficients: Table) -> Table:
        """With horizon 'auto' each replicate has its own horizon, and so its own true θ."""
        state, target, order = (coefficients[name] for name in ("state", "next_state", "p"))
        theta, noise = np.empty((2, len(state)))
        for code in np.unique(state):
            rows = state == code
            exact = self._exact[code](expansion.basis, float(expansion.horizons[code]))
            theta[rows], noise[rows] = (part[target[rows], order[rows]] for part in exact)
        share, nu = self._transitions[state, target], self._nu[state]
        at_truth = coefficient_tests(expansion, coefficients, _ANY_LEVEL, theta)
        jointly = wald_tests(expansion, coefficients, _ANY_LEVEL, null_value=theta)
        constancy = wald_tests(expansion, coefficients, _ANY_LEVEL)
        by_pair = {
            "wald_p_value": jointly["p_value"],
            "wald_reliable": jointly["reliable"],
            "constancy_p_value": constancy["p_value"],
        }
        return {
            **{
                name: at_truth[name]
                for name in ("state", "next_state", "p", "theta", "variance", "R", "reliable")
            },
            "true_theta": theta,
            "true_variance": divide(noise, share * nu),
            "true_R": share,
            "true_R_variance": divide(share * (1 - share), nu),
            "p_value": at_truth["p_value"],
            "zero_p_value": coefficient_tests(expansion, coefficients, _ANY_LEVEL)["p_value"],
            **{name: np.repeat(column, expansion.size) for name, column in by_pair.items()},
        }
