"""The likelihood of the parametric method: each stratum's law, times exp of the linear terms.

A row of stratum s with the covariates z has the rate λ_s(t; θ_s) exp(zᵀβ). The coefficients are
those of each law, θ_1, θ_2, ..., and then β.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.laws import (
    SUSPECT_NOISE,
    FittedLaw,
    FormulaLaw,
    Law,
    noise_at,
    shifted_log_likelihoods,
    shifted_scores,
)
from pdmp.estimators.regression.maximised import MaximisedLikelihood
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.numerics.maximum import (
    STEP_EFFECT,
    Maximum,
    RowScores,
    differences,
    maximise,
    natural_steps,
)
from pdmp.numerics.ridge import (
    NARROWEST,
    back_from_edge,
    curvature_along,
    errors_from_scores,
    is_on_a_stair,
    on_level_ridge,
    stopped_short,
)
from pdmp.numerics.score_test import ExtendedModel

# An eigenvalue of the information, as a share of the largest, that numerical derivatives cannot
# tell from 0. A higher one would also give up on coefficients that are only closely correlated.
_FLAT = 1e-7
_FLAT_LOADING = 0.05  # on such an eigenvector, above which a coefficient moves along it
# A standard error, in units of a coefficient's size, that no finite estimate has. It is low because
# BFGS stops early on the way to infinity.
_LARGEST_ERROR = 30
# A suspect information is not believed if the scores give a standard error that is larger by this
# factor. A wrong law alone makes them differ by less.
_FALSE_CURVATURE = 10
# Above this rounding error of the log-likelihood the scores are too rough to check anything by.
_MOST_NOISE = 0.01
_LARGEST_DECREMENT = 0.01  # Newton's, at a maximum: a tenth of a standard error is left to go

_TEST_NODES = 16  # in a sojourn, for the proportional-hazards test, which needs few digits
_TEST_RIDGE = 1e-6  # of the information's diagonal, so that flat directions do not spoil that test


class NoConvergenceError(InputError):
    """The search ended at no maximum."""


class Baseline(NamedTuple):
    """One stratum's law, with the place of its rows and of its coefficients among all."""

    law: Law
    rows: slice
    columns: slice


