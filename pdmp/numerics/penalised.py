"""Newton's method for a penalised likelihood, with the penalties chosen by Laplace's evidence.

The penalties are diagonal, and move by the update of Wood and Fasiolo (2017).
"""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.numerics.likelihood import Block, totals

_TUNING_STEPS, _MOST_STEPS = 30, 300
# Newton decrements, in log-likelihood: to fix the penalties, and to stop. A coefficient that runs
# off to infinity then has an error of about 1e4, by which it is known.
_SETTLED, _CONVERGED = 1e-3, 1e-8


@dataclass(frozen=True)
class PenalisedFit:
    coefficients: Array
    log_likelihood: float
    information: Array
    penalty: Array
    covariance: Array  # the posterior's

    @property
    def freedom(self) -> Array:
        """The effective degrees of freedom of each column."""
        return 1 - np.diag(self.covariance) * self.penalty


def inverse(matrix: Array) -> Array:
    """Of a positive definite matrix whose diagonal may span decades."""
    scale = 1 / np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    return np.linalg.inv(matrix * scale * scale[:, None] + 1e-14 * np.eye(len(scale))) * np.outer(
        scale, scale
    )


def fit_penalised(blocks: list[Block], start: Array, shapes: Array, ridge: Array) -> PenalisedFit:
    """The penalty is the ridge plus a multiple of each row of the shapes."""
    coefficients, strengths, tuning = start, np.full(len(shapes), 10.0), len(shapes) > 0
    total, score, information = totals(blocks, coefficients)
    for steps in range(_MOST_STEPS):
        if tuning:
            strengths = _tuned(
                strengths, shapes, ridge, information, information @ coefficients + score
            )
        penalty = ridge + strengths @ shapes
        covariance = inverse(information + np.diag(penalty))
        pull = score - penalty * coefficients
        step = covariance @ pull
        # On a very coarse clock the curvature is overstated, and the last digits come slowly.
        if step @ pull < (_CONVERGED if steps < 50 else _SETTLED) and not tuning:
            return PenalisedFit(coefficients, total, information, penalty, covariance)
        tuning = tuning and step @ pull > _SETTLED and steps < _TUNING_STEPS
        least = total - penalty @ coefficients**2 / 2 - 1e-11 * abs(total) - 1e-9
        for _ in range(60):
            tried = coefficients + step
            with np.errstate(all="ignore"):
                found = totals(blocks, tried)
            if found[0] - penalty @ tried**2 / 2 >= least:
                break
            step = step / 2
        else:
            break
        coefficients, (total, score, information) = tried, found
    raise InputError(
        "The search for the best fit did not converge. The terms may be too many for these jumps, "
        "or have values that span too many decades: drop some, or take logarithms."
    )


def _tuned(strengths: Array, shapes: Array, ridge: Array, information: Array, pull: Array) -> Array:
    freedom = np.zeros(len(shapes))
    for _ in range(25):
        penalty = ridge + strengths @ shapes
        covariance = inverse(information + np.diag(penalty))
        before, freedom = freedom, strengths * (shapes @ (1 / penalty - np.diag(covariance)))
        roughness = shapes @ (covariance @ pull) ** 2
        wanted = np.maximum(freedom, 1e-12) / np.maximum(roughness, 1e-300)
        strengths = np.clip(wanted, strengths / 30, strengths * 30).clip(1e-3, 1e9)
        if np.abs(freedom - before).max() < 0.003:
            break
    return strengths
