"""The maximum of a sum of log-likelihoods with a few parameters, by numerical derivatives."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array

# How far a step of a difference should move a log-likelihood. More adds truncation error, and less
# adds rounding error, above all in the second differences that give the information.
STEP_EFFECT = 1e-4
_ACCEPTED_EFFECTS = (0.3, 3)  # as multiples of the one that is sought
# Rounding errors of a log-likelihood above which the steps are lengthened, and the most effect that
# they then have. The errors are measured over a share of the steps, too short to show a bend.
_NOISY = 1e-12
_LARGEST_EFFECT = 0.01
_NOISE_PROBE = 0.03
# A function is a staircase in a parameter if its second differences are above this share of its
# first, and are more than its last digits. The line is then this share of the parameter's size.
_STAIRCASE = 0.5
_LEAST_STAIR = 1e-6
_STAIRCASE_PROBE = 1e-3
_LARGEST_STEP = 0.01  # of a parameter's size, for one that moves next to nothing
_MOST_RESCALINGS = 20  # of a step, each by a factor of 100 at most

# A floor on the eigenvalues of the scores' correlations. A lower one lets BFGS leap along a ridge.
_LEAST_EIGENVALUE = 1e-4
_GRADIENT_TOLERANCE = 1e-5  # in standard errors, roughly
_LEAST_GAIN = 1e-4  # in log-likelihood, for which a round is worth following with another
_IMPOSSIBLE = 1e300  # the loss where the likelihood is undefined: finite, so that BFGS can back off

# Newton decrements, in units of log-likelihood. Below the first a search ends. After a step above
# the second the information is computed anew, which costs as much as many steps.
_CONVERGED = 1e-6
_LONG_STEP = 1.0
_SLOW_PROGRESS = 0.05  # the share of the decrement left after a step, above which it is too
_MOST_NEWTON_STEPS = 40
_MOST_HALVINGS = 20


class RowScores(NamedTuple):
    """The log-likelihood of each row, with its gradient in the parameters."""

    log_likelihoods: Array  # (rows,)
    scores: Array  # (rows, parameters)


class Maximum(NamedTuple):
    """The best point that a search reached."""

    point: Array  # (parameters,)
    log_likelihood: float

    @property
    def is_possible(self) -> bool:
        """Whether the likelihood is defined there, and not 0."""
        return bool(np.isfinite(self.log_likelihood) and self.log_likelihood > -_IMPOSSIBLE)


def differences(function: Callable[[Array], Array], point: Array, steps: Array) -> Array:
    """Differentiate by central differences, [f(θ + h_k e_k) - f(θ - h_k e_k)] / 2h_k.

    The point θ and the steps h have the shape (parameters,). The result has the shape of f, and
    then an axis for the parameters.
    """
    slopes = [
        (function(point + move) - function(point - move)) / (2 * step)
        for move, step in zip(np.diag(steps), steps, strict=True)
    ]
    return np.stack(slopes, axis=-1)


def natural_steps(function: Callable[[Array], Array], point: Array) -> Array:
    """Give the (parameters,) steps of `steps_and_noise`."""
    return steps_and_noise(function, point)[0]


def steps_and_noise(function: Callable[[Array], Array], point: Array) -> tuple[Array, float]:
    """Choose the (parameters,) steps of `differences`, whatever the units of the parameters.

    Each is rescaled until it moves the function's (rows,) values by about `STEP_EFFECT`, in root
    mean square. A formula may lose digits, as 1 - exp(-t/τ) does for a large τ, and second
    differences would take its rounding errors ε for a curvature. The steps then move it by ε^¼,
    which balances those errors against the truncation. The second result is ε.
    """
    steps = _steps_with_effect(function, point, STEP_EFFECT)
    noise = _rounding_error(function, point, steps)
    if not noise > _NOISY:
        return steps, noise
    return _steps_with_effect(function, point, min(noise**0.25, _LARGEST_EFFECT)), noise


def _rounding_error(function: Callable[[Array], Array], point: Array, steps: Array) -> float:
    """Estimate the usual error in the (rows,) values from their fourth differences along a line.

    Over so short a line these are all error, with 70 times its variance. The (parameters,) steps
    move the values by `STEP_EFFECT`.
    """
    move = _NOISE_PROBE * steps / np.arange(1, len(steps) + 1)
    is_staircase = _is_staircase(function, point, steps)
    move[is_staircase] = _STAIRCASE_PROBE * np.maximum(np.abs(point[is_staircase]), 1)
    values = [function(point + k * move) for k in range(-2, 3)]
    return float(np.median(np.abs(np.diff(values, 4, axis=0))) / np.sqrt(70))


def _is_staircase(function: Callable[[Array], Array], point: Array, steps: Array) -> Array:
    """Mark the (parameters,) in which rounding is so coarse that a step leaves most rows level."""
    here = function(point)
    marks = []
    for move in np.diag(steps):
        forward = function(point + move) - here
        backward = here - function(point - move)
        bend = np.abs(forward - backward).max()
        marks.append(bend > max(_STAIRCASE * np.abs(forward + backward).max(), _LEAST_STAIR))
    return np.array(marks)


def _steps_with_effect(function: Callable[[Array], Array], point: Array, sought: float) -> Array:
    low, high = sought * np.array(_ACCEPTED_EFFECTS)
    here = function(point)
    steps = STEP_EFFECT * np.where(point == 0, 1, np.abs(point))
    for k, direction in enumerate(np.eye(len(point))):
        largest = _LARGEST_STEP * max(abs(point[k]), 1)
        for _ in range(_MOST_RESCALINGS):
            effect = np.sqrt(np.mean((function(point + steps[k] * direction) - here) ** 2))
            if low < effect < high or (effect <= low and steps[k] >= largest):
                break
            factor = sought / max(effect, 1e-300) if np.isfinite(effect) else 0.0
            steps[k] = min(steps[k] * np.clip(factor, 0.01, 100), largest)
    return steps


def maximise(
    row_scores: Callable[[Array], RowScores],
    weights: Array,
    start: Array,
    rounds: int = 4,
    steps: int = 150,
    least_eigenvalue: float = _LEAST_EIGENVALUE,
) -> Maximum:
    """Maximise Σ w_i ℓ_i(θ) by BFGS, in coordinates in which the information is near the identity.

    Args:
        row_scores: Gives the ℓ_i and their gradients at θ.
        weights: The (rows,) weights w.
        start: The (parameters,) θ to begin at.
        rounds: How often at most BFGS is run, each time in coordinates made where the last ended.
        steps: The most that BFGS takes in a round.
        least_eigenvalue: That of `whitening`.
    """
    from scipy.optimize import minimize

    best = Maximum(start, -np.inf)
    for _ in range(rounds):
        axes = whitening(row_scores(best.point).scores, weights, least_eigenvalue)
        result = minimize(
            partial(_loss, row_scores, weights, best.point, axes),
            np.zeros(len(start)),
            jac=True,
            method="BFGS",
            options={"gtol": _GRADIENT_TOLERANCE, "maxiter": steps},
        )
        gain = -result.fun - best.log_likelihood
        best = Maximum(best.point + axes @ result.x, float(-result.fun))
        if gain < _LEAST_GAIN:
            break
    return best


def climb(
    row_scores: Callable[[Array], RowScores],
    information_at: Callable[[Array], Array],
    weights: Array,
    start: Array,
) -> tuple[Maximum, Array]:
    """Maximise as `maximise` does, but by Newton's method, which is quicker from a good start.

    The information is kept for as long as it serves. Its eigenvalues are taken without their signs,
    so that each step leads uphill. If the steps fail, `maximise` takes over.

    Returns:
        The maximum, and the (parameters, parameters) information at it or near it.
    """

    def evaluate(point: Array) -> tuple[Maximum, Array]:
        values, scores = row_scores(point)
        return Maximum(point, float(weights @ values)), weights @ scores

    best, score = evaluate(start)
    information = information_at(start)
    previous = np.inf
    for steps in range(_MOST_NEWTON_STEPS):
        is_slow = score @ _uphill(information, score) > _SLOW_PROGRESS * previous
        if steps and (is_slow or previous > _LONG_STEP):
            information = information_at(best.point)
        step = _uphill(information, score)
        previous = float(score @ step)
        if previous < _CONVERGED:
            return best, information
        for halvings in range(_MOST_HALVINGS):
            there, score = evaluate(best.point + step / 2**halvings)
            if there.log_likelihood > best.log_likelihood - _CONVERGED:
                break
        else:
            break
        best = there
    best = maximise(row_scores, weights, best.point)
    return best, information_at(best.point)


def _uphill(information: Array, score: Array) -> Array:
    """Give Newton's step |H|⁻¹U, or NaN where the information is not finite."""
    if not np.isfinite(information).all():
        return np.full(len(score), np.nan)
    scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-12))
    eigenvalues, eigenvectors = np.linalg.eigh(information / scale / scale[:, None])
    axes = eigenvectors / scale[:, None]
    return axes @ (score @ axes / np.maximum(np.abs(eigenvalues), 1e-8))


