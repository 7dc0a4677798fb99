"""Laws of a duration, each by its cumulative hazard H(t) and its log rate log H'(t).

Each function takes the (coefficients,) array c and the (m,) ages t, and returns (m,) values. The
coefficients range over all real numbers, so a positive parameter is held as its logarithm.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array

# The way back to a parameter from the scale on which it is reported.
LINKS: dict[str, Callable[[Array], Array]] = {
    "same": lambda x: x,
    "log": np.exp,
    "logit": lambda x: 1 / (1 + np.exp(-x)),
}

# Beyond these survivals, -log S loses its digits to rounding and to underflow.
_NEAR_ONE = 0.999
_NEAR_UNDERFLOW = 1e-280


@dataclass(frozen=True)
class Family:
    """A family of laws. See `laws.Law` for the coefficients and the reported values."""

    links: dict[str, str]  # for each parameter, its key in LINKS
    cumulative: Callable[[Array, Array], Array]
    log_rate: Callable[[Array, Array], Array]
    # The first coefficients, from the mean duration and the standard deviation of its logarithm.
    start: Callable[[float, float], list[float]]
    reported: Callable[[Array], Array] = LINKS["same"]


def _exponential_hazard(c: Array, t: Array) -> Array:
    """Give H = λt, for c = (log λ,)."""
    return np.exp(c[0]) * t


def _exponential_log_rate(c: Array, t: Array) -> Array:
    """Give log λ at every age that is a number."""
    return np.where(np.isfinite(t), c[0], np.nan)


def _exponential_start(mean: float, spread: float) -> list[float]:
    return [-np.log(mean)]


def _weibull_hazard(c: Array, t: Array) -> Array:
    """Give H = (t/s)^k, for c = (log k, log s)."""
    shape, scale = np.exp(c)
    return (t / scale) ** shape


def _weibull_log_rate(c: Array, t: Array) -> Array:
    """Give log λ = log(k/s) + (k - 1) log(t/s)."""
    log_shape, log_scale = c
    return log_shape - log_scale + np.expm1(log_shape) * (np.log(t) - log_scale)


def _weibull_start(mean: float, spread: float) -> list[float]:
    """Start next to the exponential law. At it, the log rate at age 0 would be 0 times -∞."""
    return [0.01, np.log(mean)]


def _gamma_hazard(c: Array, t: Array) -> Array:
    """Give H = -log Q(k, x) at x = t/s, for c = (log k, log s).

    Q is the regularised upper incomplete gamma function. Where it underflows, the first term of its
    continued fraction is taken: Q ≈ x^(k-1) exp(-x) / [Γ(k) (1 + (1 - k)/x)].
    """
    from scipy.special import gammainc, gammaincc, gammaln

    shape, scale = np.exp(c)
    x = t / scale
    survival = gammaincc(shape, x)
    hazard = -np.log(survival)
    is_early = survival > _NEAR_ONE
    if is_early.any():
        hazard[is_early] = -np.log1p(-gammainc(shape, x[is_early]))
    is_late = survival < _NEAR_UNDERFLOW
    if is_late.any():
        x = x[is_late]
        hazard[is_late] = x - (shape - 1) * np.log(x) + gammaln(shape) + np.log1p((1 - shape) / x)
    return hazard


def _gamma_log_rate(c: Array, t: Array) -> Array:
    """Give log λ = log f + H, with the density f = x^(k-1) exp(-x) / (s Γ(k))."""
    from scipy.special import gammaln

    shape, scale = np.exp(c)
    x = t / scale
    log_density = (shape - 1) * np.log(x) - x - gammaln(shape) - c[1]
    return log_density + _gamma_hazard(c, t)


def _gamma_start(mean: float, spread: float) -> list[float]:
    """Match the mean ks, and the variance of log t, which is about 1 / (k - ½)."""
    log_shape = np.log(0.5 + spread**-2)
    return [log_shape, np.log(mean) - log_shape]


def _log_normal_hazard(c: Array, t: Array) -> Array:
    """Give H = -log Φ(-z) at z = (log t - μ) / σ, for c = (μ, log σ)."""
    from scipy.special import log_ndtr

    log_median, log_sigma = c
    return -log_ndtr((log_median - np.log(t)) / np.exp(log_sigma))


def _log_normal_log_rate(c: Array, t: Array) -> Array:
    """Give log λ = log f + H, with the density f = φ(z) / (σt)."""
    log_median, log_sigma = c
    z = (np.log(t) - log_median) / np.exp(log_sigma)
    log_density = -(z**2) / 2 - np.log(t) - log_sigma - np.log(2 * np.pi) / 2
    return np.where(t > 0, log_density + _log_normal_hazard(c, t), -np.inf)


def _log_normal_start(mean: float, spread: float) -> list[float]:
    """Match the mean exp(μ + σ²/2), but with σ at most 2, past which a sample's mean is too low."""
    return [np.log(mean) - min(spread, 2) ** 2 / 2, np.log(spread)]


def _gompertz_hazard(c: Array, t: Array) -> Array:
    """Give H = a (exp(bt) - 1) / b, for c = (log a, b), in a form that holds at b = 0 too."""
    from scipy.special import exprel

    log_rate, slope = c
    return np.exp(log_rate) * t * exprel(slope * t)


def _gompertz_log_rate(c: Array, t: Array) -> Array:
    """Give log λ = log a + bt."""
    log_rate, slope = c
    return log_rate + slope * t


def _gompertz_start(mean: float, spread: float) -> list[float]:
    """Start next to the exponential law, with a slope whose size shows the unit of time."""
    return [-np.log(mean), 1e-3 / mean]


FAMILIES = {
    "exponential": Family(
        {"rate": "log"}, _exponential_hazard, _exponential_log_rate, _exponential_start
    ),
    "weibull": Family(
        {"shape": "log", "scale": "log"}, _weibull_hazard, _weibull_log_rate, _weibull_start
    ),
    "gamma": Family({"shape": "log", "scale": "log"}, _gamma_hazard, _gamma_log_rate, _gamma_start),
    "lognormal": Family(
        {"median": "log", "sigma": "log"},
        _log_normal_hazard,
        _log_normal_log_rate,
        _log_normal_start,
    ),
    "gompertz": Family(
        {"rate": "log", "slope": "same"}, _gompertz_hazard, _gompertz_log_rate, _gompertz_start
    ),
}
