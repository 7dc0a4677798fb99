"""Orthonormal bases of L²[0, 1], each with the constant 1 first, and the time that they span.

"The paper" is Azaïs and Genadot, arXiv:1606.06130, whose estimator projects on such a basis.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.polynomial import legendre

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, require_choice, require_count
from pdmp.core.limits import MAX_BASIS_SIZE
from pdmp.numerics.bsplines import bsplines

BASES = ("spline", "legendre", "fourier", "cosine")
# The share of sojourns that end within an 'auto' horizon. More covers more of the curve, and leaves
# fewer at risk at its end.
AUTO_SHARE = 0.8
# From (m,) points s of [0, 1] to the (size, m) values B_p(s).
Basis = Callable[[Array], Array]
# A time, 'auto', or None for the exit time.
Horizon = float | str | None
# Up to this size, truncated powers lose under 1e-11 and are quicker to evaluate than B-splines.
_WELL_CONDITIONED = 10


def basis_size(name: str, size: int | str, jumps: int) -> int:
    """Check the number of functions, τ_n + 1, or choose it for n jumps if it is 'auto'.

    The choice keeps γ_n = sup_s |Σ_p B_p(0) B_p(s)| at o(√n), as the paper requires.
    """
    require_choice("basis", name, BASES)
    if size != "auto":
        return require_count("The basis size, unless 'auto',", size, MAX_BASIS_SIZE)
    if name == "spline":  # γ_n grows as the number of knots
        return 4 + round(0.4 * jumps**0.25)
    if name == "legendre":  # γ_n = size²
        return max(2, round(jumps**0.2))
    return max(2, round(jumps ** (1 / 3) / 3))  # γ_n ≤ 2·size


def choose_horizon(horizon: Horizon, exit_time: float, usual_time: Callable[[], float]) -> float:
    """Give the time h(x) that the basis spans, which is never past the exit time t*.

    By default it is t*. If that is infinite, or the choice is 'auto', it is `usual_time()`: the
    time by which AUTO_SHARE of the sojourns have ended.
    """
    if horizon is None and exit_time < np.inf:
        return exit_time
    if horizon is None or horizon == "auto":
        return min(exit_time, usual_time())
    if is_number(horizon) and 0 < float(horizon) < np.inf:
        return min(float(horizon), exit_time)
    raise InputError(f"The horizon is 'auto' or a positive time, not {horizon!r}.")


@cache
def make_basis(name: str, size: int) -> Basis:
    """Give the function that evaluates the first `size` members of the named basis."""
    if name == "fourier":
        return partial(_fourier, size)
    if name == "cosine":
        return partial(_cosine, size)
    if name == "spline" and size > 4:
        return _spline_basis(size)
    # Up to size 4 the paper's splines have no knot, and Gram-Schmidt gives Legendre.
    return partial(_legendre, size)


def truncated_powers(size: int, points: Array) -> Array:
    """Give the (size, m) values of the paper's splines before Gram-Schmidt, at (m,) points s.

    They are 1, s, s², and (s − ξ_k)³₊ with ξ_k = k / (size − 3) for k = 0, …, size − 4.
    """
    pieces = max(size - 3, 1)
    knots = np.arange(pieces) / pieces
    past_knot = points - knots[:, None]
    np.maximum(past_knot, 0, out=past_knot)
    # Products in place are several times quicker than powers.
    values = np.empty((3 + pieces, len(points)))
    values[0] = 1
    values[1] = points
    np.multiply(points, points, out=values[2])
    np.multiply(past_knot, past_knot, out=values[3:])
    values[3:] *= past_knot
    return values[:size]


def _legendre(size: int, points: Array) -> Array:
    """Give the (size, m) values B_p(s) = √(2p + 1) P_p(2s − 1), with Legendre's P_p."""
    orders = np.arange(size)[:, None]
    return legendre.legvander(2 * points - 1, size - 1).T * np.sqrt(2 * orders + 1)


def _cosine(size: int, points: Array) -> Array:
    """Give the (size, m) values B_0 = 1 and B_p(s) = √2 cos(πps)."""
    orders = np.arange(size)[:, None]
    values = np.sqrt(2) * np.cos(np.pi * orders * points)
    values[0] = 1
    return values


def _fourier(size: int, points: Array) -> Array:
    """Give the (size, m) values B_0 = 1, B_{2k−1}(s) = √2 cos(2πks), B_{2k}(s) = √2 sin(2πks)."""
    frequencies = (np.arange(size)[:, None] + 1) // 2
    angles = 2 * np.pi * frequencies * points
    values = np.empty_like(angles)
    values[0] = 1
    values[1::2] = np.sqrt(2) * np.cos(angles[1::2])
    values[2::2] = np.sqrt(2) * np.sin(angles[2::2])
    return values


def _spline_basis(size: int) -> Basis:
    """Give the orthonormal splines, by way of truncated powers where those are accurate enough."""
    from_bsplines = _orthonormal_splines(size)
    if size > _WELL_CONDITIONED:
        return lambda points: from_bsplines @ bsplines(points, size)
    # Both sets span the same splines, so this least-squares fit is exact.
    grid = np.linspace(0, 1, 10 * size)
    orthonormal = from_bsplines @ bsplines(grid, size)
    from_powers = np.linalg.lstsq(truncated_powers(size, grid).T, orthonormal.T)[0].T
    return lambda points: from_powers @ truncated_powers(size, points)


def _orthonormal_splines(size: int) -> Array:
    """Give the (size, size) matrix that turns B-splines into the orthonormalised truncated powers.

    The B-spline that ends at a knot is a positive multiple of that knot's truncated power plus
    earlier functions. So it gives the same Gram-Schmidt step, without the cancellation.
    """
    # 1. Four Gauss nodes on each piece integrate a product of two cubics exactly.
    pieces = size - 3
    nodes, weights = legendre.leggauss(4)
    points = ((np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces).ravel()
    root_weights = np.sqrt(np.tile(weights, pieces) / (2 * pieces))

    # 2. Take any orthonormal frame of the splines. Column k of `triangle` is B-spline k in it.
    frame, triangle = np.linalg.qr((bsplines(points, size) * root_weights).T)
    cubics = frame.T @ (_legendre(4, points) * root_weights).T

    # 3. Gram-Schmidt is the QR decomposition whose diagonal is positive.
    in_order = np.hstack([cubics, triangle[:, : size - 4]])
    orthonormal, steps = np.linalg.qr(in_order)
    orthonormal = orthonormal * np.sign(np.diag(steps))

    # 4. Go back from the frame to B-splines.
    return np.linalg.solve(triangle, orthonormal).T
