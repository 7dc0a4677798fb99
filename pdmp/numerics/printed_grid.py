"""A grid whose points were rounded once more for print, as are months in years to two decimals."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.grid import find_grid

# Fewer distinct values, or a step of fewer last digits, would fit some such grid by chance.
_FEWEST_POINTS = 6
_FEWEST_DIGITS = 5
_MOST_DISTINCT = 0.5  # as a share of the values; with more, the grid is too fine to matter
_MOST_DECIMALS = 4
_FITTED = 60  # of the smallest points, whose multiples of the step are still certain
_SLACK = 0.75  # last digits: a half for the print, and the rest for the error of the step
_SHARE_ON_GRID = 0.98


def find_coarsest_grid(values: Array, counts: Array) -> tuple[float, float]:
    """Give the step and offset as `find_grid` does, but see through a second rounding."""
    step = printed_step(values, counts)
    return (step, 0.0) if step else find_grid(values, counts)


def printed_step(values: Array, counts: Array) -> float:
    """Give the step whose multiples, once printed, are the (m,) values with their (m,) counts.

    It is 0 if there is none, or if the values are exact multiples.
    """
    points, place = np.unique(values, return_inverse=True)
    if not _FEWEST_POINTS <= len(points) <= _MOST_DISTINCT * counts.sum():
        return 0.0
    digit = _last_digit(points)
    first = points[:_FITTED]
    gaps = np.diff(first, prepend=0)
    usual = np.quantile(gaps[gaps > 0], 0.25, method="lower")
    if not digit or usual < (_FEWEST_DIGITS - 0.5) * digit:
        return 0.0

    # The slope of the points on their multiples, by least squares through 0.
    step = gaps[np.abs(gaps - usual) < 1.5 * digit].mean()
    for fitted in first[: 2 * _FEWEST_POINTS], first:
        multiples = np.round(fitted / step)
        step = (multiples @ fitted) / (multiples @ multiples)

    errors = np.abs(points - step * np.round(points / step)) / digit
    share = np.average(errors[place] < _SLACK, weights=counts)
    is_exact = abs(step / digit - round(step / digit)) < 0.02
    return float(step) if share >= _SHARE_ON_GRID and not is_exact else 0.0


def _last_digit(points: Array) -> float:
    """Give the unit of the last decimal that the points need, or 0 if they need too many."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.allclose(points, points.round(decimals), rtol=1e-9, atol=0):
            return 10.0**-decimals
    return 0.0
