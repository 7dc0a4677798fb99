"""The end of a search on a ridge, where the likelihood looks flat in some direction.

Either it is flat, and the data do not determine the parameters. Or these are only so closely
correlated that differences in one at a time miss the slope and the curvature along the ridge, as
for b and c in b exp(cz) with z far from 0. Steps along the ridge tell the two apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.maximum import Maximum, RowScores, differences, whitening

# The least eigenvalue of the scores' correlations that is more than the error of their differences.
NARROWEST = 1e-12
# One below which a direction moves no row's likelihood. A higher one would give up on parameters
# that are only closely correlated.
_LEVEL = 1e-10
_LEVEL_LOADING = 0.05  # on such a direction, above which a parameter moves along it
_ROWS_PER_PARAMETER = 5  # with fewer distinct rows, the scores may be collinear just by their count
# A probe moves no parameter by more than this share of its size. So one that is on its way to
# infinity, where nothing is left to gain, is not thrown to where the likelihood overflows.
_LONGEST_PROBE = 0.1
_REAL_GAIN = 0.02  # in log-likelihood: a fifth of a standard error
_STEP = 0.1  # in standard errors; a shorter one magnifies the rounding errors of the scores
# The information and the scores' outer product agree within this factor if both are real.
_AGREEMENT = 10
# A search's end is in doubt above this Newton decrement, or this standard error in units of a
# parameter's size. Lower ones cost further searches where the first was right.
_DOUBTFUL_DECREMENT = 0.01
_DOUBTFUL_ERROR = 3
# The distances from a first guess at which a parameter is tried on its way back from an edge. On a
# log scale they span five decades. The gain is small, as the other parameters are held meanwhile.
_WAY_BACK = np.arange(12.0)
_GAIN_ON_WAY_BACK = 1e-4
_STRIDES = (0.003, 0.01, 0.03, 0.1)  # shares of a parameter's size, which reach the next stairs


class Curvature(NamedTuple):
    """The information at a maximum, and its inverse."""

    informations: Array  # (groups, parameters, parameters)
    covariance: Array  # (parameters, parameters)


def on_level_ridge(row_scores: RowScores, weights: Array, sizes: Array | None = None) -> Array:
    """Mark the (parameters,) that can move together while no row's likelihood changes.

    The information misses such a ridge if it bends, as that of a and K in at / (K + t) does on its
    way to infinity. The (rows, parameters) scores are collinear there all the same.

    A parameter's move is judged by its effect on the rows, and also against its size, if the
    (parameters,) sizes are given. In a + b exp(-t/s) the large effects of a and b cancel, and hide
    that s grows as fast as they do.
    """
    log_likelihoods, scores = row_scores
    count = scores.shape[1]
    if len(np.unique(log_likelihoods)) < _ROWS_PER_PARAMETER * count:
        return np.zeros(count, bool)
    outer = (scores.T * weights) @ scores
    scale = np.sqrt(np.maximum(np.diag(outer), 1e-300))
    eigenvalues, eigenvectors = np.linalg.eigh(outer / scale / scale[:, None])
    loadings = np.abs(eigenvectors[:, eigenvalues < _LEVEL])
    if sizes is not None:
        shares = loadings / (scale * sizes)[:, None]
        loadings = np.maximum(loadings, shares / shares.max(axis=0))
    return (loadings > _LEVEL_LOADING).any(axis=1)


def errors_from_scores(scores: Array, weights: Array) -> Array:
    """Give the (parameters,) standard errors √diag J⁻¹, for the outer product J of the scores.

    They need no second differences, and so see a ridge that those miss.
    """
    return np.linalg.norm(whitening(scores, weights, NARROWEST), axis=1)


def is_in_doubt(scores: Array, weights: Array, point: Array) -> bool:
    """Tell from the (rows, parameters) scores if a search ended on a slope, a ridge or a plain."""
    whitened = weights @ scores @ whitening(scores, weights, NARROWEST)
    is_vague = errors_from_scores(scores, weights) > _DOUBTFUL_ERROR * np.maximum(np.abs(point), 1)
    return bool(is_vague.any() or not whitened @ whitened < _DOUBTFUL_DECREMENT)


def back_from_edge(
    log_likelihood: Callable[[Array], float], end: Maximum, guess: Array, is_adrift: Array
) -> Array | None:
    """Look for a higher point between the end of a search and its first guess.

    A search may throw a parameter so near the edge of its range, as log a to -40, that it moves
    nothing any more, and is left there. So each of the (parameters,) that are adrift is put back at
    its guess, and moved from there towards the end.

    Returns:
        The highest point, or None if the end is as high.
    """
    points = []
    for k in np.flatnonzero(is_adrift):
        way = end.point[k] - guess[k]
        for distance in _WAY_BACK[abs(way) > _WAY_BACK]:
            points.append(end.point.copy())
            points[-1][k] = guess[k] + np.sign(way) * distance
    gains = np.nan_to_num([log_likelihood(point) - end.log_likelihood for point in points])
    return points[gains.argmax()] if (gains > _GAIN_ON_WAY_BACK).any() else None


def is_on_a_stair(log_likelihood: Callable[[Array], float], end: Maximum, is_flat: Array) -> bool:
    """Tell whether one of the (parameters,) that look flat does better a stride away.

    A threshold, as c in where(t < c, a, b), has no slope between the ages at which the rate is
    computed. The data determine it all the same, and the other estimates depend on it.
    """
    axes = np.diag(np.maximum(np.abs(end.point), 1))[is_flat]
    moves = (sign * stride * axis for axis in axes for stride in _STRIDES for sign in (-1, 1))
    return any(log_likelihood(end.point + move) > end.log_likelihood + _REAL_GAIN for move in moves)


def stopped_short(row_scores: Callable[[Array], RowScores], weights: Array, end: Maximum) -> bool:
    """Tell whether the likelihood still rises from where a search ended.

    It is probed along d = J⁻¹U, for the score U and the outer product J of the rows' scores, at
    ever shorter steps. A search also stopped short if the slope is real, but each step overflows.
    """
    scores = row_scores(end.point).scores
    axes = whitening(scores, weights, NARROWEST)
    score = weights @ scores
    step = axes @ (score @ axes)
    longest = _LONGEST_PROBE * np.maximum(np.abs(end.point), 1)
    step /= max(np.max(np.abs(step) / longest), 1)
    gain = 0.0
    while score @ step > 2 * _REAL_GAIN and np.isfinite(score @ step):
        gain = weights @ row_scores(end.point + step).log_likelihoods - end.log_likelihood
        if np.isfinite(gain) and gain > _REAL_GAIN:
            return True
        step /= 2
    return not np.isfinite(gain)


def curvature_along(
    scores_by_group: Callable[[Array], Array], scores: Array, weights: Array, point: Array
) -> Curvature | None:
    """Find the information by differences along the ridge and across it.

    In the coordinates z of θ = point + Az, with A from `whitening`, the information K is near the
    identity, so its differences lose no digits. Then H = A⁻ᵀKA⁻¹, and H⁻¹ = AK⁻¹Aᵀ.

    Args:
        scores_by_group: Gives the (groups, parameters) gradients of the log-likelihood at θ.
        scores: The (rows, parameters) gradients at the maximum.
        weights: The (rows,) weights of those.
        point: The (parameters,) maximum.

    Returns:
        None if K is not near the identity: the ridge is then level, or it bends.
    """
    axes = whitening(scores, weights, NARROWEST)

    def whitened_scores(z: Array) -> Array:
        return scores_by_group(point + axes @ z) @ axes

    parts = -differences(whitened_scores, np.zeros(len(point)), np.full(len(point), _STEP))
    parts = (parts + parts.swapaxes(1, 2)) / 2
    if not np.isfinite(parts).all():
        return None
    information = parts.sum(axis=0)
    eigenvalues = np.linalg.eigvalsh(information)
    if eigenvalues[0] < 1 / _AGREEMENT or eigenvalues[-1] > _AGREEMENT:
        return None
    back = np.linalg.inv(axes)
    return Curvature(back.T @ parts @ back, axes @ np.linalg.solve(information, axes.T))
