"""Laws of a duration, each by its cumulative hazard and its log rate.

A law's coefficients range over all numbers. Those that it reports may be others, each on a scale
on which its interval is symmetric, and from which `links` leads back.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array

LINKS: dict[str, Callable[[Array], Array]] = {
    "same": lambda x: x,
    "log": np.exp,
    "logit": lambda x: 1 / (1 + np.exp(-x)),
}
Function = Callable[[Array, Array], Array]  # of the coefficients and the ages


@dataclass(frozen=True)
class Family:
    links: dict[str, str]  # by parameter
    cumulative: Function
    log_rate: Function
    start: Callable[[float, float], list[float]]  # from the mean duration, and the spread of logs
    reported: Callable[[Array], Array] = LINKS["same"]


def _log_normal_hazard(c: Array, t: Array) -> Array:
    from scipy.special import log_ndtr

    return -log_ndtr((c[0] - np.log(t)) / np.exp(c[1]))


def _log_normal_rate(c: Array, t: Array) -> Array:
    z = (np.log(t) - c[0]) / np.exp(c[1])
    density = -(z**2) / 2 - np.log(t) - c[1] - np.log(2 * np.pi) / 2
    return np.where(t > 0, density + _log_normal_hazard(c, t), -np.inf)


def _gamma_hazard(c: Array, t: Array) -> Array:
    from scipy.special import gammainc, gammaincc, gammaln

    shape, x = np.exp(c[0]), t / np.exp(c[1])
    left = gammaincc(shape, x)
    hazard = -np.log(left)
    if (early := left > 0.999).any():
        hazard[early] = -np.log1p(-gammainc(shape, x[early]))
    if (far := left < 1e-280).any():  # where the survival underflows
        x = x[far]
        hazard[far] = x - (shape - 1) * np.log(x) + gammaln(shape) + np.log1p((1 - shape) / x)
    return hazard


def _gamma_rate(c: Array, t: Array) -> Array:
    from scipy.special import gammaln

    shape, x = np.exp(c[0]), t / np.exp(c[1])
    return (shape - 1) * np.log(x) - x - gammaln(shape) - c[1] + _gamma_hazard(c, t)


def _gompertz_hazard(c: Array, t: Array) -> Array:
    from scipy.special import exprel

    return np.exp(c[0]) * t * exprel(c[1] * t)


FAMILIES = {
    "exponential": Family(
        {"rate": "log"},
        lambda c, t: np.exp(c[0]) * t,
        lambda c, t: c[0] + 0 * t,
        lambda mean, _: [-np.log(mean)],
    ),
    "weibull": Family(
        {"shape": "log", "scale": "log"},
        lambda c, t: (t / np.exp(c[1])) ** np.exp(c[0]),
        lambda c, t: c[0] - c[1] + np.expm1(c[0]) * (np.log(t) - c[1]),
        lambda mean, _: [0.01, np.log(mean)],
    ),
    "gamma": Family(
        {"shape": "log", "scale": "log"},
        _gamma_hazard,
        _gamma_rate,
        lambda mean, spread: [(k := np.log(0.5 + spread**-2)), np.log(mean) - k],
    ),
    "lognormal": Family(
        {"median": "log", "sigma": "log"},
        _log_normal_hazard,
        _log_normal_rate,
        lambda mean, spread: [np.log(mean) - min(spread, 2) ** 2 / 2, np.log(spread)],
    ),
    "gompertz": Family(
        {"rate": "log", "slope": "same"},
        _gompertz_hazard,
        lambda c, t: c[0] + c[1] * t,
        lambda mean, _: [-np.log(mean), 1e-3 / mean],
    ),
}


def exponentials(count: int) -> Family:
    """The coefficients are the logs of the time constants, then of the areas over the first's."""

    def log_areas(c: Array) -> Array:
        return (odds := np.append(0, c[count:])) - np.logaddexp.reduce(odds)

    def log_sum(c: Array, t: Array, power: int) -> Array:
        terms = (log_areas(c) - power * c[:count])[:, None] - np.exp(-c[:count])[:, None] * t
        top = terms.max(axis=0)
        return top + np.log(np.exp(terms - top).sum(axis=0))

    def log_rate(c: Array, t: Array) -> Array:
        return log_sum(c, t, 1) - log_sum(c, t, 0)

    def reported(c: Array) -> Array:
        order, areas = np.argsort(c[:count]), log_areas(c)
        odds = (areas - np.log(-np.expm1(areas)))[order] if count > 1 else np.empty(0)
        return np.append(c[order], odds)

    links = {f"tau{k + 1}": "log" for k in range(count)}
    return Family(
        links | {f"area{k + 1}": "logit" for k in range(count) if count > 1},
        lambda c, t: -log_sum(c, t, 0),
        log_rate,
        lambda mean, _: [np.log(mean)],
        reported,
    )


def one_more_exponential(c: Array) -> list[Array]:
    """Starts for a mixture: each component split in two, and a faster and a slower one added."""
    count = (len(c) + 1) // 2
    times, odds = c[:count], np.append(0, c[count:])
    starts = []
    for k, own in enumerate(np.eye(count)):
        starts.append(
            (
                np.append(times - 0.6 * own, times[k] + 0.6),
                np.append(odds - own * np.log(2), odds[k] - np.log(2)),
            )
        )
    for time in (times.min() - 2, times.max() + 2):
        starts.append((np.append(times, time), np.append(odds, odds.max() - 2.5)))
    return [np.append(taus, areas[1:] - areas[0]) for taus, areas in starts]
