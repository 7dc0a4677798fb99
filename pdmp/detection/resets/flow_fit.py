"""A line, or an exponential about 0 or a shared level, through the samples of each sojourn."""

from dataclasses import dataclass, replace

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.detection.segmentation import MAD_TO_SD

_TIE = 10  # samples' worth of misfit
_SEARCHED = 10_000  # samples from which a shared level is found
# A level is sought where the misfit is this many times the noise. It is kept if it explains this
# share of the excess, and if the paths approach it: growth is reported as the field measures it.
_ROUGH, _EXPLAINED = 1.1, 0.6


@dataclass(frozen=True)
class FlowFit:
    exponential: bool
    start: Array  # by sojourn: the position at age 0,
    speed: Array  # and the slope or the rate of growth
    misfit: float
    level: float = 0.0  # that an exponential leaves or approaches
    # The samples from which a sojourn's speed owes as much to them as to the other sojourns.
    half_known: float = 0.0

    def at(self, sojourn: Array | slice, age: Array) -> Array:
        start, moved = self.start[sojourn], self.speed[sojourn] * age
        if not self.exponential:
            return start + moved
        return self.level + (start - self.level) * np.exp(moved.clip(-700, 700))

    @property
    def parameters(self) -> Table:
        return {"growth" if self.exponential else "slope": self.speed}

    @property
    def kind(self) -> str:
        return "relaxing" if self.level else "exponential" if self.exponential else "linear"

    @property
    def formula(self) -> str:
        if not self.level:
            return "x*exp(growth*t)" if self.exponential else "x + slope*t"
        sign = "-" if self.level > 0 else "+"
        return f"{self.level!r} + (x {sign} {abs(self.level)!r})*exp(growth*t)"


def best_flow(kind: str | None, sojourn: Array, age: Array, value: Array, weight: Array) -> FlowFit:
    """Fit this kind of flow, or the plainest that fits, to (n,) samples with their weights."""
    samples = sojourn, age, value, weight
    with np.errstate(over="ignore", invalid="ignore"):
        kinds = [False, True] if kind is None else [kind != "linear"]
        fits = [fit_flow(*samples, each) for each in kinds]
        # Where the two are alike, as on a level path, the line is the plainer. Around 0, an
        # exponential can also follow the noise of each sojourn.
        lead = (_TIE + 2 * (sojourn[-1] + 1) * (value.min() < 0 < value.max())) / len(age)
        best = min(fits, key=lambda fit: _misfit(fit) * (1 + lead * fit.exponential))
        noise = _noise(best, *samples)
        if kind == "relaxing" or (kind is None and best.misfit > _ROUGH * noise):
            other = _relaxing(*samples)
            better = best.misfit - other.misfit > _EXPLAINED * (best.misfit - noise)
            if kind or (better and np.median(other.speed) < 0):
                return other
    return best


def _misfit(fit: FlowFit) -> float:
    return float(np.nan_to_num(fit.misfit, nan=1e300, posinf=1e300))


def _noise(fit: FlowFit, sojourn: Array, age: Array, value: Array, weight: Array) -> float:
    """From the steps between neighbouring residuals, which a smooth misfit hardly enters."""
    steps, same = np.diff(value - fit.at(sojourn, age)), np.diff(sojourn) == 0
    return float(steps[same] ** 2 @ np.minimum(weight[1:], weight[:-1])[same] / 2)


def _relaxing(sojourn: Array, age: Array, value: Array, weight: Array) -> FlowFit:
    from scipy.optimize import minimize_scalar

    def about(level: float, rows: slice = slice(_SEARCHED)) -> FlowFit:
        fit = fit_flow(sojourn[rows], age[rows], value[rows] - level, weight[rows], True)
        return replace(fit, start=fit.start + level, level=level)

    low, high = np.quantile(value, [0.01, 0.99])
    spread = high - low or 1.0
    beyond = spread * np.array([0.1, 0.3, 1, 3, 10])
    levels = np.concatenate([low - beyond[::-1], np.linspace(low, high, 7), high + beyond])
    best = int(np.argmin([_misfit(about(level)) for level in levels]))
    bounds = levels[max(best - 1, 0)], levels[min(best + 1, len(levels) - 1)]
    found = minimize_scalar(
        lambda level: _misfit(about(level)), bounds=bounds, options={"xatol": 1e-4 * spread}
    )
    return about(round(float(found.x), 3 - int(np.floor(np.log10(spread)))), slice(None))


def fit_flow(sojourn: Array, age: Array, value: Array, weight: Array, exponential: bool) -> FlowFit:
    """By weighted least squares. A speed that its own samples hardly show leans on the others'."""

    def sums(*factors: Array) -> Array:
        return np.bincount(sojourn, np.prod(factors, axis=0))

    def lines(y: Array, w: Array) -> tuple[Array, Array, float]:
        centre, mean = (divide(sums(w, each), sums(w), 0.0) for each in (age, y))
        apart = age - centre[sojourn]
        information = sums(w, apart, apart)
        speed = divide(sums(w, apart, y - mean[sojourn]), information, 0.0)
        residual = y - mean[sojourn] - speed[sojourn] * apart
        noise = w @ residual**2 / max(len(y) - 2 * len(mean), 1)
        variances = divide(noise + 1e-300, information, np.inf)
        speed, spread = _shrunk(speed, variances)
        return mean - speed * centre, speed, _half_known(np.bincount(sojourn), variances, spread)

    if not exponential:
        start, speed, half_known = lines(value, weight)
    else:  # Gauss–Newton on the log of the size, which noise may take below 0
        sign = np.where(sums(weight, value) < 0, -1.0, 1.0)
        size, floor = value * sign[sojourn], 1e-9 * np.abs(value).max() + 1e-150
        fitted = np.maximum(size, floor)
        working = np.log(fitted)
        for _ in range(8):
            level, speed, half_known = lines(working, weight * fitted**2)
            fitted = np.exp(
                (level[sojourn] + speed[sojourn] * age).clip(np.log(floor), np.log(floor) + 25)
            )
            working = np.log(fitted) + (size / fitted - 1).clip(-3, 3)
        start = sign * np.exp(level.clip(-700, 700))
    misfit = weight @ (FlowFit(exponential, start, speed, 0).at(sojourn, age) - value) ** 2
    return FlowFit(exponential, start, speed, float(misfit), half_known=half_known)


def _shrunk(speeds: Array, variances: Array) -> tuple[Array, float]:
    """By empirical Bayes. Also give the variance of the true speeds, from the better-known half."""
    if not (known := np.isfinite(variances)).any():
        return np.zeros(len(speeds)), 0.0
    sure = variances <= np.median(variances[known])
    centre = np.median(speeds[sure])
    spread = max(
        (MAD_TO_SD * np.median(np.abs(speeds[sure] - centre))) ** 2 - np.median(variances[sure]), 0
    )
    # One that is far out by its own error keeps its value.
    own = np.maximum(spread, (speeds - centre) ** 2 - 9 * variances)
    trust = np.where(known, divide(own, own + variances, 0.0), 0)
    return centre + trust * (speeds - centre), float(spread)


def _half_known(sizes: Array, variances: Array, spread: float) -> float:
    """Give the samples n at which a speed's variance c/n³ equals that of the true speeds."""
    known = np.isfinite(variances)
    if not (known.any() and spread > 0):
        return np.inf
    return float(np.cbrt(np.median(variances[known] * sizes[known] ** 3.0)) / np.cbrt(spread))
