"""Reading the tables of a fitted model, which are linear on a grid and level past its ends."""

import math

import numba

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.fitted_tables import Shelf


@numba.njit(inline="always")  # as a function that counts no references may not return an array
def shelved(shelf: Shelf, number: int) -> Array:
    return shelf.values[shelf.starts[number] : shelf.starts[number + 1]]


@compiled
def count_below(ordered: Array, x: float, or_equal: bool) -> int:
    """Count by bisection, as `np.searchsorted` does. All numbers are below NaN."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] > x or (ordered[middle] == x and not or_equal):
            high = middle
        else:
            low = middle + 1
    return low


@compiled
def locate(grid: Array, x: float) -> tuple[int, int, float]:
    """Give the points of the grid on either side of x, and its share of the way between them."""
    last = len(grid) - 1
    if last == 0:
        return 0, 0, 0.0
    if math.isnan(x):
        return 0, 0, x
    above = count_below(grid, x, True)
    if above == 0 or above > last:
        return min(above, last), min(above, last), 0.0
    return above - 1, above, (x - grid[above - 1]) / (grid[above] - grid[above - 1])


@compiled
def between(low: float, high: float, share: float) -> float:
    """Give (1 - share) low + share high: exactly on a level stretch, and beside an infinite end."""
    if share == 0 or (low == high and share > 0):
        return low
    return (1 - share) * low + share * high


@compiled
def linear(x: float, grid: Array, values: Array) -> float:
    below, above, share = locate(grid, x)
    return between(values[below], values[above], share)


@compiled
def bilinear(x: float, y: float, rows: Array, columns: Array, values: Array) -> float:
    """Interpolate the (rows, columns) values, which are given row after row."""
    i, next_i, u = locate(rows, x)
    j, next_j, v = locate(columns, y)
    width = len(columns)
    low = between(values[i * width + j], values[i * width + next_j], v)
    high = between(values[next_i * width + j], values[next_i * width + next_j], v)
    return between(low, high, u)
