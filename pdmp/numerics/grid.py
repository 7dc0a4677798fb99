"""The grid, offset + k·step, on which recorded values lie."""

import numpy as np

from pdmp.core.arrays import Array

_INSPECTED = 200_000  # values at most; more would cost time and show the same grid
_SAME_VALUE = 1e-9  # a relative gap below this is an error of floats, not a step
_MOST_DISTINCT = 0.9  # with a larger share of distinct values, any grid is too fine to matter
# A value is on the grid if within this share of a step, and so large a share of them must be.
# Looser limits forgive more stray values, and see more grids that are not there.
_TOLERANCE = 0.05
_SHARE_ON_GRID = 0.9


def find_grid(values: Array, counts: Array) -> tuple[float, float]:
    """Give the step and offset of the grid under (m,) values, which occur with (m,) counts.

    The offset is the grid's first point from 0. Both are 0 if the values show no grid.
    """
    stride = len(values) // _INSPECTED + 1
    values = values[::stride]
    counts = counts[::stride]
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    gaps = gaps[gaps > _SAME_VALUE * ordered[1:]]
    if len(gaps) == 0 or len(gaps) > _MOST_DISTINCT * counts.sum():
        return 0.0, 0.0

    # The lower quartile of the gaps survives a few stray values, which the smallest does not.
    guesses = np.sort(gaps)[[len(gaps) // 4, 0]]
    steps = [float(gaps[np.abs(gaps / guess - 1) < _TOLERANCE].mean()) for guess in guesses]
    for step in steps:
        if lies_on(values, counts, step, 0.0):
            return step, 0.0
    if len(gaps) > 3:  # fewer values lie on some shifted grid too easily
        for step in steps:
            offset = offset_of(values, counts, step)
            if lies_on(values, counts, step, offset):
                return step, offset
    return 0.0, 0.0


def offset_of(values: Array, counts: Array, step: float) -> float:
    """Give the circular mean of (m,) values modulo the step, which lies in [0, step).

    That is step · arg(Σ_j counts_j exp(2πi values_j / step)) / 2π.
    """
    turns = np.angle(counts @ np.exp(2j * np.pi * values / step)) / (2 * np.pi)
    # Rounding first keeps an offset of -1e-16 from becoming a whole step.
    return float(step * (np.round(turns, 6) % 1))


def lies_on(values: Array, counts: Array, step: float, offset: float) -> bool:
    """Tell whether nearly all of the (m,) values, weighted by their counts, are on this grid."""
    multiples = (values - offset) / step
    on_grid = np.abs(multiples - np.round(multiples)) < _TOLERANCE
    return bool(np.average(on_grid, weights=counts) >= _SHARE_ON_GRID)
