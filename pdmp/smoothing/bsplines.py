"""Cubic B-splines on evenly spaced knots."""

import numpy as np

from pdmp.arrays import Array

# The four splines that are alive on a piece, by power of the position in it.
_PIECE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6


def bsplines(points: Array, size: int) -> Array:
    """The (size, m) values at m points of [0, 1].

    SciPy has these too, but its import would add half a second to every job.
    """
    count = len(points)
    scaled = points * (size - 3)
    piece = np.clip(scaled.astype(np.intp), 0, size - 4)
    powers = np.ones((4, count))
    np.subtract(scaled, piece, out=powers[1])
    np.multiply(powers[1], powers[1], out=powers[2])
    np.multiply(powers[2], powers[1], out=powers[3])
    values = np.zeros(size * count)
    cells = piece * count + np.arange(count)
    for offset, alive in enumerate(_PIECE @ powers):
        values[offset * count :][cells] = alive
    return values.reshape(size, count)
