"""Local lines through binned means, with the window chosen by cross-validation."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, divide, run_starts

_BINS = 120
_WINDOWS = (np.inf, 1.0, 0.6, 0.35, 0.2, 0.12, 0.07)  # shares of the bins; the first is a constant
_NARROWER = 0.6  # than the best window, for intervals whose bias is small beside their noise
_LACK_OF_FIT = 2.5  # times the noise; from 2 on, the bins' own means have the smaller error


@dataclass(frozen=True)
class Loess:
    """Of values against x, which are binned by rank without parting ties."""

    grid: Array
    bins: Array  # of each row
    sizes: Array  # the weight in each bin
    weights: Array  # of each row

    @classmethod
    def against(cls, x: Array, weights: Array) -> "Loess":
        order = np.argsort(x, kind="stable")
        ties, before = run_starts(x[order]), np.cumsum(weights[order]) - weights[order]
        count = min(_BINS, max(int(weights.sum() // 4), 1))
        # Narrow in the tails, where the ranks are far apart.
        shares = np.repeat(before[ties[:-1]], np.diff(ties)) / weights.sum()
        bins = np.empty(len(x), np.intp)
        bins[order] = np.unique(
            (np.arccos(1 - 2 * shares) / np.pi * count).astype(int), return_inverse=True
        )[1]
        sizes = np.bincount(bins, weights)
        return cls(np.bincount(bins, weights * x) / sizes, bins, sizes, weights)

    def means(self, values: Array) -> Array:
        return np.bincount(self.bins, self.weights * values) / self.sizes

    def moments(self, values: Array) -> tuple[Array, Array]:
        """The mean and the variance in each bin, as columns."""
        means = self.means(values)
        return means[:, None], self.means((values - means[self.bins]) ** 2)[:, None]

    def smoothers(self, means: Array, variances: Array, level: bool = True) -> tuple[Array, Array]:
        """The (grid, bins) matrices for these (bins, columns) means: the best, and a rougher one.

        The variances are of the rows within each bin. Unless `level`, the fit is never a constant.
        """
        windows = [each for each in _WINDOWS[not level :] if each * len(self.grid) >= 5] or [np.inf]
        losses = []
        for window in windows:
            matrix = self._smoother(window)
            missed = (means - matrix @ means) / np.maximum(1 - np.diag(matrix), 1e-6)[:, None]
            losses.append(self.sizes @ (missed**2).sum(axis=1))
        # The widest that is about as good as the best, since the losses are noisy.
        best = windows[np.flatnonzero(np.array(losses) <= 1.02 * min(losses))[0]]
        smoother, many = self._smoother(best), self.sizes > 1
        misfit = (self.sizes * many) @ ((means - smoother @ means) ** 2).sum(axis=1)
        noise = divide(self.sizes, self.sizes - 1, 0.0) @ variances.sum(axis=1)
        noise += 1e-20 * self.sizes @ (means**2).sum(axis=1)  # of rounding
        if misfit > _LACK_OF_FIT * noise:  # as at a threshold, or where x has few values
            return np.eye(len(self.grid)), np.eye(len(self.grid))
        return smoother, self._smoother(_NARROWER * min(best, 1.5))

    def _smoother(self, window: float) -> Array:
        count = len(self.grid)
        if window == np.inf or count < 3:
            return np.tile(self.sizes / self.sizes.sum(), (count, 1))
        apart = self.grid - self.grid[:, None]
        nearest = int(np.clip(window * count, min(4, count), count)) - 1
        reach = np.sort(np.abs(apart), axis=1)[:, [nearest]] * 1.05
        kernel = np.maximum(1 - np.abs(apart / reach) ** 3, 0) ** 3 * self.sizes
        kernel /= kernel.sum(axis=1, keepdims=True)
        centre = (kernel * apart).sum(axis=1, keepdims=True)
        spread = (kernel * (apart - centre) ** 2).sum(axis=1, keepdims=True)
        return kernel * (1 - divide(centre * (apart - centre), spread, 0.0))
