"""The power of time in each parameter of a rate, found from the rate's values alone."""

from collections.abc import Callable

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.maximum import differences

# Gives the (points,) rates at the (parameters,) θ, with every time multiplied by a factor.
StretchedRate = Callable[[Array, float], Array]

_STEP = 1e-5  # of a logarithm, in the differences that give the elasticities
_RESOLVED = 1e-7  # a singular value of the elasticities, over the largest, that is not their error
_DECIMALS = 3  # of a power, so that a whole number comes out as one
_HIGHEST_POWER = 32  # a higher one is no dimension, and its unit would overflow
_TOLERANCE = 0.01  # within which two powers or two log rates agree; it allows for that rounding
_ELSEWHERE = (1.1, 1.3)  # the range of the factors that lead to a second, unrelated, θ


def powers_of_time(rate: StretchedRate, point: Array) -> Array:
    """Find the (parameters,) powers p for which λ(ut; θ u^p) = λ(t; θ) / u, near θ = point.

    In a t / (K + t) they are -1 and 1, and in a t^b they are -(b + 1) and 0. A parameter that no
    power carries to another unit, as c in exp(c + bt), gets 0. No entry of θ may be 0.
    """
    powers = _solve_euler_equation(rate, point)
    mismatch = np.log(2 * rate(point * 2**powers, 2.0) / rate(point, 1.0))
    if (np.abs(mismatch[np.isfinite(mismatch)]) < _TOLERANCE).all():
        return powers
    # Some parameter has no power. Those that have one show it wherever they are asked.
    elsewhere = _solve_euler_equation(rate, point * np.linspace(*_ELSEWHERE, len(point)))
    return np.where(np.abs(powers - elsewhere) < _TOLERANCE, powers, 0.0)


def _solve_euler_equation(rate: StretchedRate, point: Array) -> Array:
    """Solve Σ_k p_k ∂log λ/∂log θ_k = -1 - ∂log λ/∂log t over the points, by least squares.

    That is the derivative at u = 1 of the equation in `powers_of_time`.
    """

    def log_rates(logs: Array) -> Array:
        return np.log(np.abs(rate(point * np.exp(logs[:-1]), float(np.exp(logs[-1])))))

    count = len(point) + 1
    elasticities = differences(log_rates, np.zeros(count), np.full(count, _STEP))
    elasticities = elasticities[np.isfinite(elasticities).all(axis=1)]
    powers = np.linalg.lstsq(elasticities[:, :-1], -1 - elasticities[:, -1], _RESOLVED)[0]
    return np.where(np.abs(powers) < _HIGHEST_POWER, powers.round(_DECIMALS), 0.0)
