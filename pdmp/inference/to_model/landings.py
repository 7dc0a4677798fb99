"""Where a continuous coordinate lands, given the position that the jump leaves."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.errors import InputError
from pdmp.models.process.fitted_kernel import LandingLaw
from pdmp.numerics.intervals import critical_value
from pdmp.numerics.loess import Loess

FEWEST_JUMPS = 10  # for a smooth mean and spread
_MOST_RESIDUALS = 2000  # that a model keeps
_LEAST_SPREAD = 0.1  # of the median spread, so that no standardised residual is huge
_CLEAR = 3.0  # standard errors, by which a correlation shows a dependence
_EXACT = 1e-9  # a spread, relative to the coordinate's size, that is mere arithmetic
_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class LocationScale:
    """y = mean(x) + scale(x) ε, with both functions by local lines and one law for ε."""

    grid: Array  # the middles of the bins, and the two ends of x
    mean: Array
    scale: Array  # the mean absolute residual
    standardised: Array  # (jumps,) ε
    loess: Loess
    rough: Array  # (bins, bins): a narrower smoother, for an interval whose bias is small

    @classmethod
    def of(cls, x: Array, y: Array, weights: Array) -> "LocationScale":
        if len(x) < FEWEST_JUMPS:
            raise InputError(
                f"The law of the landing point needs {FEWEST_JUMPS} jumps that have one."
            )
        loess = Loess.against(x, weights)
        best, rough = loess.smoothers(*loess.moments(y), level=False)
        grid = np.unique(np.concatenate([[x.min()], loess.grid, [x.max()]]))
        mean = _continued(grid, loess.grid, best @ loess.means(y))
        residuals = y - np.interp(x, grid, mean)
        sizes = loess.means(np.abs(residuals))
        smoother, _ = loess.smoothers(*loess.moments(np.abs(residuals)))
        least = _LEAST_SPREAD * np.median(sizes) + 1e-12 * np.abs(y).max() + 1e-300
        scale = np.interp(grid, loess.grid, np.maximum(smoother @ sizes, least))
        return cls(grid, mean, scale, residuals / np.interp(x, grid, scale), loess, rough)

    def sd_and_residuals(self, kept: Array) -> tuple[Array, Array]:
        """Rescale the scale and these standardised residuals, so that those have the variance 1."""
        spread = float(np.sqrt(np.mean(kept**2)))
        return self.scale * spread, kept / (spread or 1.0)


def landing_table(x: Array, y: Array, weights: Array, confidence: float) -> Table:
    """Tabulate the mean of a scalar landing point y with its interval, its sd and its quantiles."""
    fit = LocationScale.of(x, y, weights)
    sd_on_grid, residuals = fit.sd_and_residuals(_quantiles(fit.standardised, weights))
    position = fit.loess.grid
    mean = np.interp(position, fit.grid, fit.mean)
    sd = np.interp(position, fit.grid, sd_on_grid)
    centre = fit.rough @ fit.loess.means(y)
    margin = critical_value(confidence) * np.sqrt(fit.rough**2 @ (sd**2 / fit.loess.sizes))
    table = {"position": position, "mean": mean}
    table["lower"] = np.minimum(centre - margin, mean)
    table["upper"] = np.maximum(centre + margin, mean)
    table["sd"] = sd
    return table | {k: mean + sd * np.quantile(residuals, v) for k, v in _QUANTILES.items()}


def landing_laws(
    before: Array, after: Array, weights: Array, changed: list[int], counted: list[int]
) -> list[LandingLaw]:
    """Fit a law to each changed coordinate of one kind of jump, from its (jumps, d) positions.

    Those that are counted change by the same whole number in each of these jumps.
    """
    # One coordinate keeps quantiles of its residuals. Several keep those of the same jumps.
    sampled = _quantiles(np.arange(len(weights)), weights) if len(changed) > 1 else None
    laws = []
    for k in changed:
        if k in counted:
            slopes, step = np.eye(before.shape[1])[k], after[0, k] - before[0, k]
            kept = np.full(min(len(weights), _MOST_RESIDUALS), step)
            laws.append(_linear_law(k, slopes, kept, _same_sign(before[:, k], after[:, k])))
        else:
            laws.append(_landing_law(before, after[:, k], weights, k, sampled))
    return laws


def _landing_law(
    before: Array, y: Array, weights: Array, coordinate: int, sampled: Array | None
) -> LandingLaw:
    """Fit y = mean(x_j) + slopes·x + sd(x_j) ε for the coordinate j.

    A scalar, and in general a coordinate, keeps to the range of the landing points seen. In a
    vector there are two exceptions, which only keep a sign that never changed: a jump that is
    exactly linear in the position, and one whose size does not depend on x_j.
    """

    def kept(residuals: Array) -> Array:
        return _quantiles(residuals, weights) if sampled is None else residuals[sampled]

    x, seen = before[:, coordinate], np.array([y.min(), y.max()])
    is_vector = before.shape[1] > 1
    if is_vector and (slopes := _exact_slopes(before, y)) is not None:
        return _linear_law(coordinate, slopes, kept(y - before @ slopes), _same_sign(x, y))
    slopes = _slopes_on_the_others(before, y, weights, coordinate)
    rest = y - before @ slopes
    if is_vector and _is_added(x, rest - x, weights):
        slopes[coordinate] = 1
        return _linear_law(coordinate, slopes, kept(rest - x), _same_sign(x, y))
    if len(x) < FEWEST_JUMPS:
        return _linear_law(coordinate, slopes, kept(rest), seen)
    fit = LocationScale.of(x, rest, weights)
    sd, residuals = fit.sd_and_residuals(kept(fit.standardised))
    return LandingLaw(coordinate, fit.grid, fit.mean, sd, residuals, seen, slopes)


def _linear_law(coordinate: int, slopes: Array, offsets: Array, limits: Array) -> LandingLaw:
    """Make the law slopes·x + one of these offsets."""
    return LandingLaw(coordinate, np.zeros(1), np.zeros(1), np.ones(1), offsets, limits, slopes)


def _same_sign(x: Array, y: Array) -> Array:
    """Give the limits that keep a coordinate's sign, if it had one before and after all jumps."""
    values = np.append(x, y)
    return np.array([0 if values.min() >= 0 else -np.inf, 0 if values.max() <= 0 else np.inf])


