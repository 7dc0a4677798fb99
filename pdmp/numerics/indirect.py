"""Indirect inference by matching scores (Gouriéroux, Monfort and Renault, 1993).

Data that a measurement has distorted gave the estimate b. Simulate the truth at the coefficients β,
distort it in the same way, and let F be the score of that at b. The corrected estimate solves

    E_β F + P (β - b) = 0,

where P is any penalty. Let T be the score of the simulated truth at β, which has the mean 0 and the
variance I. Then ∂E F/∂β = Cov(F, T) = K I, for the regression F = K T + e over independent blocks
of the simulation. So one simulation gives Newton's step. And F - K T has the mean of F, with less
Monte-Carlo error. All scores are scaled to the size of the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.penalised import inverse
from pdmp.numerics.sandwich import Errors

# Shares of the data's information. The first draws K to the identity where the truth has none. The
# second damps a step where the measurement hides a coefficient; more would settle more slowly.
_RIDGE, _DAMPING = 0.002, 0.02


class Trial(NamedTuple):
    """The scores of one simulation."""

    coefficients: Array  # (columns,): β
    found: Array  # (blocks, columns): F
    true: Array  # (blocks, columns): T
    information: Array  # (columns, columns): Σ t tᵀ over the true sojourns
    copies: float  # its size, in data sets


class Target(NamedTuple):
    """The uncorrected fit."""

    coefficients: Array  # (columns,): b
    covariance: Array  # (columns, columns): (H + P)⁻¹
    penalty: Array  # (columns,): the diagonal of P


@dataclass(frozen=True)
class Matching:
    """The equation, made linear about the last trial, in the coefficients that are free to move."""

    free: Array  # (free,): their indices
    excess: Array  # (free,): the left side of the equation
    slope: Array  # (free, free): its derivative, D = K I + P
    precision: Array  # (free, free): H + P
    scatter: Array  # (free, free): Var F + P, in one data set
    simulation_scatter: Array  # (free, free): the Monte-Carlo variance of the excess

    @classmethod
    def of(cls, trials: Sequence[Trial], target: Target, is_free: Array) -> "Matching":
        """Pool trials that are so near each other that one line holds for all."""
        free = np.flatnonzero(is_free)
        square = np.ix_(free, free)
        copies = sum(trial.copies for trial in trials)
        precision, penalty = inverse(target.covariance[square]), np.diag(target.penalty[free])
        information = sum(trial.information for trial in trials)[square] / copies  # type: ignore[index]
        found = np.vstack([_centred(trial.found[:, free]) for trial in trials])
        true = np.vstack([_centred(trial.true[:, free]) for trial in trials])

        ridged = inverse(true.T @ true + _RIDGE * copies * precision)
        regression = np.eye(len(free)) + (found - true).T @ true @ ridged
        residuals = found - true @ regression.T
        lost = residuals.T @ residuals / copies
        slope = regression @ information

        here = trials[-1].coefficients[free]
        excess = penalty @ (here - target.coefficients[free])
        for trial in trials:
            total = trial.found[:, free].sum(axis=0) - regression @ trial.true[:, free].sum(axis=0)
            excess += (total + trial.copies * slope @ (here - trial.coefficients[free])) / copies
        scatter = slope @ regression.T + lost + penalty
        return cls(free, excess, slope + penalty, precision, scatter, lost / copies)

    @property
    def step(self) -> Array:
        """Newton's (free,) step, slightly damped."""
        return -self._solved(self.slope + _DAMPING * self.precision, self.excess[:, None])[:, 0]

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.diag(self._carried(self.scatter)))

    @property
    def simulation_covariance(self) -> Array:
        return self._carried(self.simulation_scatter)

    def errors(self, uncorrected: Errors) -> Errors:
        """Give the covariances D⁻¹ S D⁻ᵀ of the corrected coefficients, with the Monte-Carlo part.

        For the model's, S is the scatter. Any other covariance C of the uncorrected fit stands for
        S = (H + P) C (H + P).
        """
        square = np.ix_(self.free, self.free)

        def replaced(covariance: Array, scatter: Array) -> Array:
            whole = np.diag(np.diag(covariance))
            whole[square] = self._carried(scatter + self.simulation_scatter)
            return whole

        def scatter_of(covariance: Array) -> Array:
            return self.precision @ covariance[square] @ self.precision

        errors = replace(uncorrected, model=replaced(uncorrected.model, self.scatter))
        if (robust := uncorrected.robust) is not None:
            errors = replace(errors, robust=replaced(robust, scatter_of(robust)))
        if (rough := uncorrected.rough) is not None:
            roughness = scatter_of(rough - uncorrected.model)
            errors = replace(errors, rough=replaced(rough, self.scatter + roughness))
        return errors

    def _carried(self, scatter: Array) -> Array:
        return self._solved(self.slope, self._solved(self.slope, scatter).T)

    def _solved(self, matrix: Array, columns: Array) -> Array:
        """Solve in units of the uncorrected errors, as the coefficients' own may span decades."""
        unit = 1 / np.sqrt(np.diag(self.precision))[:, None]
        return unit * np.linalg.solve(matrix * unit * unit.T, unit * columns)


def _centred(scores: Array) -> Array:
    return scores - scores.mean(axis=0)