class LikelihoodOfLaws(MaximisedLikelihood):
    """The joint maximum over the laws and the linear terms, by numerical derivatives.

    Args:
        design: The linear terms.
        matrix: Their (rows, terms) values.
        data: The rows, which are sorted by stratum.
        robust: Whether only groups of trajectories are independent.
        starts: Each stratum's law, with coefficients near the maximum.
    """

    def __init__(
        self, design: Design, matrix: Array, data: Stack, robust: bool, starts: Sequence[FittedLaw]
    ) -> None:
        self.design = design
        self._matrix = matrix
        self.data = data
        self.robust = robust
        self.baselines = _baselines(data, starts)
        self.term_columns = slice(self.baselines[-1].columns.stop, None)

        start = np.concatenate([*(each.coefficients for each in starts), np.zeros(matrix.shape[1])])
        self.steps = self._steps_at(start)
        self.penalty = np.zeros(len(start))
        self._settle_at(self._maximise(start))
        self._leave_false_edges()
        if self.is_flat.any():
            self._follow_ridge()
            self._refuse_stairs()
        score = self._scores.sum(axis=0)
        if not score @ self.covariance @ score <= _LARGEST_DECREMENT:
            raise _no_convergence()
        self.largest_errors = self._largest_errors_at(self.coefficients)

    def _settle_at(self, maximum: Maximum) -> None:
        """Take the end of a search as the fit, and find the scores and the information there."""
        if not maximum.is_possible:
            raise _no_convergence()
        self.coefficients, self.log_likelihood = maximum
        self.steps = self._steps_at(self.coefficients)
        values, scores = self._row_scores(self.coefficients)
        self._scores = self._sum(scores, self.data.groups)
        self._informations = self._observed_informations(self.coefficients, self._informed_groups)
        self._information = self._informations.sum(axis=0)
        self.covariance, self.is_flat = pseudo_inverse(self._information)
        for baseline in self.baselines:
            law, rows, columns = baseline
            of_law = RowScores(values[rows], scores[rows, columns])
            if isinstance(law, FormulaLaw):
                self.is_flat[columns] |= self._on_ridge_of_formula(baseline, of_law)
            else:
                self.is_flat[columns] |= on_level_ridge(of_law, law.exposure.weight)

    def _on_ridge_of_formula(self, baseline: Baseline, row_scores: RowScores) -> Array:
        """Mark the formula's (coefficients,) that lie on a ridge, whatever the information says.

        That shows a false curvature in two cases, which the scores do not share. Short of the top
        of a ridge that bends it takes the slope that is left for one, and far out on a ridge the
        formula's rounding errors.
        """
        law, _, columns = baseline
        weight = law.exposure.weight
        point = self.coefficients[columns]
        sizes = np.maximum(np.abs(point), 1)
        by_information = np.sqrt(np.diag(self.covariance)[columns])
        by_scores = errors_from_scores(row_scores.scores, weight)
        is_level = on_level_ridge(row_scores, weight, sizes)
        noise = noise_at(law, point)
        if noise > _MOST_NOISE:
            raise _no_convergence()
        is_suspect = (by_information > sizes) | (noise > SUSPECT_NOISE)
        is_false = is_suspect & (by_scores > _FALSE_CURVATURE * by_information)
        return is_false | is_level

    def _leave_false_edges(self) -> None:
        """Search again if a formula's parameter was left at an edge, and does better inside."""
        guess = self.coefficients.copy()
        for law, _, columns in self.baselines:
            if isinstance(law, FormulaLaw):
                guess[columns] = law.start()

        for _ in guess:  # each search may bring one back
            is_vague = np.diag(self.covariance) > self._largest_errors_at(self.coefficients) ** 2
            end = Maximum(self.coefficients, self.log_likelihood)
            higher = back_from_edge(self._log_likelihood_at, end, guess, self.is_flat | is_vague)
            if higher is None:
                return
            self.steps = self._steps_at(higher)
            self._settle_at(self._maximise(higher))

    def _refuse_stairs(self) -> None:
        """Refuse the end of a search that had no slope to follow in some formula's parameter."""
        is_flat = self.is_flat.copy()
        is_flat[self.term_columns] = False
        for law, _, columns in self.baselines:
            is_flat[columns] &= isinstance(law, FormulaLaw)
        end = Maximum(self.coefficients, self.log_likelihood)
        if is_on_a_stair(self._log_likelihood_at, end, is_flat):
            raise NoConvergenceError(
                "The search for the best fit did not converge, as the rate has no slope in some "
                "parameter. Give a threshold as a number, or make its step smooth, as in "
                "1/(1 + exp((c - t)/w))."
            )

    def _log_likelihood_at(self, point: Array) -> float:
        return float(self.data.exposure.weight @ self._row_scores(point).log_likelihoods)

    def _follow_ridge(self) -> None:
        """Check the directions that look flat: climb on if they rise, and measure any curvature."""
        weight = self.data.exposure.weight
        end = Maximum(self.coefficients, self.log_likelihood)
        if stopped_short(self._row_scores, weight, end):
            end = maximise(self._row_scores, weight, end.point, least_eigenvalue=NARROWEST)
            if self.random is not None:  # whose spread was fitted short of the maximum
                end = self._maximise(end.point)
            self._settle_at(end)
            if stopped_short(self._row_scores, weight, end):
                raise _no_convergence()

        def scores_by_group(moved: Array) -> Array:
            return self._sum(self._row_scores(moved).scores, self._informed_groups)

        scores = self._row_scores(end.point).scores
        curvature = curvature_along(scores_by_group, scores, weight, end.point)
        if curvature is not None:
            self._informations, self.covariance = curvature
            self._information = self._informations.sum(axis=0)
            self.is_flat = np.zeros(len(end.point), bool)

    @property
    def _informed_groups(self) -> Array:
        """Each row's group. Unless the groups' informations are needed, all rows are one."""
        return self.data.groups if self.corrects_sandwich else np.zeros(len(self._matrix), int)

    def scores_by_group(self) -> Array:
        return self._scores

    def scores_of(self, data: Stack, coefficients: Array) -> Array:
        bounds = pairwise(_bounds_of_strata(data))
        baselines = [
            Baseline(law.on(data, np.arange(first, stop)), slice(first, stop), columns)
            for (law, _, columns), (first, stop) in zip(self.baselines, bounds, strict=True)
            if stop > first
        ]
        return self._scores_on(baselines, self.design.matrix(data.at_ends), coefficients).scores

    def informations_by_group(self) -> Array:
        return self._informations

    def with_age_products(self) -> ExtendedModel:
        """Add a column z rank(t) for each stratum's indicator z, and then for each linear column z.

        With r = rank(t), a row that ends at the age T has these derivatives in their coefficients:

            score = z (δ r(T) - ∫ r dΛ),    information = z zᵀ ∫ r² dΛ.

        The information between old and new coefficients is minus the derivative of that score.
        """
        data = self.data
        weight = data.exposure.weight
        indicators = data.values[STRATUM][:, None] == np.arange(len(self.baselines))
        z = np.hstack([indicators, self._matrix])
        rank_at_jump = data.rank_of_age(data.exposure.middle) * data.exposure.event

        def residuals(coefficients: Array) -> Array:
            return rank_at_jump - self._rank_moments(coefficients, 1)

        def added_score(coefficients: Array) -> Array:
            return (residuals(coefficients) * weight) @ z

        crossed = -differences(added_score, self.coefficients, self.steps)
        added = (z.T * self._rank_moments(self.coefficients, 2) * weight) @ z
        added -= self._missing_information(z)
        information = np.block([[self._information, crossed.T], [crossed, added]])
        added_scores = self._sum(z * residuals(self.coefficients)[:, None], data.groups)
        return ExtendedModel(
            information=information,
            scores=np.hstack([self._scores, added_scores]),
            penalty=_TEST_RIDGE * np.abs(np.diag(information)),
            tested=np.arange(len(information) - self._matrix.shape[1], len(information)),
        )

    def _maximise(self, start: Array) -> Maximum:
        return maximise(self._row_scores, self.data.exposure.weight, start)

    def _largest_errors_at(self, coefficients: Array) -> Array:
        sizes = np.maximum(np.abs(coefficients), 1)
        sizes[self.term_columns] = 1  # the design has scaled its columns
        return _LARGEST_ERROR * sizes

    def _missing_information(self, z: Array) -> Array:
        """Give the information on the columns z rank(t) that any random effects take away."""
        return np.zeros((z.shape[1], z.shape[1]))

    def _shifts(self, coefficients: Array) -> Array:
        """Give the (rows,) amounts zᵀβ that the linear terms add to the log rate."""
        return self._matrix @ coefficients[self.term_columns]

    def _row_scores(self, coefficients: Array) -> RowScores:
        return self._scores_on(self.baselines, self._matrix, coefficients)

    def _scores_on(
        self, baselines: list[Baseline], matrix: Array, coefficients: Array
    ) -> RowScores:
        """Give each row's log-likelihood, and its gradient: numerical in θ, and exact in β."""
        shifts = matrix @ coefficients[self.term_columns]
        values = np.empty(len(shifts))
        scores = np.zeros((len(shifts), len(coefficients)))
        for law, rows, columns in baselines:
            values[rows], slopes = shifted_scores(law, shifts[rows], coefficients[columns])
            scores[rows, self.term_columns] = matrix[rows] * slopes[:, None]
            of_law = partial(shifted_log_likelihoods, law, shifts[rows])
            scores[rows, columns] = differences(of_law, coefficients[columns], self.steps[columns])
        return RowScores(values, scores)

    def _observed_informations(self, coefficients: Array, groups: Array) -> Array:
        """Give minus the (groups, columns, columns) derivatives of the scores, made symmetric."""

        def scores(moved: Array) -> Array:
            return self._sum(self._row_scores(moved).scores, groups)

        informations = -differences(scores, coefficients, self.steps)
        return (informations + informations.swapaxes(1, 2)) / 2

    def _rank_moments(self, coefficients: Array, power: int) -> Array:
        """Give ∫ rank(t)^power dΛ(t) for each row, up to the middle of its last step."""
        moments = []
        for law, rows, columns in self.baselines:
            quadrature = law.exposure.to_middle().points(_TEST_NODES, True)
            ages = quadrature.ages
            at_points = {
                name: np.broadcast_to(values, ages.shape).reshape(-1, 1)
                for name, values in self.data.variables_at(rows, ages).items()
            }
            rates = np.exp(law.log_rate(coefficients[columns], at_points)).reshape(ages.shape)
            moments.append(quadrature.integral(rates * self.data.rank_of_age(ages) ** power))
        return np.concatenate(moments) * np.exp(self._shifts(coefficients))

    def _sum(self, scores: Array, groups: Array) -> Array:
        """Sum the (rows, columns) scores, with the rows' weights, to (groups, columns)."""
        weight = self.data.exposure.weight
        return np.column_stack([np.bincount(groups, column * weight) for column in scores.T])

    def _steps_at(self, coefficients: Array) -> Array:
        """Choose the (columns,) steps of the numerical derivatives."""
        shifts = self._shifts(coefficients)
        of_laws = [
            natural_steps(
                partial(shifted_log_likelihoods, law, shifts[rows]), coefficients[columns]
            )
            for law, rows, columns in self.baselines
        ]
        largest = np.abs(self._matrix).max(axis=0)
        return np.concatenate([*of_laws, STEP_EFFECT / np.maximum(largest, 1)])


