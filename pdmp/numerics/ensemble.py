"""Smooth rates from binned events and exposure, with intervals and simultaneous bands.

The hypotheses are a constant and five splines, each at every strength of penalty: for the rate on
an even and on a mildly stretched axis, and for its logarithm on that, on a finely stretched one
and on log age. The estimate averages them by posterior weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.rate import BAND, INTERVAL
from pdmp.numerics.axis import Axis
from pdmp.numerics.few_jumps import FEWEST_EVENTS, few_jumps
from pdmp.numerics.member import Member
from pdmp.numerics.pspline import PRIOR, Spline

_NEGLIGIBLE = 1e-3  # a spline of less weight costs time and moves no digit that is shown
_SLOPE_COST = 1.25  # in log likelihood: a little above Akaike's 1
# The finest is the last resort: it is the noisiest at the ends. More for the logarithms gains on
# curved rates, and loses on the rate at 0. Chosen by `make bench-accuracy`.
_SPLINE_PRIOR = {"even": 0.6, "mild": 0.15, "log": 0.35, "fine": 1e-3, "power": 0.1}
# A fit below this share of its level further in may be heading for 0. A larger share covers a true
# 0 more often, and opens the interval of a rate that merely slopes.
_SINKING = 0.65
# The odds that one state bends while the others do not. More finds it sooner, and adds noise to
# states that are all constant: about 4% at 200 visits each.
_EXCEPTION = 0.02
# From this weight on, a power of the age is heard in the bounds near 0. If it also slopes by so
# many standard deviations, the interval is open at 0, and then the estimate follows it there.
_LIKELY, _OPENING, _FREEING = 0.2, 2.5, 4.0


@dataclass(frozen=True)
class Bins:
    edges: Array
    events: Array
    exposure: Array
    fine: Axis
    mild: Axis
    power: Axis | None = None  # of log age, on which a Weibull's logarithm is a line

    @property
    def centres(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2


@dataclass(frozen=True)
class SmoothRate:
    bins: Bins
    confidence: float
    members: Sequence[Member] = ()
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
            weight > 0.5
            and member.axis.span > np.log(50)
            and member.axis.centre <= member.axis.low
            and (member.axis is not self.bins.power or self._is_steep_at_once)
            for member, weight in pairs
        )

    @cached_property
    def trend_at_zero(self) -> int:
        """1 if the rate is still climbing as time goes back to 0, -1 if still falling, else 0."""
        if self._power_weight < _LIKELY:
            return 0
        if 0 < self._trend <= _OPENING:  # a bound decades above the rate is no bound
            rows = self.members[-1].at(np.array([0, self._early]), False)
            return int(rows[4, 0] > 300 * rows[0, 1])
        return int(np.sign(self._trend)) * (abs(self._trend) > _OPENING)

    def at(self, x: Array, banded: bool = True) -> Table:
        names = INTERVAL + BAND if banded else INTERVAL
        if not self.members:
            found = few_jumps(
                self.bins.edges, self.bins.events, self.bins.exposure, x, self.confidence
            )
            return {name: found[name] for name in names}
        (bare_low, inner_low), (bare_high, inner_high) = self._ends(1), self._ends(-1)
        points = np.append(x, [inner_low, inner_high])
        rows = np.array([member.at(points, banded) for member in self.members])
        if self._power_weight:
            # A power of the age is 0 or infinite at 0. Unless it is all but certain, it is held
            # level over the first jumps, where it would swamp the others whatever its weight.
            unheld, early = rows[-1].copy(), points < self._early
            held = self.members[-1].at(np.array([self._early]), banded)
            freedom = np.clip(abs(self._trend) - _FREEING + (self._trend < 0), 0, 1)
            freedom *= self._power_weight**8 if self._trend > 0 else 1
            rows[-1][:, early] = held ** (1 - freedom) * unheld[:, early] ** freedom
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
        if self._power_weight > _LIKELY:
            bounds[0::2, early] = np.minimum(bounds[0::2], unheld[3::2])[:, early]
            bounds[1::2, early] = np.maximum(bounds[1::2], unheld[4::2])[:, early]
        if self.trend_at_zero:
            side = int(self.trend_at_zero > 0)
            bounds[side::2, points <= bare_low * (1 - side)] = np.inf if side else 0
        # The interval holds whatever the smoothness, so it also caps the bias of the estimate.
        # Where it does, the two disagree, and the interval must reach beyond the estimate.
        rate = np.clip(rate, bounds[0], bounds[1])
        bounds[0::2] = np.minimum(bounds[0::2], divide(rate**2, rate + error, 0.0))
        bounds[1::2] = np.maximum(bounds[1::2], rate + np.minimum(error, rate))
        mean = self.events / self.exposure
        columns = zip(names, [rate, error, *bounds], strict=True)
        return {name: mean * row[:-2] for name, row in columns}

    @property
    def _is_steep_at_once(self) -> bool:
        """Whether the first jumps come near the mean rate or above, unlike a slow rise's."""
        return bool(self.members[-1].at(np.array([self._early]), False)[0, 0] > 0.8)

    @cached_property
    def _power_weight(self) -> float:
        last = bool(self.members) and self.members[-1].axis is self.bins.power
        return self.weights[-1] if last else 0.0

    @cached_property
    def _trend(self) -> float:
        """By how many standard deviations the power of the age is higher at 0 than later on."""
        if self.bins.edges[0] > 0:
            return 0.0
        power, early = self.members[-1], self.bins.centres < self._early
        trend = power.trend(0.0, self._early)
        # Past a steep edge the fit at 0 is all doubt, but the first jumps still rule out a level.
        rates = power.at(np.append(self.bins.centres[early], self._early), False)[0] + 1e-300
        expected = self.bins.exposure[early] * self.events / self.exposure
        gain = self.bins.events[early] @ np.log(rates[:-1] / rates[-1])
        gain -= expected @ (rates[:-1] - rates[-1])
        return float(np.sign(trend) * max(abs(trend), np.sqrt(max(2 * gain, 0))))

    @cached_property
    def _early(self) -> float:
        """The age by which the first few jumps have come."""
        count = max(5, self.events / 50)
        return self.bins.edges[np.searchsorted(np.cumsum(self.bins.events), count) + 1]

    def _ends(self, direction: int) -> Array:
        """Going inwards from one end: where three jumps have been seen, and where enough have."""
        enough = min(max(20, self.events / 20), self.events)
        bins = np.searchsorted(np.cumsum(self.bins.events[::direction]), [3, enough])
        return self.bins.edges[::direction][bins + 1]


