"""Hazards drawn at random from nine families, and durations that follow them."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

TIMES = np.append(0, np.geomspace(1e-16, 1e4, 20_000))
SHARES = np.arange(0.025, 0.85, 0.05)  # of the sojourns that have ended where a rate is judged


def _of_law(law):
    return lambda t: np.exp(law.logpdf(t) - law.logsf(t))


def _weibull(uniform):
    shape = np.exp(uniform(np.log(0.5), np.log(4)))
    return lambda t: shape * t ** (shape - 1)


def _line(uniform):
    start, slope = uniform(0.1, 1), uniform(0.2, 3)
    return lambda t: start + slope * t


def _gompertz(uniform):
    start = np.exp(uniform(-4, 0))
    return lambda t: start * np.exp(np.minimum(t, 50))


def _exponentials(uniform):
    fast, share = np.exp(uniform(1, 4)), uniform(0.2, 0.8)
    return lambda t: 1 + (fast - 1) * (left := share * np.exp((1 - fast) * t)) / (left + 1 - share)


def _bump(uniform):
    height, centre, width = uniform(1, 4), uniform(0.2, 1), uniform(0.1, 0.4)
    return lambda t: 0.6 + height * np.exp(-(((t - centre) / width) ** 2))


def _wave(uniform):
    depth, speed, phase = uniform(0.3, 0.8), uniform(2, 7), uniform(0, 2 * np.pi)
    return lambda t: 1 + depth * np.sin(speed * t + phase)


def _bathtub(uniform):
    early, fading, late = uniform(1, 4), uniform(3, 10), uniform(0.1, 1)
    return lambda t: 0.3 + early * np.exp(-fading * t) + late * t**2


FAMILIES = {
    "constant": lambda uniform: np.ones_like,
    "line": _line,
    "Weibull": _weibull,
    "Gompertz": _gompertz,
    "log-normal": lambda uniform: _of_law(stats.lognorm(uniform(0.3, 1.5))),
    "two exponentials": _exponentials,
    "bump": _bump,
    "wave": _wave,
    "bathtub": _bathtub,
}


@dataclass(frozen=True)
class Sample:
    family: str
    durations: np.ndarray
    times: np.ndarray
    truth: np.ndarray


def draw(family: str, n: int, random: np.random.Generator) -> Sample:
    rate = FAMILIES[family](random.uniform)
    hazard = np.append(0, np.cumsum(np.diff(TIMES) * rate((TIMES[1:] + TIMES[:-1]) / 2)))
    times = np.interp(-np.log1p(-SHARES), hazard, TIMES)
    return Sample(family, np.interp(random.exponential(size=n), hazard, TIMES), times, rate(times))
