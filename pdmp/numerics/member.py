"""One spline of the ensemble, averaged over its penalties, with its interval and its band."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.numerics.axis import Axis
from pdmp.numerics.bsplines import bsplines
from pdmp.numerics.intervals import band_value, critical_value
from pdmp.numerics.pspline import VARIANCE_FLOOR, Coefficients, Spline

# The share of the correction for skew that an upper bound takes. More trades width for coverage,
# and a band needs more, since it reaches further into the tail.
_INTERVAL_SKEW = 0.2
_BAND_SKEW = 0.5
_MAX_LOG_RATE = 200  # so that the square of a rate is still a float
_LEAST_NOISE = 1e-300  # so that the members' noises can be compared by their ratios
_POINTS_PER_COEFFICIENT = 6  # at which a band's path is traced; fewer would cut its corners


class MemberValues(NamedTuple):
    """What one spline says at m points, of the rate relative to its mean."""

    rate: Array  # (m,): the posterior mean
    variance: Array  # (m,): the posterior variance
    noise: Array  # (m,): the standard error of the undersmoothed fit
    lower: Array  # (levels, m): the interval's bound, and then the band's if it was asked for
    upper: Array  # (levels, m)


@dataclass(frozen=True)
class Member:
    """A spline on its axis, with the posterior weight of each of its penalties."""

    axis: Axis
    spline: Spline
    posterior: Array  # (precisions,)
    confidence: float

    def at(self, x: Array, banded: bool) -> MemberValues:
        """Give the estimate at (m,) points, and bounds round the undersmoothed fit."""
        basis = bsplines(self.axis(x), self.spline.size)
        fit, variance = _mean_and_variance(self._average, basis)
        rough, rough_variance = _mean_and_variance(self._undersmoothed, basis)
        noise = np.sqrt(rough_variance)

        z = np.array([[critical_value(self.confidence)]])
        skew = np.array([[_INTERVAL_SKEW]])
        if banded:
            z = np.vstack([z, [self._band_value]])
            skew = np.vstack([skew, [_BAND_SKEW]])

        if self.spline.log_link:
            fit = np.exp(np.minimum(fit, _MAX_LOG_RATE))
            lower, upper = _bounds_from_log(rough, z * noise)
            # The delta method takes the errors from the logarithm to the rate.
            variance = variance * fit**2
            noise = noise * fit
        else:
            lower, upper = _bounds_from_rate(rough, z * noise, fit, skew)
        return MemberValues(
            np.maximum(fit, 0), variance, np.maximum(noise, _LEAST_NOISE), lower, upper
        )

    def trend(self, first: float, later: float) -> float:
        """Give η(first) − η(later) over its posterior standard deviation, η being the predictor."""
        basis = bsplines(self.axis(np.array([first, later])), self.spline.size)
        contrast = basis[:, 0] - basis[:, 1]
        difference = contrast @ self._average.mean
        error = np.linalg.norm(contrast @ self._average.root)
        return float(divide(difference, error, 0.0))

    @cached_property
    def _average(self) -> Coefficients:
        return self.spline.average(self.posterior)

    @cached_property
    def _undersmoothed(self) -> Coefficients:
        return self.spline.undersmoothed(self.posterior)

    @cached_property
    def _band_value(self) -> float:
        """The critical value of a band round the undersmoothed fit, over the whole axis."""
        size = self.spline.size
        basis = bsplines(np.linspace(0, 1, _POINTS_PER_COEFFICIENT * size), size)
        return band_value(self._undersmoothed.root.T @ basis, self.confidence)


def _mean_and_variance(coefficients: Coefficients, basis: Array) -> tuple[Array, Array]:
    """Give the (m,) values βᵀB and their variances |AᵀB|², from the (size, m) basis B."""
    return coefficients.mean @ basis, ((coefficients.root.T @ basis) ** 2).sum(axis=0)


def _bounds_from_log(log_rate: Array, margin: Array) -> tuple[Array, Array]:
    """Give r (1 − δ/2)₊² and r (1 + δ/3)³, from the (m,) log r and its (levels, m) margins δ.

    To first order these are r exp(∓δ). But they are even on the scales of the square and the cube
    root, so they follow the Poisson likelihood, and the lower one can reach 0.
    """
    rate = np.exp(np.minimum(log_rate, _MAX_LOG_RATE))
    return rate * np.maximum(1 - margin / 2, 0) ** 2, rate * (1 + margin / 3) ** 3


def _bounds_from_rate(rough: Array, margin: Array, fit: Array, skew: Array) -> tuple[Array, Array]:
    """Give (r − δ)₊ and r₊ + δ + skew·δ²/fit, from the (m,) rough r and its (levels, m) margins δ.

    The last term is there because a higher rate would have been noisier.
    """
    correction = margin**2 / np.maximum(fit, VARIANCE_FLOOR) * skew
    return np.maximum(rough - margin, 0), np.maximum(rough, 0) + margin + correction
