"""The covariance of an estimate if only whole trajectories are independent."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.numerics.intervals import band_value, critical_value


@dataclass(frozen=True)
class Errors:
    model: Array  # the covariance if sojourns are independent
    robust: Array | None = None
    df: Array | None = None  # of each robust variance
    groups: int = 0
    rough: Array | None = None  # `model`, allowing for what a smooth may have smoothed away

    @property
    def covariance(self) -> Array:
        return self.model if self.robust is None else self.robust

    def spread(self, gradients: Array) -> Array:
        """Of functions with these gradients. A curve has more directions than few groups can show,
        so it is never taken as surer than under independence."""
        each = [((gradients @ v) * gradients).sum(axis=1) for v in (self.model, self.covariance)]
        return np.sqrt(np.maximum(np.maximum(*each), 0))

    def band_spread(self, gradients: Array) -> Array:
        """Widen `spread` in the proportion by which `rough` exceeds the model's covariance.

        For each row g of the (points, columns) gradients, the factor is
        max(1, √(gᵀ rough g / gᵀ model g)). A band must hold at its worst point, where an interval
        need only hold on average.
        """
        if self.rough is None:
            return self.spread(gradients)
        rough, model = (((gradients @ v) * gradients).sum(axis=1) for v in (self.rough, self.model))
        return self.spread(gradients) * np.sqrt(np.maximum(divide(rough, model, 1.0), 1))

    def multiplier(self, confidence: float, gradients: Array | None = None) -> float:
        """Of a spread: for an interval, or for a band along the points with these gradients."""
        from scipy.special import ndtr, stdtrit

        z = critical_value(confidence)
        if gradients is not None:
            covariance = self.model if self.rough is None else self.rough
            z = band_value(_root(covariance).T @ gradients.T, confidence)
        return float(stdtrit(self.groups - 1, ndtr(z))) if self.groups else z

    def tests(self, estimates: Array, confidence: float) -> tuple[Array, Array, Array]:
        """Of each column: its standard error, the multiplier of that, and the p-value of 0."""
        from scipy.special import stdtr, stdtrit

        error = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        df = np.full(len(error), 1e9) if self.df is None else self.df
        return (
            error,
            stdtrit(df, (1 + confidence) / 2),
            2 * stdtr(df, -divide(abs(estimates), error)),
        )


def _root(covariance: Array) -> Array:
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    spreads, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    return scale[:, None] * axes * np.sqrt(spreads.clip(0))


def sandwich(
    covariance: Array, scores: Array, informations: Iterable[Array] | None, penalty: Array
) -> Errors:
    """From the (groups, columns) scores, and each group's information unless there are many.

    With those it is Bell and McCaffrey's (2002), on the effective number of groups less one.
    """
    count = len(scores)
    scores = scores - scores.mean(axis=0)
    shifts, df = (
        scores @ covariance * np.sqrt(count / (count - 1)),
        np.full(len(penalty), count - 1.0),
    )
    if informations is not None:
        root, shares = _root(covariance), np.empty(scores.shape)
        for group, information in enumerate(informations):
            leverage, axes = np.linalg.eigh(root.T @ information @ root)
            directions, leverage = root @ axes, leverage.clip(0, 0.9)
            shifts[group] = directions @ (scores[group] @ directions / np.sqrt(1 - leverage))
            shares[group] = directions**2 @ leverage
        df = np.maximum(divide(shares.sum(axis=0) ** 2, (shares**2).sum(axis=0), 2.0) - 1, 1)
    # The second summand allows for the bias of smoothing.
    return Errors(covariance, shifts.T @ shifts + (covariance * penalty) @ covariance, df, count)
