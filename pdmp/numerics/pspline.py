"""One penalised spline for Poisson counts over exposure, at every strength of its penalty.

The spline is a straight line plus a Gaussian random curve of precision ρ. In the working Gaussian
model one eigendecomposition gives the fit and the marginal likelihood for every ρ at once.
"""

from functools import cache

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.bsplines import bsplines

# ρ relative to the information in the smoothest curved shape: from a straight line to no penalty.
PRECISIONS = np.append(1e6, 10 ** np.arange(0.5, -8.1, -1 / 3))
PRIOR = np.append(0.25, np.full(len(PRECISIONS) - 1, 0.75 / (len(PRECISIONS) - 1)))
# With the identity link, no bin is taken to be less noisy than at this share of the mean rate.
VARIANCE_FLOOR = 0.05
# Intervals come from a fit with this many times less penalty, and at least this many degrees of
# freedom beyond a line. More of either trades width for coverage; these give 95% on the rates of
# examples/comparison.yaml and of the gallery.
_UNDERSMOOTHING = 20.0
_FEWEST_CURVED_SHAPES = 2.5
_MAX_ITERATIONS = 30
_CORRELATION_LENGTH = 0.8  # as a share of the axis: longer is steadier at the ends, and stiffer


class Spline:
    """Fits bins at points of [0, 1], given the events that a constant rate would give in each.

    Coefficients are on the link scale, for the rate relative to its mean. Methods take the
    posterior weight of each of PRECISIONS.
    """

    def __init__(
        self,
        points: Array,
        events: Array,
        expected: Array,
        size: int,
        log_link: bool,
        pilot: Array | None,
    ) -> None:
        self.size, self.log_link = size, log_link
        basis = bsplines(points, size)
        self._shapes = _line_and_curves(size, log_link)
        design = self._shapes.T @ basis
        # With the identity link the fit enters only by the weights, so a good pilot is enough.
        iterations = _MAX_ITERATIONS if log_link or pilot is None else 1
        if pilot is None:
            pilot = ((basis @ events + 0.5) / (basis @ expected + 0.5)) @ basis
        predictor = np.log(pilot) if log_link else pilot
        for _ in range(iterations):
            if log_link:
                weights = expected * np.exp(predictor)
                pull = weights * predictor + events - weights
            else:
                weights = expected / np.maximum(predictor, VARIANCE_FLOOR)
                pull = events / np.maximum(predictor, VARIANCE_FLOOR)
            evidence = self._diagonalise((design * weights) @ design.T, design @ pull)
            posterior = PRIOR * np.exp(evidence - evidence.max())
            amounts = posterior @ self._variances * self._scores / posterior.sum()
            change = (self._line_fit + self._curves @ amounts) @ design - predictor
            predictor = predictor + (change.clip(-4, 2) if log_link else change)
            if weights @ change**2 < (1 if log_link else 10):
                break
        rate = np.exp(predictor) if log_link else np.maximum(predictor, 0)
        self.fitted = np.maximum(rate, 1e-300)
        likelihood = (
            events @ np.log(np.maximum(rate, 1e-300 if log_link else 1e-3)) - rate @ expected
        )
        # The working model is only right up to a constant, which the Poisson likelihood fixes.
        working = amounts @ self._scores - self._strengths @ amounts**2 / 2
        self.log_evidence = evidence + likelihood - working

    def average(self, posterior: Array) -> tuple[Array, Array]:
        """The posterior mean, and a matrix A such that A Aᵀ is the posterior covariance."""
        variance = posterior @ self._variances
        between = (self._variances - variance) * self._scores * np.sqrt(posterior)[:, None]
        spread = np.hstack([self._line, self._curves * np.sqrt(variance), self._curves @ between.T])
        return self._coefficients(variance), self._shapes @ spread

    def undersmoothed(self, posterior: Array) -> tuple[Array, Array]:
        """A fit whose bias is small beside its noise, and A for its sampling covariance."""
        log_precisions = np.log(self._precisions)
        usual = posterior @ np.minimum(log_precisions, log_precisions[1]) - np.log(_UNDERSMOOTHING)
        shapes = self._variances @ self._strengths
        flexible = np.interp(_FEWEST_CURVED_SHAPES, shapes, log_precisions)
        variance = 1 / (self._strengths + np.exp(min(usual, flexible)))
        noise = np.hstack([self._line, self._curves * (variance * np.sqrt(self._strengths))])
        return self._coefficients(variance), self._shapes @ noise

    def _coefficients(self, variance: Array) -> Array:
        fit = self._line_fit + self._curves @ (variance * self._scores)
        return self._shapes @ fit

    def _diagonalise(self, information: Array, score: Array) -> Array:
        """Find shapes that the data inform independently; return the log evidence of each ρ."""
        a, b, c = information[0, 0], information[0, 1], information[1, 1]
        second = np.sqrt(max(c - b * b / a, 1e-14 * a))
        self._line = np.zeros((self.size, 2))
        self._line[:2] = [[a**-0.5, -b / a / second], [0, 1 / second]]
        overlap = self._line.T @ information[:, 2:]
        strengths, axes = np.linalg.eigh(information[2:, 2:] - overlap.T @ overlap)
        self._strengths = np.maximum(strengths, 0)
        self._curves = np.vstack([-self._line[:2] @ overlap @ axes, axes])
        self._line_fit = self._line @ (score @ self._line)
        self._scores = score @ self._curves
        self._precisions = max(strengths[-1], 1e-4 * a) * PRECISIONS
        self._variances = 1 / (self._strengths + self._precisions[:, None])
        log_shrinkage = np.log(self._precisions[:, None] * self._variances).sum(axis=1)
        return (log_shrinkage + self._variances @ self._scores**2) / 2


@cache
def _line_and_curves(size: int, rough: bool) -> Array:
    """Coefficients of a constant, a slope, and curves that are independent under the prior.

    The rough prior is on second differences, which suits the kinks of a logarithm over many
    decades. The other is a Matérn 5/2 process, which is steadier at the ends of a smooth rate.
    """
    line = np.column_stack([np.ones(size), np.linspace(-1, 1, size)])
    if rough:
        return np.hstack([line, np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))])
    grid = np.linspace(0, 1, size)
    distance = np.sqrt(5) * np.abs(grid[:, None] - grid) / _CORRELATION_LENGTH
    covariance = (1 + distance + distance**2 / 3) * np.exp(-distance)
    off_line = np.eye(size) - line @ np.linalg.pinv(line)
    variances, curves = np.linalg.eigh(off_line @ covariance @ off_line)
    return np.hstack([line, curves[:, 2:] * np.sqrt(variances[2:] / variances[-1]) * size**2 / 10])
