"""Kernel smoothing on a grid of [0, 1], corrected at the ends, with a bandwidth from the data.

The data are point masses, such as the steps of Nelson–Aalen, summed into BINS equal bins. The
estimate is their density with respect to a measure, which is length unless another is given.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from pdmp.core.arrays import Array, divide

BINS = 256  # five to the narrowest bandwidth; time and memory grow as their square
EDGES = np.linspace(0, 1, BINS + 1)
_CENTRES = (EDGES[:-1] + EDGES[1:]) / 2
_WIDTHS = np.diff(EDGES)
_BANDWIDTHS = np.geomspace(0.02, 1, 16)  # the candidates, 30% apart; each costs a matrix
_SINGULAR = 1e-9  # below this relative determinant, the window's measure does not fix a line


def kernel_weights(targets: Array, bandwidth: float, measure: Array = _WIDTHS) -> Array:
    """Give the (m, BINS) matrix W that turns masses into their density at (m,) targets.

    This is the local-linear kernel (Jones 1993), which is exact for a straight line and so has no
    extra bias at the ends. With d_j the distance from the target to bin j in bandwidths,
    Epanechnikov's K(d) = (1 − d²)₊, and the (BINS,) measure μ:

        W_j = K(d_j) (m₂ − m₁ d_j) / (m₀ m₂ − m₁²),    m_k = Σ_j K(d_j) d_j^k μ_j.

    A row is NaN where the measure has too little support.
    """
    distance = (_CENTRES - targets[:, None]) / bandwidth
    kernel = np.maximum(1 - distance**2, 0)
    m0 = (kernel @ measure)[:, None]
    m1 = ((kernel * distance) @ measure)[:, None]
    m2 = ((kernel * distance**2) @ measure)[:, None]
    determinant = m0 * m2 - m1**2
    determinant = np.where(determinant > _SINGULAR * m0 * m2, determinant, np.nan)
    return divide(kernel * (m2 - m1 * distance), determinant)


def choose_bandwidth(
    masses: Array, squares: Array, importance: Array, smallest: float, measure: Array | None = None
) -> float:
    """Choose a bandwidth by least-squares cross-validation (Rudemo 1982, Bowman 1984).

    With the fit f = W·masses at the bins' centres, it minimises

        Σ_j importance_j (f_j² μ_j − 2 (f_j masses_j − W_jj squares_j)),

    which estimates the weighted squared error up to a constant. `squares` sums each bin's squared
    point masses, so the last term leaves each point out of its fit. All arrays are (BINS,). No
    candidate below `smallest` is taken, except that the widest always may be.
    """
    matrices: Iterable[Array]
    if measure is None:
        measure = _WIDTHS
        matrices = _even_matrices()
    else:
        matrices = (np.nan_to_num(kernel_weights(_CENTRES, each, measure)) for each in _BANDWIDTHS)
    losses = np.empty(len(_BANDWIDTHS))
    for index, weights in enumerate(matrices):
        fit = weights @ masses
        left_out = fit * masses - np.diag(weights) * squares
        losses[index] = importance @ (fit**2 * measure - 2 * left_out)
    allowed = np.greater_equal(_BANDWIDTHS, min(smallest, _BANDWIDTHS[-1]))
    return float(_BANDWIDTHS[allowed][np.argmin(losses[allowed])])


def bin_masses(points: Array, masses: Array) -> Array:
    """Sum the (m,) masses at (m,) points into (BINS,) bins, leaving out those beyond 1."""
    # The margins put a point on an edge into the bin below it, whichever way it was rounded.
    inside = points <= 1 + 1e-9
    bins = np.clip((points[inside] * BINS - 1e-7).astype(np.intp), 0, BINS - 1)
    return np.bincount(bins, masses[inside], BINS)


@cache
def _even_matrices() -> list[Array]:
    """Give the (BINS, BINS) matrix W of each candidate bandwidth, for the measure of length."""
    return [kernel_weights(_CENTRES, bandwidth) for bandwidth in _BANDWIDTHS]
