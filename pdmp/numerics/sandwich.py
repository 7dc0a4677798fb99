"""The errors of estimates, if sojourns are independent and if only whole trajectories are."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.numerics.intervals import band_value, critical_value

# A margin on a log scale is cut to this, so that the bounds stay finite. They say nothing by then.
LARGEST_LOG_MARGIN = 600
NORMAL_DF = 1e9  # degrees of freedom at which Student's law is the normal one
# A group that alone decides a direction has the leverage 1, and would be inflated without end.
# A lower cap is steadier, and leaves more of the sandwich's downward bias.
_HIGHEST_LEVERAGE = 0.9


class WaldTests(NamedTuple):
    """For each coefficient: its interval is the estimate ± multiplier × std_error."""

    std_error: Array
    multiplier: Array
    p_value: Array  # of its being 0


@dataclass(frozen=True)
class Errors:
    """The (columns, columns) covariances of some coefficients, and the margins that follow.

    A function of the coefficients gets its error by the delta method, from its gradient g.
    """

    model: Array  # if sojourns are independent
    robust: Array | None = None  # if only groups of trajectories are
    df: Array | None = None  # (columns,): the degrees of freedom of each robust variance
    groups: int = 0  # how many, if the errors are robust
    rough: Array | None = None  # `model`, allowing for what a smooth may have smoothed away
    # (groups, columns, columns): each group's part of `model`, if `multipliers` is to heed them
    parts: Array | None = None

    @property
    def covariance(self) -> Array:
        return self.model if self.robust is None else self.robust

    def plus(self, covariance: Array) -> "Errors":
        """Add an independent source of error to each of the covariances."""
        return self.mapped(lambda each: each + covariance)

    def mapped(self, change: Callable[[Array], Array]) -> "Errors":
        """Apply the change to each (coefficients, coefficients) covariance that is there."""
        return replace(
            self,
            model=change(self.model),
            robust=None if self.robust is None else change(self.robust),
            rough=None if self.rough is None else change(self.rough),
        )

    def spread(self, gradients: Array) -> Array:
        """Give the standard error √(gᵀVg) for each row g of the (points, columns) gradients.

        A curve has more directions than a few groups can show, so the larger of the model's and the
        robust variance is taken.
        """
        variances = _variances(gradients, self.model)
        if self.robust is not None:
            variances = np.maximum(variances, _variances(gradients, self.robust))
        return np.sqrt(np.maximum(variances, 0))

    def band_spread(self, gradients: Array) -> Array:
        """Widen `spread` in the proportion by which `rough` exceeds the model's covariance.

        For each row g of the (points, columns) gradients, the factor is
        max(1, √(gᵀ rough g / gᵀ model g)). A band must hold at its worst point, where an interval
        need only hold on average.
        """
        if self.rough is None:
            return self.spread(gradients)
        ratios = divide(_variances(gradients, self.rough), _variances(gradients, self.model), 1.0)
        return self.spread(gradients) * np.sqrt(np.maximum(ratios, 1))

    def multiplier(self, confidence: float, gradients: Array | None = None) -> float:
        """Give the number of spreads in the half-width of an interval, or of a band.

        The band holds at once at all points whose (points, columns) gradients are given. With G
        groups, the normal quantile gives way to Student's of the same tail, on G - 1 degrees of
        freedom.
        """
        from scipy.special import ndtr, stdtrit

        if gradients is None:
            z = critical_value(confidence)
        else:
            covariance = self.model if self.rough is None else self.rough
            z = band_value(_square_root(covariance).T @ gradients.T, confidence)
        return float(stdtrit(self.groups - 1, ndtr(z))) if self.groups else z

    def multipliers(self, multiplier: Array | float, gradients: Array) -> Array:
        """Raise a `multiplier` for each of the (points, columns) gradients that few groups decide.

        The rate in one arm of a trial rests on that arm's sites alone. So the robust error takes
        Student's quantile of the same tail, on the effective number of groups less one:
        (gᵀVg)² / Σ (gᵀV_g g)² - 1, for the groups' parts V_g of the model's V.
        """
        from scipy.special import stdtr, stdtrit

        if self.parts is None:
            return np.full(len(gradients), multiplier)
        model, robust = (_variances(gradients, each) for each in (self.model, self.covariance))
        squares = np.zeros(len(gradients))
        for part in self.parts:
            squares += divide(_variances(gradients, part), model, 0.0) ** 2
        df = np.clip(1 / np.maximum(squares, 1 / self.groups) - 1, 1, None)
        own = stdtrit(df, stdtr(self.groups - 1, multiplier))
        # Where `spread` is the model's error, that does not hang on the scatter of a few groups.
        return np.maximum(own * np.sqrt(divide(robust, model, 1.0).clip(0, 1)), multiplier)

    def tests(self, estimates: Array, confidence: float) -> WaldTests:
        """Refer each of the (columns,) estimates, over its standard error, to Student's law."""
        from scipy.special import stdtr, stdtrit

        std_error = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        df = np.full(len(std_error), NORMAL_DF) if self.df is None else self.df
        multiplier = stdtrit(df, (1 + confidence) / 2)
        p_value = 2 * stdtr(df, -divide(abs(estimates), std_error))
        return WaldTests(std_error, multiplier, p_value)


