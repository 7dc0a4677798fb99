"""Newton's method for a penalised likelihood, with the penalties chosen by marginal likelihood.

The coefficients β maximise

    ℓ(β) - ½ βᵀPβ,    where P = R + Σ_j κ_j S_j.

R is a fixed ridge, S_j measures the roughness of one smooth along one axis, and κ_j is the strength
of that penalty. All these matrices are diagonal, and are held as their diagonals.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.numerics.likelihood import Totals

# Limits on Newton's steps, which trade time against giving up on a hard fit.
_MOST_STEPS = 300
_MOST_TUNING_STEPS = 30
_MOST_HALVINGS = 60

# Newton decrements, in units of log-likelihood. Below the first the strengths are frozen, and below
# the second the search ends. The second is so small that a coefficient which runs off to infinity
# gets a standard error of about 1e4, by which it is known.
_SETTLED = 1e-3
_CONVERGED = 1e-8
# On a very coarse clock the curvature is overstated and the last digits come slowly. After so many
# steps a settled fit is taken as converged.
_MOST_STRICT_STEPS = 50

_FIRST_STRENGTH = 10.0
_STRENGTH_RANGE = (1e-3, 1e9)  # from next to no penalty to a straight line; wider loses digits
_LARGEST_FACTOR = 30  # on a strength in one update: more is faster, but may overshoot
_MOST_UPDATES = 25  # of the strengths, for each of Newton's steps
_FREEDOM_TOLERANCE = 0.003  # a change in degrees of freedom that is not worth another update


@dataclass(frozen=True)
class PenalisedFit:
    """The maximum of a penalised likelihood."""

    coefficients: Array  # (columns,): β
    log_likelihood: float  # ℓ(β), without the penalty
    information: Array  # (columns, columns): H
    penalty: Array  # (columns,): the diagonal of P
    covariance: Array  # V = (H + P)⁻¹, the posterior's if the penalty is read as a prior
    strengths: Array | None = None  # (penalties,): the κ_j, for a similar fit to begin at

    @property
    def freedom(self) -> Array:
        """The effective degrees of freedom of each column, diag(VH) = 1 - diag(VP)."""
        return 1 - np.diag(self.covariance) * self.penalty


def inverse(matrix: Array) -> Array:
    """Invert a positive definite matrix whose diagonal may span decades.

    It is scaled to a unit diagonal, and given a ridge of the size of the rounding errors.
    """
    scale = 1 / np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    scaled = matrix * scale * scale[:, None] + 1e-14 * np.eye(len(scale))
    return np.linalg.inv(scaled) * np.outer(scale, scale)


def fit_penalised(
    totals: Callable[[Array], Totals],
    start: Array,
    roughness: Array,
    ridge: Array,
    strengths: Array | None = None,
) -> PenalisedFit:
    """Maximise ℓ(β) - ½ βᵀPβ, and choose the strengths in P on the way.

    With the score U and the information H at the current β, each round does this:

    1. Until the fit has settled, update the strengths on the quadratic approximation of ℓ.
    2. Find Newton's step d = (H + P)⁻¹(U - Pβ).
    3. Stop if the strengths are frozen and the decrement dᵀ(U - Pβ) is small.
    4. Halve the step until it does not lower the objective, and take it.

    Args:
        totals: Gives ℓ, U and H at any β. Its last call is at the maximum.
        start: The (columns,) coefficients to begin at.
        roughness: The (penalties, columns) diagonals of the S_j.
        ridge: The (columns,) diagonal of R.
        strengths: The (penalties,) κ_j to begin at, if a similar fit has found some.
    """
    coefficients = start
    if strengths is None:
        strengths = np.full(len(roughness), _FIRST_STRENGTH)
    is_tuning = len(roughness) > 0
    current = totals(coefficients)
    for steps in range(_MOST_STEPS):
        log_likelihood, score, information = current
        if is_tuning:
            working = information @ coefficients + score
            strengths = _fellner_schall(strengths, roughness, ridge, information, working)
        penalty = ridge + strengths @ roughness

        covariance = inverse(information + np.diag(penalty))
        penalised_score = score - penalty * coefficients
        step = covariance @ penalised_score
        decrement = step @ penalised_score

        tolerance = _CONVERGED if steps < _MOST_STRICT_STEPS else _SETTLED
        if decrement < tolerance and not is_tuning:
            return PenalisedFit(
                coefficients, log_likelihood, information, penalty, covariance, strengths
            )
        is_tuning = is_tuning and decrement > _SETTLED and steps < _MOST_TUNING_STEPS

        coefficients, current = _take_step(totals, coefficients, step, penalty, log_likelihood)
    raise _no_convergence()


def _take_step(
    totals: Callable[[Array], Totals],
    coefficients: Array,
    step: Array,
    penalty: Array,
    log_likelihood: float,
) -> tuple[Array, Totals]:
    """Move by the first of d, d/2, d/4, ... that does not lower the penalised log-likelihood."""
    rounding = 1e-11 * abs(log_likelihood) + 1e-9
    least = log_likelihood - penalty @ coefficients**2 / 2 - rounding
    for _ in range(_MOST_HALVINGS):
        moved = coefficients + step
        with np.errstate(all="ignore"):
            there = totals(moved)
        if there.log_likelihood - penalty @ moved**2 / 2 >= least:
            return moved, there
        step = step / 2
    raise _no_convergence()


def _fellner_schall(
    strengths: Array, roughness: Array, ridge: Array, information: Array, working: Array
) -> Array:
    """Raise the marginal likelihood by Fellner and Schall's update (Wood and Fasiolo, 2017).

    With V = (H + P)⁻¹ and the maximum b = Vz of the quadratic approximation, it repeats

        κ_j ← κ_j [tr(P⁻¹S_j) - tr(VS_j)] / bᵀS_j b.

    The numerator is the number of degrees of freedom that the j-th penalty leaves its smooth.

    Args:
        strengths: The (penalties,) κ_j to begin at.
        roughness: The (penalties, columns) diagonals of the S_j.
        ridge: The (columns,) diagonal of R.
        information: H, of shape (columns, columns).
        working: The (columns,) vector z = Hβ + U.

    Returns:
        The (penalties,) new strengths.
    """
    previous_freedom = np.zeros(len(roughness))
    for _ in range(_MOST_UPDATES):
        penalty = ridge + strengths @ roughness
        covariance = inverse(information + np.diag(penalty))
        freedom = strengths * (roughness @ (1 / penalty - np.diag(covariance)))
        fitted_roughness = roughness @ (covariance @ working) ** 2
        updated = np.maximum(freedom, 1e-12) / np.maximum(fitted_roughness, 1e-300)
        updated = updated.clip(strengths / _LARGEST_FACTOR, strengths * _LARGEST_FACTOR)
        strengths = updated.clip(*_STRENGTH_RANGE)
        if np.abs(freedom - previous_freedom).max() < _FREEDOM_TOLERANCE:
            break
        previous_freedom = freedom
    return strengths


def _no_convergence() -> InputError:
    return InputError(
        "The search for the best fit did not converge. The terms may be too many for these jumps, "
        "or have values that span too many decades: drop some, or take logarithms."
    )
