"""A switching state-space model of a continuous path, and its likeliest modes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.segmentation import Samples

_WINDOW = 80  # samples that are decoded as one. Fewer take fewer steps, and more work in margins
_MARGIN = 30  # samples on each side of a window, within which the best paths merge
_WINDOWS_AT_ONCE = 1500  # which bounds the memory
# The variance of the share of a link that precedes its switch. A uniform share has 1/12, and the
# rest allows for a survivor that switched a link too late.
_TIMING = 1 / 6
_NORMAL_WITHIN = 2.5  # sds. With more, two false switches explain a stray sample
_STEPS = 1e-4  # the share of links on which the path may step anywhere
_STEP_RANGE = 20  # the width of that "anywhere", in typical changes over a link


class Decoded(NamedTuple):
    mode: Array  # (n,)
    cost: Array  # (n,): minus the log density of each sample and its mode, given those before
    is_step: Array  # (n,): whether no flow explains the way to it


class _Belief(NamedTuple):
    """The normal law of the position x and of the sojourn's own extra speed u."""

    x: Array
    u: Array
    xx: Array  # variances and covariance
    xu: Array
    uu: Array


@dataclass(frozen=True)
class SlopeModel:
    """In mode k, dx = (speed_k + growth_k x + drift + u) dt + √diffusion dW.

    Each sojourn draws its own u from N(0, scatter_k²). A sample is x plus noise with heavy tails.
    On rare links x may step anywhere, which bounds what any one sample can cost. A linear flow has
    the growth 0, and a relaxing one the level -speed_k/growth_k.
    """

    speeds: Array  # (modes,)
    growths: Array
    scatters: Array
    rates: Array  # (modes, modes), of the switches, with 0 on the diagonal
    noise: float  # a variance
    diffusion: float  # a variance per unit of time

    @property
    def is_relaxing(self) -> bool:
        return bool(self.growths.any())

    def decode(self, samples: Samples, drift: Array, strictness: float = 1.0) -> Decoded:
        """Find the likeliest modes, given the (n,) drift. `strictness` scales a switch's cost.

        It is Viterbi's recursion with a Kalman filter along the best path into each mode (Pavlović,
        Rehg and MacCormick, 2000). As that is sequential, overlapping windows advance side by side.
        """
        count = len(samples.time)
        follows = np.append(False, samples.linked)
        spans = np.diff(samples.time, prepend=samples.time[0]) * follows
        ceiling = step_cost(samples)
        parts = []
        for first in range(0, count, _WINDOW * _WINDOWS_AT_ONCE):
            starts = np.arange(first, min(first + _WINDOW * _WINDOWS_AT_ONCE, count), _WINDOW)
            unclipped = np.arange(-_MARGIN, _WINDOW + _MARGIN)[:, None] + starts
            rows = unclipped.clip(0, count - 1)
            span = spans[rows] * (rows == unclipped)
            span[0] = 0
            found = self._sweep(samples.value[rows], span, drift[rows], ceiling, strictness)
            parts.append([each[_MARGIN:-_MARGIN].T.ravel() for each in found])
        return Decoded(*(np.concatenate(each)[:count] for each in zip(*parts, strict=True)))

    def _sweep(
        self, values: Array, spans: Array, drifts: Array, ceiling: float, strictness: float
    ) -> Decoded:
        """Decode (steps, windows) samples. A path starts afresh where the span before is 0."""
        modes, (steps, windows) = len(self.speeds), values.shape
        origins = np.empty((steps, modes, windows), np.intp)
        costs, is_step = np.empty(origins.shape), np.empty(origins.shape, bool)
        is_far = np.zeros((modes, windows), bool)
        into, columns = np.arange(modes)[:, None], np.arange(windows)
        stays = np.eye(modes, dtype=bool)[..., None]
        belief, totals = _Belief(*np.zeros((5, modes, windows))), np.zeros((modes, windows))
        for step, (value, span, drift) in enumerate(zip(values, spans, drifts, strict=True)):
            # 1. Predict the sample, from each mode into each, and price that.
            ahead = self._predicted(belief, span, drift)
            misfit = surprise_cost(value - ahead.x, ahead.xx + self.noise)
            chance = (self.rates[..., None] * span).clip(1e-300, 0.5)
            price = np.where(stays, chance.sum(axis=1, keepdims=True), -strictness * np.log(chance))
            cost = (np.minimum(misfit, ceiling) + price) * (span > 0)
            # 2. Keep the best way into each mode.
            origins[step] = (totals[:, None] + cost).argmin(axis=0)
            best = origins[step], into, columns
            costs[step] = cost[best]
            totals = totals[origins[step], columns] + costs[step]
            # 3. Let it see the sample. One far sample is an outlier, and two are a step.
            was_far, is_far = is_far[origins[step], columns], (misfit[best] > ceiling) & (span > 0)
            is_step[step] = was_far & is_far
            ahead = _Belief(*(each[best] for each in ahead))
            belief = self._updated(ahead, value, is_step[step] | (span == 0))
        path = np.empty((steps, windows), np.intp)
        mode = totals.argmin(axis=0)
        for step in reversed(range(steps)):
            path[step] = mode
            mode = origins[step, mode, columns]
        along = np.arange(steps)[:, None], path, columns
        return Decoded(path, costs[along], is_step[along])

    def _predicted(self, belief: _Belief, span: Array, drift: Array) -> _Belief:
        """Carry (modes, windows) beliefs over a link, giving (from, to, windows) ones.

        A switch is taken to fall in the middle of the link, and the doubt about that widens x.
        """
        x, u, xx, xu, uu = belief
        growth, speed = self.growths[:, None], self.speeds[:, None] + drift
        reach = reach_of(growth, span)
        kept = 1 + growth * reach
        own = ((speed + growth * x + u) * reach)[:, None]
        other = (speed + growth * x[:, None]) * reach
        own_xx = kept**2 * xx + 2 * kept * reach * xu + reach**2 * uu + self.diffusion * span
        own_xx = np.maximum(own_xx, 0)  # against rounding errors
        stays = np.eye(len(x), dtype=bool)[..., None] & (span > 0)
        new_uu = self.scatters[:, None] ** 2
        return _Belief(
            x[:, None] + np.where(stays, own, (own + other) / 2),
            np.where(stays, u, 0.0),
            own_xx[:, None] + ~stays * (_TIMING * (own - other) ** 2 + new_uu * reach**2 / 4),
            np.where(stays, kept * xu + reach * uu, new_uu * reach / 2),
            np.where(stays, uu, new_uu),
        )

    def _updated(self, belief: _Belief, value: Array, is_lost: Array) -> _Belief:
        """Make Kalman's update. Where the position is lost, the sample alone gives it."""
        x, u, xx, xu, uu = belief
        surprise = value - x
        variance = np.maximum(xx + self.noise, (surprise / _NORMAL_WITHIN) ** 2)
        gain_x, gain_u = np.where(is_lost, 1.0, xx / variance), ~is_lost * xu / variance
        return _Belief(
            x + gain_x * surprise,
            u + gain_u * surprise,
            np.where(is_lost, self.noise, (1 - gain_x) * xx),
            (1 - gain_x) * xu,
            uu - gain_u * xu,
        )


def reach_of(growth: Array | float, age: Array) -> Array:
    """Give (exp(growth age) - 1)/growth, the way that a flow makes from a first speed of 1."""
    from scipy.special import exprel

    return age * exprel(growth * age) if np.any(growth) else age + np.zeros(np.shape(growth))


def surprise_cost(surprise: Array, variance: Array | float) -> Array:
    """Give minus the log density of a law that is normal in its middle, and has power-law tails."""
    square = surprise**2 / variance
    tail = _NORMAL_WITHIN**2 * np.log(np.maximum(square / _NORMAL_WITHIN**2, 1))
    return (np.minimum(square, _NORMAL_WITHIN**2) + tail + np.log(2 * np.pi * variance)) / 2


def step_cost(samples: Samples) -> float:
    """Give minus the log density of a step to anywhere, which is the most that a sample costs."""
    typical = np.sqrt(np.mean(np.diff(samples.value)[samples.linked] ** 2))
    return float(np.log(_STEP_RANGE * (typical or 1.0) / _STEPS))