def whitening(scores: Array, weights: Array, least_eigenvalue: float) -> Array:
    """Find a (parameters, parameters) matrix A with AᵀJA = I, as far as J is not singular.

    J = Σ w_i U_i U_iᵀ estimates the information from the (rows, parameters) scores alone (Berndt,
    Hall, Hall and Hausman, 1974). Scaled to a unit diagonal, its eigenvalues are raised to the
    least one given.
    """
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    outer = (scores.T * weights) @ scores
    scale = np.sqrt(np.maximum(np.diag(outer), 1e-12))
    eigenvalues, eigenvectors = np.linalg.eigh(outer / scale / scale[:, None])
    return eigenvectors / np.sqrt(np.maximum(eigenvalues, least_eigenvalue)) / scale[:, None]


def _loss(
    row_scores: Callable[[Array], RowScores], weights: Array, origin: Array, axes: Array, z: Array
) -> tuple[float, Array]:
    """Give minus the log-likelihood at θ = origin + Az, and the gradient of that in z."""
    log_likelihoods, scores = row_scores(origin + axes @ z)
    total = float(weights @ log_likelihoods)
    gradient = weights @ scores @ axes
    if not np.isfinite(total + gradient.sum()):
        return _IMPOSSIBLE, np.zeros(len(z))
    return -total, -gradient
