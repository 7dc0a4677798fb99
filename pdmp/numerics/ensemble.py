"""Smooth rates from binned events and exposure, with intervals and simultaneous bands.

The hypotheses are a constant and four splines, each at every strength of penalty: for the rate on
an even and on a mildly stretched axis, and for its logarithm on that and on a finely stretched
one. The estimate averages them by posterior weight.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.rate import BAND, INTERVAL
from pdmp.numerics.axis import Axis
from pdmp.numerics.bsplines import bsplines
from pdmp.numerics.intervals import critical_value, no_jump_interval
from pdmp.numerics.pspline import PRIOR, VARIANCE_FLOOR, Spline

FEWEST_EVENTS = 10  # fewer can only support a constant
_NEGLIGIBLE = 1e-3  # a spline of less weight costs time and moves no digit that is shown
_SLOPE_COST = 1.25  # in log likelihood: a little above Akaike's 1
# Of the four splines. The finest is the last resort: it is the noisiest at the ends.
_SPLINE_PRIOR = np.array([0.7, 0.15, 0.15, 1e-3])
# A fit below this share of its level further in may be heading for 0. A larger share covers a true
# 0 more often, and opens the interval of a rate that merely slopes.
_SINKING = 0.65


@dataclass(frozen=True)
class Bins:
    edges: Array
    events: Array
    exposure: Array
    fine: Axis
    mild: Axis

    @property
    def centres(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2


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
        """Rows: the rate, its variance, the rough fit's noise, the interval, and maybe the band."""
        basis = bsplines(self.axis(x), self.spline.size)
        fit, spread, rough, noise = (part.T @ basis for part in self._fits)
        variance, noise = (spread**2).sum(axis=0), np.sqrt((noise**2).sum(axis=0))
        if self.spline.log_link:
            fit, rough = np.exp(np.minimum([fit, rough], 200))
            variance *= fit**2
        rows = [np.maximum(fit, 0), variance, np.maximum(noise * fit**self.spline.log_link, 1e-300)]
        # With each, the share of the correction for skew, which grows in a band's far tail.
        levels = [(critical_value(self.confidence), 0.2)]
        for z, share in levels + ([(self._band_value, 0.5)] if banded else []):
            if self.spline.log_link:
                # Roots follow the Poisson likelihood, and can reach 0, which exp cannot.
                rows.append(rough * np.maximum(1 - z * noise / 2, 0) ** 2)
                rows.append(rough * (1 + z * noise / 3) ** 3)
            else:
                # A higher rate would have been noisier, which pushes the upper bound out.
                skew = (z * noise) ** 2 / np.maximum(fit, VARIANCE_FLOOR) * share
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
    bins: Bins
    confidence: float
    members: Sequence[_Member] = ()
    weights: Sequence[float] = ()  # of the members; the constant has the rest

    @cached_property
    def events(self) -> float:
        return float(self.bins.events.sum())

    @cached_property
    def exposure(self) -> float:
        return float(self.bins.exposure.sum())

    @property
    def spans_decades(self) -> bool:
        """Whether most of the weight is on an axis that is logarithmic over a factor of 25."""
        pairs = zip(self.members, self.weights, strict=True)
        return any(
            weight > 0.5 and member.axis.span > np.log(50) and member.axis.centre == member.axis.low
            for member, weight in pairs
        )

    def at(self, x: Array, banded: bool = True) -> Table:
        names = INTERVAL + BAND if banded else INTERVAL
        if not self.members:
            found = self._constant(len(x))
            return {name: found[name.removeprefix("band_")] for name in names}
        (bare_low, inner_low), (bare_high, inner_high) = self._ends(1), self._ends(-1)
        points = np.append(x, [inner_low, inner_high])
        rows = np.array([member.at(points, banded) for member in self.members])
        shares = np.append(self.weights, max(1 - sum(self.weights), 0))
        rates = np.vstack([rows[:, 0], np.ones(len(points))])
        variances = np.vstack([rows[:, 1], np.full(len(points), 1 / self.events)])
        rate = shares @ rates
        error = np.sqrt(shares @ (variances + (rates - rate) ** 2))
        # Of the splines that are plausible, the one that resolves most at a point, and so is the
        # noisiest there, has the least bias: the bounds lean on it.
        trust = np.sqrt(np.c_[self.weights]) * (rows[:, 2] / rows[:, 2].max(axis=0)) ** 4
        bounds = (rows[:, 3:] * trust[:, None]).sum(axis=0) / trust.sum(axis=0)
        # However fast a logarithm falls, the data rule out no more than if there were no jump.
        bounds[1::2] = np.maximum(bounds[1::2], -np.log((1 - self.confidence) / 2) / self.events)
        # Where the fit sinks into an end with hardly a jump, a true rate of 0 looks the same.
        bounds[0::2, (points <= bare_low) & (rate < _SINKING * rate[-2])] = 0
        bounds[0::2, (points >= bare_high) & (rate < _SINKING * rate[-1])] = 0
        # The interval holds whatever the smoothness, so it also caps the bias of the estimate.
        rate = np.clip(rate, bounds[0], bounds[1])
        mean = self.events / self.exposure
        columns = zip(names, [rate, error, *bounds], strict=True)
        return {name: mean * row[:-2] for name, row in columns}

    def _ends(self, direction: int) -> Array:
        """Going inwards from one end: where three jumps have been seen, and where enough have."""
        enough = min(max(20, self.events / 20), self.events)
        bins = np.searchsorted(np.cumsum(self.bins.events[::direction]), [3, enough])
        return self.bins.edges[::direction][bins + 1]

    def _constant(self, count: int) -> Table:
        if not self.events:
            return no_jump_interval(self.exposure, self.confidence, count)
        from scipy.special import gammaincinv

        tail = (1 - self.confidence) / 2
        bounds = gammaincinv([self.events, self.events + 1], [tail, 1 - tail])
        values = divide(np.array([self.events, self.events**0.5, *bounds]), self.exposure)
        return {name: np.full(count, value) for name, value in zip(INTERVAL, values, strict=True)}


