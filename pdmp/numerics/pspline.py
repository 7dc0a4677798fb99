"""One penalised spline for Poisson counts over exposure, at every strength of its penalty.

A bin has N ~ Poisson(E·r) events, where E is what the mean rate would give and r is the relative
rate. The predictor η, which is r or log r, is a P-spline (Eilers and Marx 1996): a straight line
plus curves whose amplitudes are independent N(0, 1/ρ). Fisher scoring replaces the likelihood by a
Gaussian working model, in which one eigendecomposition gives the fit and the marginal likelihood
for every precision ρ at once.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.bsplines import bsplines

# ρ relative to the information in the smoothest curved shape: from a straight line to no penalty.
PRECISIONS = np.append(1e6, 10 ** np.arange(0.5, -8.1, -1 / 3))
_LINE_PRIOR = 0.25  # more is steadier where the rate is straight, and slower to see a bend
_CURVED_PRECISIONS = len(PRECISIONS) - 1
PRIOR = np.append(_LINE_PRIOR, np.full(_CURVED_PRECISIONS, (1 - _LINE_PRIOR) / _CURVED_PRECISIONS))
# With the identity link, no bin is taken to be less noisy than at this share of the mean rate.
VARIANCE_FLOOR = 0.05
# Intervals come from a fit with this many times less penalty, and at least this many degrees of
# freedom beyond a line. More of either trades width for coverage; these give 95% on the rates of
# examples/comparison.yaml and of the gallery.
_UNDERSMOOTHING = 20.0
_FEWEST_CURVED_SHAPES = 2.5
_CORRELATION_LENGTH = 0.8  # as a share of the axis: longer is steadier at the ends, and stiffer

_MAX_ITERATIONS = 30
# Scoring stops once Σ w (Δη)² is below this; less costs iterations, and moves the fit by less than
# its noise. With the identity link, η enters the next step only by the weights.
_LOG_TOLERANCE = 1
_IDENTITY_TOLERANCE = 10
# The furthest that log r may fall and rise in a step. More is quicker, and may overshoot.
_LOG_STEP_LIMITS = (-4, 2)
# With the identity link, an event where the fit is 0 counts as if at this relative rate. Less would
# let a single event rule the spline out.
_LEAST_LINEAR_RATE = 1e-3
_TINY = 1e-300  # keeps a logarithm finite


class Coefficients(NamedTuple):
    """An estimate of the coefficients of the B-splines, on the scale of the predictor."""

    mean: Array  # (size,)
    root: Array  # (size, k): a matrix A such that A Aᵀ is their covariance


@dataclass(frozen=True)
class _WorkingModel:
    """The log likelihood bᵀβ − βᵀ I β / 2, in the basis of Demmler and Reinsch (1975).

    In it the information I and the penalty are both diagonal. Curve k, of information d_k and
    score z_k, has an amplitude whose posterior is N(v_k z_k, v_k), where v_k = 1 / (d_k + ρ).
    """

    line: Array  # (size, 2): straight lines L, with Lᵀ I L the identity
    curves: Array  # (size, size − 2): C, with Lᵀ I C = 0 and Cᵀ I C = diag(d)
    line_fit: Array  # (size,): the best straight line, L Lᵀ b
    information: Array  # (size − 2,): d
    scores: Array  # (size − 2,): z = Cᵀ b
    precisions: Array  # (precisions,): ρ

    @classmethod
    def diagonalise(cls, information: Array, score: Array) -> "_WorkingModel":
        """Decompose the (size, size) I and the (size,) b, in which the line comes first."""
        # 1. Invert the Cholesky factor of the line's block. The floor is for data at one point.
        of_level = information[0, 0]
        shared = information[0, 1]
        root_of_slope = np.sqrt(
            max(information[1, 1] - shared * shared / of_level, 1e-14 * of_level)
        )
        line = np.zeros((len(score), 2))
        line[0, 0] = of_level**-0.5
        line[0, 1] = -shared / of_level / root_of_slope
        line[1, 1] = 1 / root_of_slope

        # 2. Take out of the curves what the line explains, and diagonalise the rest.
        overlap = line.T @ information[:, 2:]
        eigenvalues, eigenvectors = np.linalg.eigh(information[2:, 2:] - overlap.T @ overlap)
        curves = np.vstack([-line[:2] @ overlap @ eigenvectors, eigenvectors])

        # 3. Scale the penalties. The floor is for data that say nothing of any curve.
        scale = max(eigenvalues[-1], 1e-4 * of_level)
        return cls(
            line=line,
            curves=curves,
            line_fit=line @ (score @ line),
            information=np.maximum(eigenvalues, 0),
            scores=score @ curves,
            precisions=scale * PRECISIONS,
        )

    @cached_property
    def variances(self) -> Array:
        """The (precisions, size − 2) posterior variances v_k."""
        return 1 / (self.information + self.precisions[:, None])

    @cached_property
    def log_evidence(self) -> Array:
        """The (precisions,) log Bayes factors against the line, Σ_k (log ρv_k + v_k z_k²)/2."""
        log_shrinkage = np.log(self.precisions[:, None] * self.variances).sum(axis=1)
        return (log_shrinkage + self.variances @ self.scores**2) / 2

    @cached_property
    def amplitudes(self) -> Array:
        """The (size − 2,) posterior means a_k of the curves' amplitudes, averaged over ρ."""
        posterior = PRIOR * np.exp(self.log_evidence - self.log_evidence.max())
        return posterior @ self.variances * self.scores / posterior.sum()

    @property
    def gain(self) -> float:
        """The log likelihood that the amplitudes add to the line's, Σ_k (a_k z_k − d_k a_k²/2)."""
        return self.amplitudes @ self.scores - self.information @ self.amplitudes**2 / 2

    def fit(self, amplitudes: Array) -> Array:
        """Give the (size,) coefficients β of the best line plus curves of these amplitudes."""
        return self.line_fit + self.curves @ amplitudes


