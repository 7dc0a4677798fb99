"""A function on a stretch of time as the polynomial through its values at Chebyshev's points."""

import numpy as np
from numpy.polynomial import chebyshev

from pdmp.core.arrays import Array

SIZE = 14
# On [-1, 1], and just inside it: a rate may be infinite at age 0, or undefined on a boundary.
POINTS = -np.cos(np.pi * np.arange(SIZE) / (SIZE - 1)) * (1 - 2e-7)
SHARES = (POINTS + 1) / 2
_SERIES = np.linalg.inv(chebyshev.chebvander(POINTS, SIZE - 1))
_INTEGRAL = chebyshev.chebint(_SERIES, lbnd=-1) / 2


def _powers(series: Array) -> Array:
    basis = np.zeros((len(series), len(series)))
    for order, unit in enumerate(np.eye(len(series))):
        basis[: order + 1, order] = chebyshev.cheb2poly(unit[: order + 1])
    return basis @ series


# Each of these takes the values at the points. Integrals are for a stretch of length 1.
TAIL = _SERIES[-2:]  # the last coefficients, which bound the error
POWERS, INTEGRAL_POWERS = _powers(_SERIES), _powers(_INTEGRAL)
RUNNING = chebyshev.chebvander(POINTS, SIZE) @ _INTEGRAL
WHOLE = _INTEGRAL.sum(axis=0)
_EDGES = np.concatenate([[-1], POINTS, [1]])


def polynomial(powers: Array, z: Array) -> Array:
    value = powers[-1] * z
    for coefficient in powers[-2:0:-1]:
        value += coefficient
        value *= z
    return value + powers[0]


def first_roots(powers: Array, at_points: Array) -> Array:
    """Where each polynomial, which starts below 0 and has these values, first reaches it."""
    after = np.vstack([at_points >= 0, np.ones(at_points.shape[1], bool)]).argmax(axis=0)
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
            powers, slopes = powers[:, going], slopes[:, going]
    return roots


def first_root(powers: list[float], at_points: list[float]) -> float:
    """The same for one polynomial, without the overhead of arrays."""
    after = next((k for k, value in enumerate(at_points) if value >= 0), SIZE)
    low, high = _EDGES[after : after + 2].tolist()
    z, descending = (low + high) / 2, powers[::-1]
    for _ in range(60):
        excess = slope = 0.0
        for coefficient in descending:
            excess, slope = excess * z + coefficient, slope * z + excess
        low, high = (z, high) if excess < 0 else (low, z)
        z -= (step := excess / slope if slope > 0 else 9.0)
        if not low <= z <= high:
            z = (low + high) / 2
        elif abs(step) < 1e-6:
            break
    return z
