"""The likelihood of the parametric method with a random effect, which is integrated out."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.laws import FittedLaw, FormulaLaw, Law
from pdmp.estimators.regression.likelihood_of_laws import LikelihoodOfLaws, pseudo_inverse
from pdmp.estimators.regression.maximised import RandomEffect
from pdmp.estimators.regression.stack import Stack
from pdmp.numerics.likelihood import Hazards
from pdmp.numerics.maximum import Maximum, RowScores, climb, differences, maximise
from pdmp.numerics.random_effect import Factors, Posterior
from pdmp.numerics.spread import Trial, fit_spread


class _Gradients(NamedTuple):
    """The hazards of the rows at b = 0, with their (rows, columns) gradients."""

    hazards: Hazards
    cumulative: Array
    log_rate: Array

    def scores(self, factors: Factors) -> Array:
        return factors.at_jump[:, None] * self.log_rate - factors.at_risk[:, None] * self.cumulative


class _Point(NamedTuple):
    """All that is known at one σ and one set of coefficients."""

    coefficients: Array
    gradients: _Gradients
    posterior: Posterior


class MarginalLaws(LikelihoodOfLaws):
    """The maximum for λ_s(t; θ_s) exp(zᵀβ + b), by the formulas of `pdmp.numerics.random_effect`.

    Its scores and informations are those at the fitted σ.
    """

    def __init__(
        self,
        design: Design,
        matrix: Array,
        data: Stack,
        robust: bool,
        starts: Sequence[FittedLaw],
        confidence: float,
    ) -> None:
        self._confidence = confidence
        self._spread = 0.0
        self._last: _Point | None = None
        # A formula's fit with no random effect may already have run to the edge of a range.
        self._guess = np.concatenate(
            [law.start() if isinstance(law, FormulaLaw) else fitted for law, fitted in starts]
        )
        super().__init__(design, matrix, data, robust, starts)

    def _maximise(self, start: Array) -> Maximum:
        members = self.data.members
        spread = fit_spread(self._fit_at, start, members.sum(members.event), self._confidence)
        best = self._fit_at(spread.estimate, spread.coefficients).coefficients
        posterior = self._at(best).posterior
        self.random = RandomEffect(spread, posterior)
        return Maximum(best, float(posterior.log_likelihoods.sum()))

    def _fit_at(self, spread: float, start: Array) -> Trial:
        """Maximise at one σ by Newton's method, and by BFGS where that is in doubt.

        A parameter that another σ drove to the edge of its range would stay there, as the
        likelihood is flat in its coefficient. So BFGS sets it back to its first guess.
        """
        self._spread = spread
        weight = self.data.exposure.weight
        best, information = climb(self._row_scores, self._total_information, weight, start)
        covariance, is_flat = pseudo_inverse(information)
        is_adrift = is_flat | (np.diag(covariance) > self._largest_errors_at(best.point) ** 2)
        is_adrift[self.term_columns] = False
        if is_adrift.any():
            guess = best.point.copy()
            guess[is_adrift] = self._guess[np.flatnonzero(is_adrift)]
            self.steps = self._steps_at(guess)
            again = maximise(self._row_scores, weight, guess)
            best = max(best, again, key=lambda each: each.log_likelihood)
            self.steps = self._steps_at(best.point)
            covariance, _ = pseudo_inverse(self._total_information(best.point))
        point = self._at(best.point)
        return Trial(best.point, point.posterior.spread_score(self._loadings(point), covariance))

    def _row_scores(self, coefficients: Array) -> RowScores:
        """Give each row an even share of its level's log-likelihood, and its part of E U."""
        _, gradients, posterior = self._at(coefficients)
        members = self.data.members
        shares = posterior.log_likelihoods / members.sum(np.ones(len(members.level)))
        return RowScores(shares[members.level], gradients.scores(posterior.expected))

    def _total_information(self, coefficients: Array) -> Array:
        return self._observed_informations(coefficients, np.zeros(len(self._matrix), int))[0]

    def _observed_informations(self, coefficients: Array, groups: Array) -> Array:
        """Give E H - Cov U. The rows are all one group, or each level is one."""
        point = self._at(coefficients)
        at_risk, at_jump = point.posterior.expected

        def expected_scores(moved: Array) -> Array:
            """With the posterior held as it is, and g' to first order."""
            gradients = self._gradients(moved)
            change = gradients.hazards.log_rate - point.gradients.hazards.log_rate
            factors = Factors(at_risk, at_jump - point.posterior.curvature * change)
            return self._sum(gradients.scores(factors), groups)

        expected = -differences(expected_scores, coefficients, self.steps)
        loadings = self._loadings(point).reshape(len(expected), -1, len(coefficients))
        return (expected + expected.swapaxes(1, 2)) / 2 - loadings.swapaxes(1, 2) @ loadings

    def _rank_moments(self, coefficients: Array, power: int) -> Array:
        multipliers = self._at(coefficients).posterior.expected.at_risk
        return super()._rank_moments(coefficients, power) * multipliers

    def _missing_information(self, z: Array) -> Array:
        at_risk = self._at(self.coefficients).posterior.loading.at_risk
        # The moments reach to the middle of the last step, and so stand in for its g' too.
        moments = super()._rank_moments(self.coefficients, 1)
        loadings = self._sum(z * (at_risk * moments)[:, None], self.data.members.level)
        return loadings.T @ loadings

    def _loadings(self, point: _Point) -> Array:
        scores = point.gradients.scores(point.posterior.loading)
        return self._sum(scores, self.data.members.level)

    def _at(self, coefficients: Array) -> _Point:
        """Integrate the effects out, unless that was the last thing done."""
        last = self._last
        if (
            last is None
            or last.posterior.spread != self._spread
            or not np.array_equal(last.coefficients, coefficients)
        ):
            gradients = self._gradients(coefficients)
            posterior = Posterior(self.data.members, gradients.hazards, self._spread)
            last = self._last = _Point(coefficients.copy(), gradients, posterior)
        return last

    def _gradients(self, coefficients: Array) -> _Gradients:
        """Differentiate the hazards: numerically in θ, and exactly in β."""
        shifts = self._shifts(coefficients)
        values = np.empty((2, len(shifts)))
        gradients = np.zeros((2, len(shifts), len(coefficients)))
        for law, rows, columns in self.baselines:
            hazards = partial(_shifted_hazards, law, shifts[rows])
            theta = coefficients[columns]
            values[:, rows] = hazards(theta)
            gradients[:, rows, columns] = differences(hazards, theta, self.steps[columns])
        gradients[0, :, self.term_columns] = self._matrix * values[0, :, None]
        gradients[1, :, self.term_columns] = self._matrix
        return _Gradients(Hazards(*values), *gradients)


def _shifted_hazards(law: Law, shifts: Array, coefficients: Array) -> Array:
    """Give Λ and log λ̄ in the shape (2, rows). The latter is 0 where there is no jump."""
    cumulative, log_rate = law.hazards(coefficients)
    return np.stack(
        [cumulative * np.exp(shifts), np.where(law.exposure.event, log_rate + shifts, 0)]
    )
