"""Orthonormal bases of L²[0, 1], each with the constant 1 first, and the time that they span."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, require_choice, require_count
from pdmp.core.limits import MAX_BASIS_SIZE
from pdmp.numerics.bsplines import bsplines

BASES = ("spline", "legendre", "fourier", "cosine")
AUTO_SHARE = 0.8
# From m points of [0, 1] to a (size, m) array.
Basis = Callable[[Array], Array]
# Up to this size, truncated powers lose under 1e-11 and are quicker to evaluate than B-splines.
_WELL_CONDITIONED = 10


def basis_size(name: str, size: Any, jumps: int) -> int:
    """The number of functions, τ_n + 1. 'auto' keeps γ_n = o(√n), as the paper requires."""
    require_choice("basis", name, BASES)
    if size != "auto":
        return require_count("The basis size, unless 'auto',", size, MAX_BASIS_SIZE)
    if name == "spline":  # γ_n grows as the number of knots
        return 4 + round(0.4 * jumps**0.25)
    if name == "legendre":  # γ_n = size²
        return max(2, round(jumps**0.2))
    return max(2, round(jumps ** (1 / 3) / 3))  # γ_n ≤ 2·size


def choose_horizon(horizon: Any, exit_time: float, usual_time: Callable[[], float]) -> float:
    """h(x): t* by default, the time by which 80% have ended if 'auto' or t* is infinite."""
    if is_number(horizon) and 0 < horizon < np.inf:
        return min(float(horizon), exit_time)
    if horizon not in (None, "auto"):
        raise InputError(f"The horizon is 'auto' or a positive time, not {horizon!r}.")
    return exit_time if horizon is None and exit_time < np.inf else min(exit_time, usual_time())


@cache
def make_basis(name: str, size: int) -> Basis:
    if name == "spline" and size > 4:
        transform = _orthonormal_splines(size)
        if size > _WELL_CONDITIONED:
            return lambda points: transform @ bsplines(points, size)
        grid = np.linspace(0, 1, 10 * size)
        wanted = transform @ bsplines(grid, size)
        direct = np.linalg.lstsq(truncated_powers(size, grid).T, wanted.T)[0].T
        return lambda points: direct @ truncated_powers(size, points)
    # Up to size 4 the paper's splines have no knot, and Gram-Schmidt gives Legendre.
    return partial({"fourier": _fourier, "cosine": _cosine}.get(name, _legendre), size)


def truncated_powers(size: int, points: Array) -> Array:
    """The paper's splines before Gram-Schmidt."""
    values = np.empty((max(size, 4), len(points)))
    values[0], values[1] = 1, points
    np.multiply(points, points, out=values[2])
    past = np.maximum(points - np.c_[: len(values) - 3] / (len(values) - 3), 0)
    np.multiply(past, past, out=values[3:])
    values[3:] *= past
    return values[:size]


def _legendre(size: int, points: Array) -> Array:
    return legendre.legvander(2 * points - 1, size - 1).T * np.sqrt(np.c_[1 : 2 * size : 2])


def _cosine(size: int, points: Array) -> Array:
    values = np.sqrt(2) * np.cos(np.pi * np.c_[:size] * points)
    values[0] = 1
    return values


def _fourier(size: int, points: Array) -> Array:
    """1, then a cosine and a sine at each frequency."""
    values = 2 * np.pi * (np.c_[1 : size + 1] // 2) * points
    values[1::2] = np.sqrt(2) * np.cos(values[1::2])
    values[2::2] = np.sqrt(2) * np.sin(values[2::2])
    values[0] = 1
    return values


def _orthonormal_splines(size: int) -> Array:
    """The Gram-Schmidt of the truncated powers, as combinations of B-splines.

    The B-spline that ends at a knot is a positive multiple of that knot's truncated power plus
    earlier functions. So it gives the same Gram-Schmidt step, without the cancellation.
    """
    pieces = size - 3
    nodes, weights = legendre.leggauss(4)
    points = ((np.c_[:pieces] + (nodes + 1) / 2) / pieces).ravel()
    root_weights = np.sqrt(np.tile(weights, pieces) / (2 * pieces))
    frame, triangle = np.linalg.qr((bsplines(points, size) * root_weights).T)
    cubics = frame.T @ (_legendre(4, points) * root_weights).T
    rotation, steps = np.linalg.qr(np.hstack([cubics, triangle[:, : size - 4]]))
    return np.linalg.solve(triangle, rotation * np.sign(np.diag(steps))).T
