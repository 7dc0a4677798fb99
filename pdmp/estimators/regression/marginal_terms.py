"""The likelihood of the additive method with a random effect, which is integrated out."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from pdmp.core.arrays import Array
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.likelihood_of_terms import LikelihoodOfTerms, penalties
from pdmp.estimators.regression.maximised import RandomEffect
from pdmp.estimators.regression.stack import Stack
from pdmp.numerics.likelihood import Block, Hazards, PointDerivatives, Totals
from pdmp.numerics.penalised import PenalisedFit, fit_penalised
from pdmp.numerics.random_effect import Members, Posterior
from pdmp.numerics.spread import Trial, fit_spread


class _Marginal:
    """The likelihood of `pdmp.numerics.random_effect` for log λ = Xβ, at one β and one σ."""

    def __init__(
        self, blocks: list[Block], members: Members, spread: float, coefficients: Array
    ) -> None:
        self._blocks = blocks
        self._size = len(coefficients)
        self._rates = [block.rates(coefficients) for block in blocks]
        hazards = Hazards(np.empty(len(members.level)), np.empty(len(members.level)))
        for block, rates in zip(blocks, self._rates, strict=True):
            hazards.cumulative[block.rows], hazards.log_rate[block.rows] = block.hazards(rates)
        self.posterior = Posterior(members, hazards, spread)

    def derivatives(self) -> Iterator[PointDerivatives]:
        """Yield for each block the posterior means of the derivatives at its points."""
        at_risk, at_jump = self.posterior.expected
        for block, rates in zip(self._blocks, self._rates, strict=True):
            rows = block.rows
            curvature = self.posterior.curvature[rows]
            yield block.at_points(rates, at_risk[rows], at_jump[rows], curvature)

    def loadings_of(self, blocks: list[Block], size: int) -> Array:
        """Give the (levels, size) loadings of the same blocks, which may have further columns."""
        members = self.posterior.members
        at_risk, at_jump = self.posterior.loading
        loadings = np.zeros((members.count, size))
        for block, rates in zip(blocks, self._rates, strict=True):
            rows = block.rows
            slopes = block.at_points(rates, at_risk[rows], at_jump[rows], 0.0).slopes
            # Only the block's own levels, or the work would be blocks times levels.
            present, level = np.unique(members.level[rows], return_inverse=True)
            of_block = np.zeros((len(present), size))
            block.add_scores_by_group(slopes, level, of_block)
            loadings[present] += of_block
        return loadings

    @cached_property
    def loadings(self) -> Array:
        return self.loadings_of(self._blocks, self._size)

    def totals(self) -> Totals:
        score = np.zeros(self._size)
        information = -self.loadings.T @ self.loadings
        for block, derivatives in zip(self._blocks, self.derivatives(), strict=True):
            block.add_score(derivatives.slopes, score)
            block.add_information(derivatives.curvatures, information)
        return Totals(float(self.posterior.log_likelihoods.sum()), score, information)


class MarginalTerms(LikelihoodOfTerms):
    """The maximum for log λ = Xβ + b. Its scores and informations are those at the fitted σ."""

    def __init__(
        self, design: Design, data: Stack, robust: bool, nodes: int, confidence: float
    ) -> None:
        self._confidence = confidence
        super().__init__(design, data, robust, nodes)

    def doubled(self) -> "MarginalTerms":
        return MarginalTerms(self.design, self.data, self.robust, 2 * self.nodes, self._confidence)

    def informations_by_group(self) -> Iterator[Array]:
        """There are so few groups that each is one level."""
        expected = super().informations_by_group()
        for information, loading in zip(expected, self._marginal.loadings, strict=True):
            yield information - np.outer(loading, loading)

    def _maximise(self) -> PenalisedFit:
        fit = super()._maximise()
        members = self.data.members

        def fit_at(spread: float, start: Array) -> Trial:
            nonlocal fit
            evaluate = partial(self._totals, spread)
            fit = fit_penalised(evaluate, start, *penalties(self.design), fit.strengths)
            score = self._marginal.posterior.spread_score(self._marginal.loadings, fit.covariance)
            return Trial(fit.coefficients, score)

        spread = fit_spread(fit_at, fit.coefficients, members.sum(members.event), self._confidence)
        fit_at(spread.estimate, spread.coefficients)
        self.random = RandomEffect(spread, self._marginal.posterior)
        return fit

    def _totals(self, spread: float, coefficients: Array) -> Totals:
        """Evaluate the likelihood, and keep it: a search ends where it last looked."""
        self._marginal = _Marginal(self._blocks, self.data.members, spread, coefficients)
        return self._marginal.totals()

    def _derivatives(self) -> Iterator[PointDerivatives]:
        return self._marginal.derivatives()

    def _missing_information(self, blocks: list[Block], size: int) -> Array:
        loadings = self._marginal.loadings_of(blocks, size)
        return loadings.T @ loadings
