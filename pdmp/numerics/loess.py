"""Local lines through binned means (Cleveland 1979), with the window chosen by cross-validation."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, divide, run_starts

_BINS = 120  # at most; more resolve finer detail, and the time grows as their square
_WEIGHT_PER_BIN = 4  # on average, at least; less leaves a bin no variance to judge the fit by
_WINDOWS = (1.0, 0.6, 0.35, 0.2, 0.12, 0.07)  # the candidates, as shares of the bins
_CONSTANT = np.inf  # the window that stands for a constant fit
_FEWEST_BINS = 5  # in a candidate window; a line through fewer follows their noise
# The losses are noisy, so the widest window within this factor of the least loss is taken.
_NEARLY_BEST = 1.02
_NARROWER = 0.6  # than the best window, for intervals whose bias is small beside their noise
_CONSTANT_AS_WINDOW = 1.5  # a constant is narrowed as if it were this window, to a wide line
_LACK_OF_FIT = 2.5  # times the noise; from 2 on, the bins' means have the smaller error
_RADIUS_MARGIN = 1.05  # so that the farthest bin of a window still has some weight


@dataclass(frozen=True)
class Loess:
    """A smoother of values against x, whose rows are binned by rank without parting ties."""

    grid: Array  # (bins,): the mean x in each bin
    bins: Array  # (rows,): the bin of each row
    sizes: Array  # (bins,): the weight in each bin
    weights: Array  # (rows,)

    @classmethod
    def against(cls, x: Array, weights: Array) -> "Loess":
        """Bin the (rows,) values x evenly in arccos(1 − 2F), F being the share of weight below.

        So a bin holds fewer rows in the tails, where they are far apart.
        """
        order = np.argsort(x, kind="stable")
        ties = run_starts(x[order])
        weight_before = np.cumsum(weights[order]) - weights[order]
        share_below = np.repeat(weight_before[ties[:-1]], np.diff(ties)) / weights.sum()

        count = min(_BINS, max(int(weights.sum() // _WEIGHT_PER_BIN), 1))
        cells = (np.arccos(1 - 2 * share_below) / np.pi * count).astype(int)
        bins = np.empty(len(x), np.intp)
        bins[order] = np.unique(cells, return_inverse=True)[1]  # skips the empty cells
        sizes = np.bincount(bins, weights)
        return cls(np.bincount(bins, weights * x) / sizes, bins, sizes, weights)

    def means(self, values: Array) -> Array:
        """Give the (bins,) weighted means of (rows,) values."""
        return np.bincount(self.bins, self.weights * values) / self.sizes

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Give the mean and the variance of (rows,) values in each bin, as (bins, 1) columns."""
        means = self.means(values)
        variances = self.means((values - means[self.bins]) ** 2)
        return means[:, None], variances[:, None]

    def smoothers(self, means: Array, variances: Array, level: bool = True) -> tuple[Array, Array]:
        """Give the best (bins, bins) matrix S with which to smooth the means, and a rougher one.

        The means and the variances within each bin are (bins, columns), and the columns share one
        window. Unless `level`, the fit is a constant only where there are too few bins for a line.
        """
        candidates = (_CONSTANT, *_WINDOWS) if level else _WINDOWS
        windows = [each for each in candidates if each * len(self.grid) >= _FEWEST_BINS]
        if not windows:
            windows = [_CONSTANT]
        losses = np.array([self._cross_validation(window, means) for window in windows])
        best = windows[np.flatnonzero(losses <= _NEARLY_BEST * losses.min())[0]]

        smoother = self._smoother(best)
        if self._lacks_fit(smoother, means, variances):  # as at a step, or where x has few values
            return np.eye(len(self.grid)), np.eye(len(self.grid))
        return smoother, self._smoother(_NARROWER * min(best, _CONSTANT_AS_WINDOW))

    def _cross_validation(self, window: float, means: Array) -> float:
        """Give Σ_i n_i |(y_i − (Sy)_i) / (1 − S_ii)|², the loss from leaving out each bin."""
        smoother = self._smoother(window)
        residuals = means - smoother @ means
        left_out = residuals / np.maximum(1 - np.diag(smoother), 1e-6)[:, None]
        return float(self.sizes @ (left_out**2).sum(axis=1))

    def _lacks_fit(self, smoother: Array, means: Array, variances: Array) -> bool:
        """Tell whether Σ_i n_i |y_i − (Sy)_i|² is far above the variance within the bins.

        Bins of a single row show no variance, and are left out of both.
        """
        replicated_sizes = np.where(self.sizes > 1, self.sizes, 0)
        misfit = replicated_sizes @ ((means - smoother @ means) ** 2).sum(axis=1)
        pure_error = divide(self.sizes, self.sizes - 1, 0.0) @ variances.sum(axis=1)
        rounding = 1e-20 * self.sizes @ (means**2).sum(axis=1)
        return bool(misfit > _LACK_OF_FIT * (pure_error + rounding))

    def _smoother(self, window: float) -> Array:
        """Give the (bins, bins) matrix S whose row i fits a weighted line round bin i.

        With d_j = x_j − x_i, the weights are the tricube w_j ∝ n_j (1 − |d_j / radius|³)³₊, which
        sum to 1. If d has the mean μ and the variance σ² under them, the line's value at d = 0 is
        Σ_j S_ij y_j with S_ij = w_j (1 − μ (d_j − μ) / σ²).
        """
        count = len(self.grid)
        if window == _CONSTANT or count < 3:
            return np.tile(self.sizes / self.sizes.sum(), (count, 1))
        distance = self.grid - self.grid[:, None]
        neighbours = int(np.clip(window * count, min(4, count), count))
        radius = np.sort(np.abs(distance), axis=1)[:, [neighbours - 1]] * _RADIUS_MARGIN
        weights = (1 - (np.minimum(np.abs(distance), radius) / radius) ** 3) ** 3 * self.sizes
        weights /= weights.sum(axis=1, keepdims=True)
        mean = (weights * distance).sum(axis=1, keepdims=True)
        variance = (weights * (distance - mean) ** 2).sum(axis=1, keepdims=True)
        return weights * (1 - divide(mean * (distance - mean), variance, 0.0))