def _bounds_of_strata(data: Stack) -> Array:
    return np.searchsorted(data.values[STRATUM], np.arange(len(data.strata) + 1))


def _baselines(data: Stack, starts: Sequence[FittedLaw]) -> list[Baseline]:
    rows = _bounds_of_strata(data)
    columns = np.cumsum([0, *(len(start.coefficients) for start in starts)])
    return [
        Baseline(start.law, slice(rows[k], rows[k + 1]), slice(columns[k], columns[k + 1]))
        for k, start in enumerate(starts)
    ]


def pseudo_inverse(information: Array) -> tuple[Array, Array]:
    """Invert the information in the directions in which the likelihood is curved.

    Returns:
        The (columns, columns) covariance, and the (columns,) mask of the coefficients that move
        along the other, flat, directions.
    """
    if not np.isfinite(information).all():
        raise _no_convergence()
    scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-12))
    eigenvalues, eigenvectors = np.linalg.eigh(information / scale / scale[:, None])
    if not eigenvalues[-1] > 0:
        raise _no_convergence()
    is_flat = eigenvalues < _FLAT * eigenvalues[-1]
    curved = eigenvectors[:, ~is_flat] / scale[:, None]
    covariance = (curved / eigenvalues[~is_flat]) @ curved.T
    return covariance, (np.abs(eigenvectors[:, is_flat]) > _FLAT_LOADING).any(axis=1)


def _no_convergence() -> NoConvergenceError:
    return NoConvergenceError(
        "The search for the best fit did not converge. The law may not suit these durations, or "
        "have too many parameters; a formula may need other starting values. Count a variable "
        "that is far from 0 from a value among its own, as in exp(c*(year - 2000))."
    )
