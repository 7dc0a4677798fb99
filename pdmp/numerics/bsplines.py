"""Cubic B-splines on evenly spaced knots (de Boor 1978)."""

import numpy as np

from pdmp.core.arrays import Array

# Four splines are not 0 on a piece. Row j has the coefficients of 1, v, v² and v³ in the j-th of
# them, where v runs from 0 to 1 over the piece.
_CUBICS = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_OFFSETS = np.arange(4)[:, None]


def bsplines(points: Array, size: int) -> Array:
    """Give the (size, m) values at (m,) points of the B-splines on size − 3 pieces of [0, 1].

    SciPy has these too, but `make bench` shows that its import would cost a job more than its work.
    """
    pieces = size - 3
    scaled = points * pieces
    piece = np.minimum(scaled.astype(np.intp), pieces - 1)
    v = scaled - piece
    square = v * v
    nonzero = _CUBICS[:, 1:] @ np.array([v, square, square * v]) + _CUBICS[:, :1]
    values = np.zeros((size, len(points)))
    values[piece + _OFFSETS, np.arange(len(points))] = nonzero
    return values
