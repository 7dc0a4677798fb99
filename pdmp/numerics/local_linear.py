"""Kernel smoothing on a grid of [0, 1], corrected at the ends, with a bandwidth from the data."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from pdmp.core.arrays import Array, divide

BINS = 256
EDGES = np.linspace(0, 1, BINS + 1)
_CENTRES = (EDGES[:-1] + EDGES[1:]) / 2
_WIDTHS = np.diff(EDGES)
_BANDWIDTHS = np.geomspace(0.02, 1, 16)


def kernel_weights(targets: Array, bandwidth: float, measure: Array = _WIDTHS) -> Array:
    """The (targets, bins) matrix that turns masses into their density with respect to a measure.

    Epanechnikov's kernel times the linear factor that makes it exact for a straight line, which
    is what removes the bias at the ends. NaN where the measure has too little support.
    """
    distance = (_CENTRES - targets[:, None]) / bandwidth
    kernel = np.maximum(1 - distance**2, 0)
    m0, m1, m2 = ((kernel * distance**power @ measure)[:, None] for power in range(3))
    determinant = m0 * m2 - m1**2
    return divide(kernel * (m2 - m1 * distance), determinant * (determinant > 1e-9 * m0 * m2))


def choose_bandwidth(
    masses: Array, squares: Array, importance: Array, smallest: float, measure: Array | None = None
) -> float:
    """Least-squares cross-validation. `squares` sums each bin's squared point masses."""
    matrices: Iterable[Array] = _even_matrices()
    if measure is not None:
        matrices = (np.nan_to_num(kernel_weights(_CENTRES, b, measure)) for b in _BANDWIDTHS)
    scores = []
    for weights in matrices:
        fit = weights @ masses
        left_out = fit * masses - np.diag(weights) * squares
        scores.append(
            importance @ (fit**2 * (_WIDTHS if measure is None else measure) - 2 * left_out)
        )
    allowed = np.greater_equal(_BANDWIDTHS, min(smallest, _BANDWIDTHS[-1]))
    return float(_BANDWIDTHS[allowed][np.argmin(np.array(scores)[allowed])])


def bin_masses(points: Array, masses: Array) -> Array:
    """Sum masses by bin; those beyond 1 are left out."""
    inside = points <= 1 + 1e-9
    bins = np.clip((points[inside] * BINS - 1e-7).astype(np.intp), 0, BINS - 1)
    return np.bincount(bins, masses[inside], BINS)


@cache
def _even_matrices() -> list[Array]:
    return [kernel_weights(_CENTRES, bandwidth) for bandwidth in _BANDWIDTHS]
