"""Rao's score test of columns that might be added to a fitted model."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.penalised import inverse
from pdmp.numerics.sandwich import NORMAL_DF

# A column with less of its information left to it repeats the others, and cannot be tested. A lower
# share would let rounding errors pass for a variance.
_LEAST_INFORMATION_SHARE = 1e-9


@dataclass(frozen=True)
class ExtendedModel:
    """A fitted model with further columns, whose coefficients are 0."""

    information: Array  # (columns, columns): H
    scores: Array  # (groups, columns), which sum to the gradient of the penalised log-likelihood
    penalty: Array  # (columns,): the diagonal of P
    tested: Array  # the indices of the columns to test


def score_tests(model: ExtendedModel, robust: bool) -> Array:
    """Give the p-value for each tested column being 0, with all untested columns free.

    For a tested column t and the free ones f, the efficient score of group g and the variance of
    the sum of those are

        u_g = U_gt - U_gf B,    v = H_tt - H_tf B,    where B = (H_ff + P_f)⁻¹ H_ft.

    The statistic Σ u_g / √v is normal. If `robust`, v is raised to the variance that the scatter of
    the G groups shows, and the law is Student's on G - 1 degrees of freedom.
    """
    from scipy.special import stdtr

    information = model.information
    tested = model.tested
    free = np.setdiff1d(np.arange(len(information)), tested)
    crossed = information[np.ix_(free, tested)]
    regression = inverse(information[np.ix_(free, free)] + np.diag(model.penalty[free])) @ crossed

    efficient_scores = model.scores[:, tested] - model.scores[:, free] @ regression
    whole_variance = np.diag(information)[tested]
    variance = whole_variance - (crossed * regression).sum(axis=0)
    is_testable = variance > _LEAST_INFORMATION_SHARE * whole_variance

    groups = len(efficient_scores)
    if robust:
        variance = np.maximum(variance, groups * efficient_scores.var(axis=0, ddof=1))
    z = efficient_scores.sum(axis=0) / np.sqrt(np.where(is_testable, variance, np.nan))
    return 2 * stdtr(groups - 1 if robust else NORMAL_DF, -np.abs(z))
