"""Smooth rates from binned events and exposure, with intervals and simultaneous bands.

The hypotheses are a constant, a spline for the rate, and a spline for its logarithm on a stretched
axis, each spline at every strength of penalty. The estimate averages them by posterior weight.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmp.arrays import Array, Table
from pdmp.estimators.contract import BAND, INTERVAL, no_jump_interval
from pdmp.normal import critical_value
from pdmp.smoothing.axis import Axis
from pdmp.smoothing.bsplines import bsplines
from pdmp.smoothing.pspline import PRIOR, VARIANCE_FLOOR, Spline

_FEWEST_EVENTS = 10  # fewer can only support a constant
_NEGLIGIBLE = 1e-3
_SLOPE_COST = 1.25  # in log likelihood: a little above Akaike's 1
# The logarithm is the last resort: it is noisier at the ends, and cannot reach a rate of 0.
_LOG_ODDS = 1e-3


@dataclass(frozen=True)
class Bins:
    edges: Array
    events: Array
    exposure: Array
    stretched: Axis


@dataclass(frozen=True)
class _Member:
    axis: Axis
    spline: Spline
    posterior: Array
    confidence: float

    @cached_property
    def _fits(self) -> tuple[Array, Array, Array, Array]:
        return *self.spline.average(self.posterior), *self.spline.undersmoothed(self.posterior)

    def at(self, x: Array, banded: bool) -> Array:
        """Rows: the rate, its variance, the interval, and the band if asked for."""
        basis = bsplines(self.axis(x), self.spline.size)
        fit, spread, rough, noise = (part.T @ basis for part in self._fits)
        variance, noise = (spread**2).sum(axis=0), np.sqrt((noise**2).sum(axis=0))
        if self.spline.log_link:
            fit, rough = np.exp(np.minimum([fit, rough], 200))
            variance *= fit**2
        rows = [np.maximum(fit, 0), variance]
        for z in [critical_value(self.confidence), *([self._band_value] if banded else [])]:
            if self.spline.log_link:
                # Roots follow the Poisson likelihood, and can reach 0, which exp cannot.
                rows.append(rough * np.maximum(1 - z * noise / 2, 0) ** 2)
                rows.append(rough * (1 + z * noise / 3) ** 3)
            else:
                # A higher rate would have been noisier, which pushes the upper bound out.
                skew = (z * noise) ** 2 / np.maximum(fit, VARIANCE_FLOOR) / 2
                rows.append(np.maximum(rough - z * noise, 0))
                rows.append(np.maximum(rough, 0) + z * noise + skew)
        return np.array(rows)

    @cached_property
    def _band_value(self) -> float:
        """The tube formula: P(sup |Z| > z) ≈ length·exp(-z²/2)/π + P(|Z| > z)."""
        size = self.spline.size
        directions = self._fits[-1].T @ bsplines(np.linspace(0, 1, 6 * size), size)
        directions /= np.linalg.norm(directions, axis=0)
        length = np.linalg.norm(np.diff(directions, axis=1), axis=0).sum()
        z = critical_value(self.confidence)
        for _ in range(8):
            tail = length / math.pi + math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2)
            z = math.sqrt(2 * math.log(tail / (1 - self.confidence)))
        return z


@dataclass(frozen=True)
class SmoothRate:
    events: float
    exposure: float
    confidence: float
    members: Sequence[_Member] = ()
    weights: Sequence[float] = ()  # of the members; the constant has the rest

    @property
    def spans_decades(self) -> bool:
        """Whether most of the weight is on an axis that is logarithmic over a factor of 25."""
        pairs = zip(self.members, self.weights, strict=True)
        return any(weight > 0.5 and member.axis.span > np.log(50) for member, weight in pairs)

    def at(self, x: Array, banded: bool = True) -> Table:
        names = INTERVAL + BAND * banded
        if not self.members:
            found = self._constant(len(x))
            return {name: found[name.removeprefix("band_")] for name in names}
        rows = np.array([member.at(x, banded) for member in self.members])
        shares = np.append(self.weights, max(1 - sum(self.weights), 0))
        rates = np.vstack([rows[:, 0], np.ones(len(x))])
        variances = np.vstack([rows[:, 1], np.full(len(x), 1 / self.events)])
        rate = shares @ rates
        error = np.sqrt(shares @ (variances + (rates - rate) ** 2))
        bounds = np.average(rows[:, 2:], axis=0, weights=self.weights)
        # However fast a logarithm falls, the data rule out no more than if there were no jump.
        bounds[1::2] = np.maximum(bounds[1::2], -np.log((1 - self.confidence) / 2) / self.events)
        # The interval holds whatever the smoothness, so it also caps the bias of the estimate.
        rate = np.clip(rate, bounds[0], bounds[1])
        mean = self.events / self.exposure
        return {name: mean * row for name, row in zip(names, [rate, error, *bounds], strict=True)}

    def _constant(self, count: int) -> Table:
        if not self.events:
            return no_jump_interval(self.exposure, self.confidence, count)
        from scipy.special import gammaincinv

        tail = (1 - self.confidence) / 2
        bounds = gammaincinv([self.events, self.events + 1], [tail, 1 - tail])
        values = np.array([self.events, self.events**0.5, *bounds]) / self.exposure
        return {name: np.full(count, value) for name, value in zip(INTERVAL, values, strict=True)}


def smooth_rates(samples: Sequence[Bins], confidence: float) -> list[SmoothRate]:
    """Smooth each sample. They share only what they say of how smooth a rate tends to be."""
    fitted = {
        index: _fit_splines(bins)
        for index, bins in enumerate(samples)
        if bins.events.sum() >= _FEWEST_EVENTS and np.count_nonzero(bins.exposure) > 3
    }
    log_prior = np.log([PRIOR, _LOG_ODDS * PRIOR])
    free = {i: np.array([s.log_evidence for s in pair]) + log_prior for i, pair in fitted.items()}
    free_evidence = {i: np.logaddexp.reduce(joint, axis=None) for i, joint in free.items()}
    # Simple shapes are judged on all samples together: one alone seldom rules out a mild bend,
    # and a rate that bends for some states is no likelier to be straight for the others.
    together = np.array(
        [
            sum(_SLOPE_COST - samples[index].events.sum() for index in fitted),
            sum(even.log_evidence[0] for even, _ in fitted.values()),
            sum(free_evidence.values()),
        ]
    )
    _, all_straight, each_free = np.exp(together - np.logaddexp.reduce(together))
    rates = [SmoothRate(bins.events.sum(), bins.exposure.sum(), confidence) for bins in samples]
    for index, splines in fitted.items():
        posterior = max(each_free, 1e-12) * np.exp(free[index] - free_evidence[index])
        posterior[0, 0] += all_straight
        weights = posterior.sum(axis=1)
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.sum())
        axes = samples[index].stretched.even(), samples[index].stretched
        rates[index] = replace(
            rates[index],
            members=[
                _Member(axes[k], splines[k], posterior[k] / weights[k], confidence) for k in kept
            ],
            weights=(weights[kept] * weights.sum() / weights[kept].sum()).tolist(),
        )
    return rates


def _fit_splines(bins: Bins) -> list[Spline]:
    used = bins.exposure > 0
    centres = ((bins.edges[:-1] + bins.edges[1:]) / 2)[used]
    events = bins.events[used]
    expected = bins.exposure[used] * events.sum() / bins.exposure.sum()
    usual_size = int(np.clip(8 + 1.5 * events.sum() ** 0.3, 12, 48))
    splines = []
    for axis, log_link in [(bins.stretched.even(), False), (bins.stretched, True)]:
        size = max(usual_size, min(int(3 * axis.span) + 4, 80))
        splines.append(Spline(axis(centres), events, expected, size, log_link))
    return splines
