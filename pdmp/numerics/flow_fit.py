"""A line or an exponential through the samples of each sojourn."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, divide


@dataclass(frozen=True)
class FlowFit:
    exponential: bool
    start: Array  # by sojourn: the position at age 0,
    speed: Array  # and the slope or the rate of growth
    misfit: float

    def at(self, sojourn: Array | slice, age: Array) -> Array:
        start, moved = self.start[sojourn], self.speed[sojourn] * age
        return start * np.exp(moved.clip(-700, 700)) if self.exponential else start + moved


def fit_flow(sojourn: Array, age: Array, value: Array, weight: Array, exponential: bool) -> FlowFit:
    """By weighted least squares. A speed that its own samples hardly show leans on the others'."""

    def sums(*factors: Array) -> Array:
        return np.bincount(sojourn, np.prod(factors, axis=0))

    def lines(y: Array, w: Array) -> tuple[Array, Array]:
        centre, mean = (divide(sums(w, each), sums(w), 0.0) for each in (age, y))
        apart = age - centre[sojourn]
        information = sums(w, apart, apart)
        speed = divide(sums(w, apart, y - mean[sojourn]), information, 0.0)
        residual = y - mean[sojourn] - speed[sojourn] * apart
        noise = w @ residual**2 / max(len(y) - 2 * len(mean), 1)
        speed = _shrunk(speed, divide(noise + 1e-300, information, np.inf))
        return mean - speed * centre, speed

    if not exponential:
        start, speed = lines(value, weight)
    else:  # Gauss–Newton on the log of the size, which noise may take below 0
        sign = np.where(sums(weight, value) < 0, -1.0, 1.0)
        size, floor = value * sign[sojourn], 1e-9 * np.abs(value).max() + 1e-150
        fitted = np.maximum(size, floor)
        working = np.log(fitted)
        for _ in range(8):
            level, speed = lines(working, weight * fitted**2)
            fitted = np.exp(
                (level[sojourn] + speed[sojourn] * age).clip(np.log(floor), np.log(floor) + 25)
            )
            working = np.log(fitted) + (size / fitted - 1).clip(-3, 3)
        start = sign * np.exp(level.clip(-700, 700))
    misfit = weight @ (FlowFit(exponential, start, speed, 0).at(sojourn, age) - value) ** 2
    return FlowFit(exponential, start, speed, float(misfit))


def _shrunk(speeds: Array, variances: Array) -> Array:
    """By empirical Bayes, with the spread of the true speeds taken from the better-known half."""
    if not (known := np.isfinite(variances)).any():
        return np.zeros(len(speeds))
    sure = variances <= np.median(variances[known])
    centre = np.median(speeds[sure])
    spread = max(
        (1.4826 * np.median(np.abs(speeds[sure] - centre))) ** 2 - np.median(variances[sure]), 0
    )
    # One that is far out by its own error keeps its value.
    spread = np.maximum(spread, (speeds - centre) ** 2 - 9 * variances)
    return centre + np.where(known, divide(spread, spread + variances, 0.0), 0) * (speeds - centre)