def smooth_rates(samples: Sequence[Bins], confidence: float) -> list[SmoothRate]:
    """Smooth each sample. They share only the verdict on how many are constant or straight."""
    fitted = {
        index: _fit_splines(bins)
        for index, bins in enumerate(samples)
        if bins.events.sum() >= FEWEST_EVENTS and np.count_nonzero(bins.exposure) > 3
    }
    joints = [
        np.log(np.outer([_SPLINE_PRIOR[name] for name in splines], PRIOR))
        + [spline.log_evidence for _, spline in splines.values()]
        for splines in fitted.values()
    ]
    free = np.array([np.logaddexp.reduce(joint, axis=None) for joint in joints])
    straight = np.array([splines["even"][1].log_evidence[0] for splines in fitted.values()])
    shapes = _shapes(np.array([samples[index].events.sum() for index in fitted]), straight, free)
    rates = [SmoothRate(bins, confidence) for bins in samples]
    for row, (index, splines) in enumerate(fitted.items()):
        posterior = max(shapes[2, row], 1e-12) * np.exp(joints[row] - free[row])
        posterior[0, 0] += shapes[1, row]
        weights, listed = posterior.sum(axis=1), list(splines.values())
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.sum())
        members = [Member(*listed[k], posterior[k] / weights[k], confidence) for k in kept]
        shares = weights[kept] * weights.sum() / weights[kept].sum()
        rates[index] = SmoothRate(samples[index], confidence, members, shares.tolist())
    return rates


def _shapes(events: Array, straight: Array, free: Array) -> Array:
    """The (3, samples) chances of being constant, straight and free, from their log evidence.

    One sample alone seldom rules out a mild bend, and a rate that bends for some states is no
    likelier to be straight for the others. So the hypotheses are about all samples: that they are
    constant, or straight, or free. In the first two, any one may be an exception.
    """
    evidence = np.array([_SLOPE_COST - events, straight, free])
    # An exception pays the full price of its slope, or a few would always be found by chance.
    exception = np.log(_EXCEPTION * (1 - 1 / max(len(events), 1)) + 1e-300) + free
    exception += _SLOPE_COST - np.log(events) / 2
    either = np.logaddexp(evidence[:2], exception)
    together = np.append(either.sum(axis=1), free.sum())
    simple = np.exp(together - np.logaddexp.reduce(together))[:2, None]
    simple = simple * np.exp(evidence[:2] - either)
    return np.vstack([simple, 1 - simple.sum(axis=0)])


def _fit_splines(bins: Bins) -> dict[str, tuple[Axis, Spline]]:
    used = bins.exposure > 0
    centres, events = bins.centres[used], bins.events[used]
    expected = bins.exposure[used] * events.sum() / bins.exposure.sum()
    usual_size = int(np.clip(8 + 1.5 * events.sum() ** 0.3, 12, 48))
    splines: dict[str, tuple[Axis, Spline]] = {}

    def add(name: str, axis: Axis, log_link: bool, pilot: Array | None = None) -> Spline:
        size = max(usual_size, min(int((1.5 if name == "power" else 3) * axis.span) + 4, 80))
        splines[name] = axis, Spline(axis(centres), events, expected, size, log_link, pilot)
        return splines[name][1]

    even = add("even", bins.fine.even(), False)
    add("mild", bins.mild, False, even.fitted)
    logarithm = add("log", bins.mild, True)
    # The finest spline is fitted only on a sign that it could overcome its prior.
    predicted = logarithm.fitted * expected
    excess = np.abs(np.cumsum(events - predicted)) / np.sqrt(np.cumsum(predicted) + 1)
    if excess.max() > 2 or logarithm.log_evidence.max() > even.log_evidence.max() + 3:
        add("fine", bins.fine, True, logarithm.fitted)
    if bins.power is not None:
        add("power", bins.power, True, logarithm.fitted)
    return splines