def sandwich(
    covariance: Array, scores: Array, informations: Iterable[Array] | None, penalty: Array
) -> Errors:
    """Estimate the covariance from the scatter of the scores of G independent groups.

    It is Σ_g d_g d_gᵀ + VPV, where d_g is the influence of group g on the estimate. The second
    summand allows for the bias of smoothing. Without the informations, d_g = √(G / (G - 1)) V U_g
    for the centred scores U_g, on G - 1 degrees of freedom (Liang and Zeger, 1986).

    Args:
        covariance: V = (H + P)⁻¹, of shape (columns, columns).
        scores: The (groups, columns) scores.
        informations: Each group's part of H, to correct for few groups; or None.
        penalty: The (columns,) diagonal of P.
    """
    count = len(scores)
    centred = scores - scores.mean(axis=0)
    if informations is None:
        influences = centred @ covariance * np.sqrt(count / (count - 1))
        df = np.full(len(penalty), count - 1.0)
    else:
        influences, df = _bell_mccaffrey(covariance, centred, informations)
    robust = influences.T @ influences + (covariance * penalty) @ covariance
    return Errors(covariance, robust, df, count)


def _bell_mccaffrey(
    covariance: Array, scores: Array, informations: Iterable[Array]
) -> tuple[Array, Array]:
    """Undo the shrinking of each group's score by its own leverage (Bell and McCaffrey, 2002).

    With V = LLᵀ and the group's information H_g, its influence is

        d_g = L (I - LᵀH_g L)^(-½) Lᵀ U_g.

    The group makes up v_g = diag(V H_g V) of the variances. In place of Bell and McCaffrey's
    degrees of freedom stands the effective number of groups less one, (Σ v_g)² / Σ v_g² - 1.

    Returns:
        The (groups, columns) influences, and the (columns,) degrees of freedom.
    """
    root = _square_root(covariance)
    influences = np.empty(scores.shape)
    variances = np.empty(scores.shape)
    for group, information in enumerate(informations):
        leverages, eigenvectors = np.linalg.eigh(root.T @ information @ root)
        leverages = leverages.clip(0, _HIGHEST_LEVERAGE)
        directions = root @ eigenvectors
        influences[group] = directions @ (scores[group] @ directions / np.sqrt(1 - leverages))
        variances[group] = directions**2 @ leverages
    effective_groups = divide(variances.sum(axis=0) ** 2, (variances**2).sum(axis=0), 2.0)
    return influences, np.maximum(effective_groups - 1, 1)


def _variances(gradients: Array, covariance: Array) -> Array:
    """Give gᵀVg for each row g of the gradients."""
    return ((gradients @ covariance) * gradients).sum(axis=1)


def _square_root(covariance: Array) -> Array:
    """Factor V as LLᵀ, even if it is singular or its diagonal spans decades."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / scale / scale[:, None])
    return scale[:, None] * eigenvectors * np.sqrt(eigenvalues.clip(0))