def smooth_rates(samples: Sequence[Bins], confidence: float) -> list[SmoothRate]:
    """Smooth each sample. They share only the verdict on whether all are constant or straight."""
    fitted = {
        index: _fit_splines(bins)
        for index, bins in enumerate(samples)
        if bins.events.sum() >= FEWEST_EVENTS and np.count_nonzero(bins.exposure) > 3
    }
    free = {
        index: np.log(np.outer(_SPLINE_PRIOR[: len(splines)], PRIOR))
        + [spline.log_evidence for _, spline in splines]
        for index, splines in fitted.items()
    }
    free_evidence = {index: np.logaddexp.reduce(joint, axis=None) for index, joint in free.items()}
    # Simple shapes are judged on all samples together: one alone seldom rules out a mild bend,
    # and a rate that bends for some states is no likelier to be straight for the others.
    together = np.array(
        [
            sum(_SLOPE_COST - samples[index].events.sum() for index in fitted),
            sum(splines[0][1].log_evidence[0] for splines in fitted.values()),
            sum(free_evidence.values()),
        ]
    )
    _, all_straight, each_free = np.exp(together - np.logaddexp.reduce(together))
    rates = [SmoothRate(bins, confidence) for bins in samples]
    for index, splines in fitted.items():
        posterior = max(each_free, 1e-12) * np.exp(free[index] - free_evidence[index])
        posterior[0, 0] += all_straight
        weights = posterior.sum(axis=1)
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.sum())
        members = [_Member(*splines[k], posterior[k] / weights[k], confidence) for k in kept]
        shares = weights[kept] * weights.sum() / weights[kept].sum()
        rates[index] = SmoothRate(samples[index], confidence, members, shares.tolist())
    return rates


def _fit_splines(bins: Bins) -> list[tuple[Axis, Spline]]:
    used = bins.exposure > 0
    centres, events = bins.centres[used], bins.events[used]
    expected = bins.exposure[used] * events.sum() / bins.exposure.sum()
    usual_size = int(np.clip(8 + 1.5 * events.sum() ** 0.3, 12, 48))
    fine, mild = bins.fine, bins.mild
    splines: list[tuple[Axis, Spline]] = []

    def add(axis: Axis, log_link: bool, pilot: Array | None = None) -> Spline:
        size = max(usual_size, min(int(3 * axis.span) + 4, 80))
        splines.append((axis, Spline(axis(centres), events, expected, size, log_link, pilot)))
        return splines[-1][1]

    even = add(fine.even(), False)
    add(mild, False, even.fitted)
    logarithm = add(mild, True)
    # The finest spline is fitted only on a sign that it could overcome its prior.
    predicted = logarithm.fitted * expected
    excess = np.abs(np.cumsum(events - predicted)) / np.sqrt(np.cumsum(predicted) + 1)
    if excess.max() > 2 or logarithm.log_evidence.max() > even.log_evidence.max() + 3:
        add(fine, True, logarithm.fitted)
    return splines
