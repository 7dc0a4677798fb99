"""Cubic B-splines on evenly spaced knots."""

import numpy as np

from pdmp.core.arrays import Array

# The four splines that are alive on a piece, by power of the position in it.
_PIECE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_ALIVE = np.arange(4)[:, None]


def bsplines(points: Array, size: int) -> Array:
    """The (size, m) values at m points of [0, 1].

    SciPy has these too, but `make bench` shows that its import would cost a job more than its work.
    """
    scaled = points * (size - 3)
    piece = np.minimum(scaled.astype(np.intp), size - 4)
    within = scaled - piece
    square = within * within
    values = np.zeros((size, len(points)))
    alive = _PIECE[:, 1:] @ np.array([within, square, square * within]) + _PIECE[:, :1]
    values[piece + _ALIVE, np.arange(len(points))] = alive
    return values