class Spline:
    """The fit to bins at (bins,) points of [0, 1], with (bins,) counts N and expected counts E.

    A pilot is a first guess at the (bins,) relative rates. Each method takes the (precisions,)
    posterior weights of PRECISIONS, which sum to 1.

    Attributes:
        fitted: The (bins,) relative rates r, averaged over ρ.
        log_evidence: The (precisions,) log marginal likelihoods, by Laplace's approximation. The
            line is maximised over, not integrated, and a constant rate would have −Σ N.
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
        self.size = size
        self.log_link = log_link
        self._shapes = _line_and_curves(size, log_link)
        basis = bsplines(points, size)
        design = self._shapes.T @ basis

        # With the identity link the fit enters only by the weights, so a good pilot is enough.
        iterations = _MAX_ITERATIONS if log_link or pilot is None else 1
        if pilot is None:
            # These are crude rates under each B-spline, which half an event keeps above 0.
            pilot = ((basis @ events + 0.5) / (basis @ expected + 0.5)) @ basis
        if log_link:
            self._model, rate = _score_log_rate(design, events, expected, pilot, iterations)
            rate_at_events = np.maximum(rate, _TINY)
        else:
            self._model, rate = _score_rate(design, events, expected, pilot, iterations)
            rate_at_events = np.maximum(rate, _LEAST_LINEAR_RATE)
        self.fitted = np.maximum(rate, _TINY)

        # The working model is only right up to a constant, which the Poisson likelihood fixes.
        log_likelihood = events @ np.log(rate_at_events) - rate @ expected
        self.log_evidence = self._model.log_evidence + log_likelihood - self._model.gain

    def average(self, posterior: Array) -> Coefficients:
        """Give the posterior mean and covariance of the coefficients, over all precisions.

        The covariance is the mean of those at each ρ, plus that of the means between the ρ.
        """
        model = self._model
        variance = posterior @ model.variances
        within = model.curves * np.sqrt(variance)
        deviations = (model.variances - variance) * model.scores * np.sqrt(posterior)[:, None]
        between = model.curves @ deviations.T
        return self._in_bsplines(variance, np.hstack([model.line, within, between]))

    def undersmoothed(self, posterior: Array) -> Coefficients:
        """Give a fit whose bias is small beside its noise, and its sampling covariance.

        It has a single small ρ. The score z_k has variance d_k, so v_k z_k has variance v_k² d_k.
        """
        model = self._model
        log_precisions = np.log(model.precisions)
        # The line's ρ stands for infinity and would swamp the mean, so it counts as the next one.
        mean = posterior @ np.minimum(log_precisions, log_precisions[1])
        degrees_of_freedom = model.variances @ model.information
        stiffest = np.interp(_FEWEST_CURVED_SHAPES, degrees_of_freedom, log_precisions)
        precision = np.exp(min(mean - np.log(_UNDERSMOOTHING), stiffest))

        variance = 1 / (model.information + precision)
        noise = model.curves * (variance * np.sqrt(model.information))
        return self._in_bsplines(variance, np.hstack([model.line, noise]))

    def _in_bsplines(self, variance: Array, root: Array) -> Coefficients:
        """Turn the fit with these v_k, and the root of its covariance, into B-spline terms."""
        fit = self._model.fit(variance * self._model.scores)
        return Coefficients(self._shapes @ fit, self._shapes @ root)


def _score_log_rate(
    design: Array, events: Array, expected: Array, pilot: Array, iterations: int
) -> tuple[_WorkingModel, Array]:
    """Fit η = log r by Fisher scoring, and give the last working model and the (bins,) rates.

    With the (size, bins) design X and the weights w = E r, each step has I = X diag(w) Xᵀ and
    b = X (w η + N − w).
    """
    predictor = np.log(pilot)
    for _ in range(iterations):
        weights = expected * np.exp(predictor)
        score = design @ (weights * predictor + events - weights)
        model = _WorkingModel.diagonalise((design * weights) @ design.T, score)
        change = model.fit(model.amplitudes) @ design - predictor
        predictor = predictor + change.clip(*_LOG_STEP_LIMITS)
        if weights @ change**2 < _LOG_TOLERANCE:
            break
    return model, np.exp(predictor)


def _score_rate(
    design: Array, events: Array, expected: Array, pilot: Array, iterations: int
) -> tuple[_WorkingModel, Array]:
    """Fit η = r by Fisher scoring, and give the last working model and the (bins,) rates.

    With the (size, bins) design X and the weights w = E / r, each step has I = X diag(w) Xᵀ and
    b = X (N / r).
    """
    rate = pilot
    for _ in range(iterations):
        floored = np.maximum(rate, VARIANCE_FLOOR)
        weights = expected / floored
        score = design @ (events / floored)
        model = _WorkingModel.diagonalise((design * weights) @ design.T, score)
        change = model.fit(model.amplitudes) @ design - rate
        rate = rate + change
        if weights @ change**2 < _IDENTITY_TOLERANCE:
            break
    return model, np.maximum(rate, 0)


@cache
def _line_and_curves(size: int, rough: bool) -> Array:
    """Give (size, size) B-spline coefficients: a column for a constant, a slope, and each curve.

    The curves' amplitudes are independent under the prior. The rough prior is on second
    differences, which suits the kinks of a logarithm over many decades. The other is a Matérn 5/2
    process less its straight part, which is steadier at the ends of a smooth rate.
    """
    line = np.column_stack([np.ones(size), np.linspace(-1, 1, size)])
    if rough:
        second_differences = np.diff(np.eye(size), 2, axis=0)
        return np.hstack([line, np.linalg.pinv(second_differences)])
    grid = np.linspace(0, 1, size)
    distance = np.sqrt(5) * np.abs(grid[:, None] - grid) / _CORRELATION_LENGTH
    covariance = (1 + distance + distance**2 / 3) * np.exp(-distance)
    off_line = np.eye(size) - line @ np.linalg.pinv(line)
    variances, eigenvectors = np.linalg.eigh(off_line @ covariance @ off_line)
    # The first two eigenvalues are the line's zeros. The scale is roughly the rough prior's.
    curves = eigenvectors[:, 2:] * np.sqrt(variances[2:] / variances[-1]) * size**2 / 10
    return np.hstack([line, curves])
