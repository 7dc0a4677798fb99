"""A function on a stretch of time as the polynomial through its values at Chebyshev's points."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from pdmp.core.arrays import Array

SIZE = 14


def _points(size: int) -> Array:
    """Just inside [-1, 1]: a rate may be infinite at age 0, or undefined on a boundary."""
    return -np.cos(np.pi * np.arange(size) / max(size - 1, 1)) * (1 - 2e-7)


def _series(size: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(_points(size), size - 1))


def _integral(size: int) -> Array:
    return chebyshev.chebint(_series(size), lbnd=-1) / 2


@cache
def running(size: int, to_size: int) -> Array:
    """From values at so many points to their integral up to each of other points."""
    return chebyshev.chebvander(_points(to_size), size) @ _integral(size)


def _powers(series: Array) -> Array:
    basis = np.zeros((len(series), len(series)))
    for order, unit in enumerate(np.eye(len(series))):
        basis[: order + 1, order] = chebyshev.cheb2poly(unit[: order + 1])
    return basis @ series


POINTS, _SERIES = _points(SIZE), _series(SIZE)
SHARES, _INTEGRAL = (POINTS + 1) / 2, _integral(SIZE)
# Each of these takes the values at the points. Integrals are for a stretch of length 1.
TAIL = _SERIES[-2:]  # the last coefficients, which bound the error
POWERS, INTEGRAL_POWERS = _powers(_SERIES), _powers(_INTEGRAL)
RUNNING = running(SIZE, SIZE)
WHOLE = _INTEGRAL.sum(axis=0)
_EDGES = np.concatenate([[-1], POINTS, [1]])
_COUNTDOWN = np.arange(SIZE, 0, -1, dtype=np.uint8)[:, None]  # argmax down a column is slow


def polynomial(powers: Array, z: Array) -> Array:
    value = powers[-1] * z
    for coefficient in powers[-2:0:-1]:
        value += coefficient
        value *= z
    return value + powers[0]


def first_roots(powers: Array, at_points: Array) -> Array:
    """Where each polynomial, which starts below 0 and has these values, first reaches it."""
    after = SIZE - ((at_points >= 0) * _COUNTDOWN).max(axis=0).astype(np.intp)
    low, high, lanes = _EDGES[after], _EDGES[after + 1], np.arange(len(after))
    below, above = (
        at_points[np.maximum(after - 1, 0), lanes],
        at_points[np.minimum(after, SIZE - 1), lanes],
    )
    z = low + (high - low) * np.where(above > below, below / (below - above), 0.5)
    slopes, roots = powers[1:] * np.arange(1, len(powers))[:, None], np.empty(len(z))
    for _ in range(60):
        excess = polynomial(powers, z)
        low, high = np.where(excess < 0, z, low), np.where(excess < 0, high, z)
        step = excess / polynomial(slopes, z)
        z = z - step
        inside = (low <= z) & (z <= high)
        roots[lanes] = z = np.where(inside, z, (low + high) / 2)
        if not (going := ~(inside & (np.abs(step) < 1e-6)) & (high - low > 1e-13)).any():
            break
        if going.mean() < 0.5:
            z, low, high, lanes = z[going], low[going], high[going], lanes[going]
            powers, slopes = powers.compress(going, 1), slopes.compress(going, 1)
    return roots
