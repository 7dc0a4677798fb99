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

# Shares of the data's information.
_RIDGE = 0.002  # draws K to the identity where the truth has none
_DAMPING = 0.05  # of a step where the measurement hides a coefficient; more would settle slowly
_LEAST_SLOPE = 1e-4  # keeps the error of such a coefficient finite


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
    is_identifiable: Array  # (columns,)


@dataclass(frozen=True)
class Matching:
    """The equations, made linear about the last trial.

    There is one for each coefficient of the uncorrected fit. Where some coefficients are held, as
    a rate at 0, the others meet all the equations by least squares, with the weight W = (H + P)⁻¹.
    """

    matched: Array  # (equations,): the indices of their coefficients
    free: Array  # (free,): those of the coefficients that may move
    excess: Array  # (equations,): the left side
    slope: Array  # (equations, free): its derivative, D = K I + P
    weight: Array  # (equations, equations): W
    scatter: Array  # (equations, equations): Var F + P, in one data set
    simulation_scatter: Array  # (equations, equations): the Monte-Carlo variance of the excess

    @classmethod
    def of(cls, trials: Sequence[Trial], target: Target, is_held: Array) -> "Matching":
        """Pool trials that are so near each other that one line holds for all."""
        matched = np.flatnonzero(target.is_identifiable)
        free = np.flatnonzero(target.is_identifiable & ~is_held)
        is_free = ~is_held[matched]
        copies = sum(trial.copies for trial in trials)
        weight = target.covariance[np.ix_(matched, matched)]
        penalty = np.diag(target.penalty[matched])
        information = sum(trial.information[np.ix_(free, free)] for trial in trials) / copies
        found = np.vstack([_centred(trial.found[:, matched]) for trial in trials])
        true = np.vstack([_centred(trial.true[:, free]) for trial in trials])

        # 1. Regress F on T.
        identity = np.eye(len(matched))[:, is_free]
        ridge = _RIDGE * copies * inverse(weight)[np.ix_(is_free, is_free)]
        regression = identity + (found - true @ identity.T).T @ true @ inverse(
            true.T @ true + ridge
        )
        residuals = found - true @ regression.T
        lost = residuals.T @ residuals / copies
        slope = regression @ information

        # 2. Carry each trial's mean along that line to the last one's coefficients.
        here = trials[-1].coefficients
        excess = penalty @ (here - target.coefficients)[matched]
        for trial in trials:
            total = trial.found.sum(axis=0)[matched] - regression @ trial.true.sum(axis=0)[free]
            excess += (total + trial.copies * slope @ (here - trial.coefficients)[free]) / copies
        scatter = slope @ regression.T + lost + penalty
        return cls(
            matched, free, excess, slope + penalty[:, is_free], weight, scatter, lost / copies
        )

    @property
    def step(self) -> Array:
        """The (free,) step of Levenberg and Marquardt."""
        return -self._gain(_DAMPING) @ self.excess

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.diag(self._carried(self.scatter)))

    @property
    def simulation_covariance(self) -> Array:
        return self._carried(self.simulation_scatter)

    def weakest(self) -> tuple[Array, Array]:
        """Find the contrast a whose variance aᵀ C a is the most times its uncorrected one.

        Returns:
            That (free,) contrast, scaled to the variance 1; and C a, the likeliest (free,) change
            of the coefficients that raises it by 1.
        """
        from scipy.linalg import eigh

        is_free = np.isin(self.matched, self.free)
        covariance = self._carried(self.scatter)
        ratios, contrasts = eigh(covariance, self.weight[np.ix_(is_free, is_free)])
        contrast = contrasts[:, -1] / np.sqrt(ratios[-1])
        return contrast, covariance @ contrast

    def offset(self, trial: Trial, target: Target) -> Array:
        """Give how far the (free,) coefficients of a trial seem from the solution, on this line."""
        excess = trial.found.sum(axis=0) / trial.copies
        excess += target.penalty * (trial.coefficients - target.coefficients)
        return self._gain(_LEAST_SLOPE) @ excess[self.matched]

    def errors(self, uncorrected: Errors) -> Errors:
        """Give the covariances G S Gᵀ of the corrected coefficients, with the Monte-Carlo part.

        For the model's, S is the scatter. Any other covariance C of the uncorrected fit stands for
        S = (H + P) C (H + P).
        """
        precision = inverse(self.weight)

        def replaced(covariance: Array, scatter: Array) -> Array:
            whole = np.diag(np.diag(covariance))
            whole[np.ix_(self.free, self.free)] = self._carried(scatter + self.simulation_scatter)
            return whole

        def scatter_of(covariance: Array) -> Array:
            return precision @ covariance[np.ix_(self.matched, self.matched)] @ precision

        errors = replace(uncorrected, model=replaced(uncorrected.model, self.scatter))
        if (robust := uncorrected.robust) is not None:
            errors = replace(errors, robust=replaced(robust, scatter_of(robust)))
        if (rough := uncorrected.rough) is not None:
            roughness = scatter_of(rough - uncorrected.model)
            errors = replace(errors, rough=replaced(rough, self.scatter + roughness))
        return errors

    def _carried(self, scatter: Array) -> Array:
        gain = self._gain(_LEAST_SLOPE)
        return gain @ scatter @ gain.T

    def _gain(self, damping: float) -> Array:
        """Give G = (Dᵀ W D + δ² (H + P))⁻¹ Dᵀ W, which takes an excess to a step."""
        is_free = np.isin(self.matched, self.free)
        precision = inverse(self.weight)[np.ix_(is_free, is_free)]
        weighted = self.slope.T @ self.weight
        return inverse(weighted @ self.slope + damping**2 * precision) @ weighted


def _centred(scores: Array) -> Array:
    return scores - scores.mean(axis=0)