def _exact_slopes(before: Array, y: Array) -> Array | None:
    """Find b if y = a + b·x holds for every jump to within arithmetic, and y is no constant."""
    varies = np.ptp(before, axis=0) > _EXACT * np.abs(before).max(axis=0)
    if len(np.unique(y)) < varies.sum() + FEWEST_JUMPS / 2:
        return None
    # Each jump counts by its own size, or the largest would hide the errors of the others.
    sizes = np.abs(y) + np.abs(before[:, varies]).sum(axis=1) + 1e-300
    design = np.c_[np.ones(len(y)), before[:, varies]]
    coefficients = np.linalg.lstsq(design / sizes[:, None], y / sizes)[0]
    if np.abs(y - design @ coefficients).max() > _EXACT * np.ptp(y):
        return None
    slopes = np.zeros(before.shape[1])
    slopes[varies] = coefficients[1:]
    return slopes


def _slopes_on_the_others(before: Array, y: Array, weights: Array, coordinate: int) -> Array:
    """Regress y on the other coordinates, beside a parabola in its own, if the BIC prefers that."""
    slopes = np.zeros(before.shape[1])
    others = [k for k, column in enumerate(before.T) if k != coordinate and np.ptp(column) > 0]
    if not others or len(y) < FEWEST_JUMPS * (1 + len(others)):
        return slopes
    spread = before.std(axis=0)
    scores = divide(before - before.mean(axis=0), spread, 0.0)
    parabola = np.vander(scores[:, coordinate], 3)
    _, without = _least_squares(parabola, y, weights)
    coefficients, with_others = _least_squares(np.c_[parabola, scores[:, others]], y, weights)
    count = weights.sum()
    if count * np.log(without / with_others) > len(others) * np.log(count):
        slopes[others] = coefficients[3:] / spread[others]
    return slopes


def _least_squares(design: Array, y: Array, weights: Array) -> tuple[Array, float]:
    """Give the coefficients, and the mean squared residual or that of arithmetic alone."""
    root = np.sqrt(weights)
    coefficients = np.linalg.lstsq(design * root[:, None], y * root)[0]
    misfit = np.average((y - design @ coefficients) ** 2, weights=weights)
    return coefficients, float(misfit + (_EXACT * np.abs(y).max()) ** 2 + 1e-300)


def _is_added(x: Array, size: Array, weights: Array) -> bool:
    """Tell whether the landing point follows x, with a jump whose size and spread ignore x."""
    if size.std() >= (x + size).std() and len(x) > 1:
        return False
    if len(x) < FEWEST_JUMPS or size.std() <= _EXACT * np.abs(x).max():
        return True
    rank = np.argsort(np.argsort(x))
    trends = (rank, np.abs(rank - rank.mean()))  # a slope, and a bend
    for values in (size, np.abs(size - size.mean())):
        for trend in trends:
            (xx, xy), (_, yy) = np.cov(trend, values, aweights=weights)
            if xy**2 * weights.sum() > _CLEAR**2 * xx * yy:
                return False
    return True


def _quantiles(values: Array, weights: Array) -> Array:
    """Thin weighted values to evenly spaced quantiles."""
    count = min(len(values), _MOST_RESIDUALS)
    shares = (np.arange(count) + 0.5) / count
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")


def _continued(x: Array, grid: Array, values: Array) -> Array:
    """Interpolate, and go on past each end along the line through the three outer points."""
    if len(grid) < 3:
        return np.interp(x, grid, values)
    first_slope = (values[0] - values[2]) / (grid[0] - grid[2])
    last_slope = (values[-1] - values[-3]) / (grid[-1] - grid[-3])
    beyond = first_slope * np.minimum(x - grid[0], 0) + last_slope * np.maximum(x - grid[-1], 0)
    return np.interp(x, grid, values) + beyond
