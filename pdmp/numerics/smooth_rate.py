"""A rate that averages a constant and several splines, with its intervals and its band.

`ensemble.py` fits the splines and weighs them. Until the last step of `SmoothRate.at`, every rate
here is relative to the mean rate, so the constant is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.rate import BAND, INTERVAL
from pdmp.numerics.axis import Axis
from pdmp.numerics.few_jumps import few_jumps
from pdmp.numerics.member import Member, MemberValues

# How strongly the bounds lean on the noisiest spline. More trades width for coverage.
_NOISE_EXPONENT = 4
# A fit below this share of its level further in may be heading for 0. A larger share covers a true
# 0 more often, and opens the interval of a rate that merely slopes.
_SINKING = 0.65
_SPARSE_EVENTS = 3  # the interval may open over so many jumps from an end; more opens it further in

# The spline on log age continues to age 0 as a power of the age, which is 0 or infinite there.
# Lower values of the next three follow a true power sooner, and are more often misled by chance.
_LIKELY_POWER = 0.2  # from this weight on, it widens the bounds near 0
_OPENING_TREND = 2.5  # from so many standard deviations of slope, the interval is open at 0
_FREEING_TREND = 4.0  # from so many, the estimate begins to follow it up; down, from one fewer
_CERTAINTY_EXPONENT = 8  # on its weight, as it may rise without bound only if all but certain
_USELESS_BOUND = 300  # times the rate: an upper bound so far out is reported as none
# For a curve to be drawn by decades, an axis must be logarithmic over this span, a factor of 25 in
# age. On log age, the rate at the first jumps must also be above this share of the mean.
_WIDE_SPAN = np.log(50)
_EARLY_RATE = 0.8


@dataclass(frozen=True)
class Bins:
    """Jumps and time at risk by bin of age or position, and the axes on which to smooth them."""

    edges: Array  # (bins + 1,)
    events: Array  # (bins,)
    exposure: Array  # (bins,)
    fine: Axis
    mild: Axis
    power: Axis | None = None  # of log age, on which a Weibull's logarithm is a line

    @property
    def centres(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2


@dataclass(frozen=True)
class _End:
    """Two places on the way inwards from one end of the bins."""

    sparse_until: float  # up to here there is hardly a jump
    reference: float  # by here there are jumps enough to show the rate's level


@dataclass(frozen=True)
class SmoothRate:
    """The posterior mixture of a constant and the members. With no member, `few_jumps` serves."""

    bins: Bins
    confidence: float
    members: Sequence[Member] = ()  # the one on log age, if there is one, comes last
    weights: Sequence[float] = ()  # of the members; the constant has the rest

    @cached_property
    def events(self) -> float:
        return float(self.bins.events.sum())

    @cached_property
    def exposure(self) -> float:
        return float(self.bins.exposure.sum())

    @property
    def spans_decades(self) -> bool:
        """Whether most of the weight is on an axis that is logarithmic over a wide range."""
        for member, weight in zip(self.members, self.weights, strict=True):
            axis = member.axis
            if weight > 0.5 and axis.span > _WIDE_SPAN and axis.centre <= axis.low:
                # Log age also suits a slow rise from 0, which has nothing to show by decades.
                return axis is not self.bins.power or self._early_rate > _EARLY_RATE
        return False

    @cached_property
    def trend_at_zero(self) -> int:
        """This is 1 if the rate still climbs as the age goes back to 0, -1 if it falls, else 0."""
        if self._power_weight < _LIKELY_POWER:
            return 0
        if abs(self._trend) > _OPENING_TREND:
            return 1 if self._trend > 0 else -1
        if self._trend > 0:
            upper_at_zero = self._power.at(np.zeros(1), banded=False).upper[0, 0]
            if upper_at_zero > _USELESS_BOUND * self._early_rate:
                return 1
        return 0

    def at(self, x: Array, banded: bool = True) -> Table:
        """Give the (m,) columns INTERVAL, and BAND if asked for, at (m,) ages or positions."""
        if not self.members:
            bins = self.bins
            table = few_jumps(bins.edges, bins.events, bins.exposure, x, self.confidence)
            return {name: table[name] for name in (INTERVAL + BAND if banded else INTERVAL)}

        # 1. Evaluate each spline at x, and at the two references with which step 3 compares.
        points = np.append(x, [self._low_end.reference, self._high_end.reference])
        values = [member.at(points, banded) for member in self.members]
        unheld = values[-1]
        if self._power_weight > 0:
            values[-1] = self._held_level(unheld, points, banded)

        # 2. Mix them.
        rate, error = self._mixed_estimate(values)
        lower, upper = self._mixed_bounds(values)

        # 3. Widen the bounds at the ends, where the splines extrapolate.
        lower[:, self._may_be_zero(points, rate)] = 0
        if self._power_weight > _LIKELY_POWER:
            early = points < self._early_age
            lower = np.where(early, np.minimum(lower, unheld.lower), lower)
            upper = np.where(early, np.maximum(upper, unheld.upper), upper)
        if self.trend_at_zero > 0:
            upper[:, points <= 0] = np.inf
        elif self.trend_at_zero < 0:
            lower[:, points <= self._low_end.sparse_until] = 0

        # 4. The interval holds whatever the smoothness, so it also caps the bias of the estimate.
        # Where it does, the two disagree, and the interval must reach beyond the estimate.
        rate = np.clip(rate, lower[0], upper[0])
        lower = np.minimum(lower, divide(rate**2, rate + error, 0.0))
        upper = np.maximum(upper, rate + np.minimum(error, rate))

        table = {"rate": rate, "std_error": error, "lower": lower[0], "upper": upper[0]}
        if banded:
            table |= {"band_lower": lower[1], "band_upper": upper[1]}
        mean_rate = self.events / self.exposure
        return {name: mean_rate * column[: len(x)] for name, column in table.items()}

    def _mixed_estimate(self, values: Sequence[MemberValues]) -> tuple[Array, Array]:
        """Give the mixture's (m,) mean r = Σ_k w_k r_k, and its error √Σ_k w_k (v_k + (r_k − r)²).

        The constant is one of the terms, with r_k = 1 and the variance v_k = 1/N of N jumps.
        """
        count = len(values[0].rate)
        weights = np.append(self.weights, max(1 - sum(self.weights), 0))
        rates = np.array([*(each.rate for each in values), np.ones(count)])
        variances = np.array([*(each.variance for each in values), np.full(count, 1 / self.events)])
        rate = weights @ rates
        return rate, np.sqrt(weights @ (variances + (rates - rate) ** 2))

    def _mixed_bounds(self, values: Sequence[MemberValues]) -> tuple[Array, Array]:
        """Average the splines' (levels, m) bounds, with weights in proportion to √w_k · noise_k⁴.

        Of the splines that are plausible, the one that resolves most at a point, and so is the
        noisiest there, has the least bias.
        """
        noise = np.array([each.noise for each in values])
        weights = np.sqrt(self.weights)[:, None] * (noise / noise.max(axis=0)) ** _NOISE_EXPONENT
        total = weights.sum(axis=0)
        lower = (np.array([each.lower for each in values]) * weights[:, None]).sum(axis=0) / total
        upper = (np.array([each.upper for each in values]) * weights[:, None]).sum(axis=0) / total
        # However fast a logarithm falls, the data rule out no more than if there were no jump.
        without_jumps = -np.log((1 - self.confidence) / 2) / self.events
        return lower, np.maximum(upper, without_jumps)

    def _may_be_zero(self, points: Array, rate: Array) -> Array:
        """Tell where the fit sinks into an end with hardly a jump, as a true rate of 0 would.

        The last two of the (m,) points are the references of the low and the high end.
        """
        low_level, high_level = rate[-2:]
        at_low_end = (points <= self._low_end.sparse_until) & (rate < _SINKING * low_level)
        at_high_end = (points >= self._high_end.sparse_until) & (rate < _SINKING * high_level)
        return at_low_end | at_high_end

    def _held_level(self, unheld: MemberValues, points: Array, banded: bool) -> MemberValues:
        """Hold the spline on log age level over the first jumps, unless its trend is sure.

        It is 0 or infinite at age 0, where it would swamp the others whatever its weight. Before
        the early age a, each of its values f(x) becomes f(a)^(1 − φ) f(x)^φ, for a freedom φ that
        grows from 0 to 1 with the trend.
        """
        excess = abs(self._trend) - _FREEING_TREND
        if self._trend < 0:
            freedom = np.clip(excess + 1, 0, 1)
        else:
            freedom = np.clip(excess, 0, 1) * self._power_weight**_CERTAINTY_EXPONENT
        early = points < self._early_age
        level = self._power.at(np.array([self._early_age]), banded)
        held = MemberValues(*(field.copy() for field in unheld))
        for field, at_early_age in zip(held, level, strict=True):
            field[..., early] = at_early_age ** (1 - freedom) * field[..., early] ** freedom
        return held

    @property
    def _power(self) -> Member:
        """The spline on log age, provided that `_power_weight` is not 0."""
        return self.members[-1]

    @cached_property
    def _power_weight(self) -> float:
        """The weight of the spline on log age, or 0 if there is none."""
        if self.members and self.members[-1].axis is self.bins.power:
            return self.weights[-1]
        return 0.0

    @cached_property
    def _early_age(self) -> float:
        """The age by which the first few jumps have come: five, or 2% if that is more."""
        return self._edge_after(max(5, self.events / 50), direction=1)

    @cached_property
    def _early_rate(self) -> float:
        """The relative rate at the early age, by the spline on log age."""
        return float(self._power.at(np.array([self._early_age]), banded=False).rate[0])

    @cached_property
    def _trend(self) -> float:
        """The standard deviations by which the spline on log age is higher at 0 than early on.

        Past a steep edge the fit at 0 is all doubt, but the first jumps still rule out a level. So
        this is the larger of Wald's statistic and the root of the likelihood-ratio statistic
        2 Σ_j (N_j log(r_j / r_a) − E_j (r_j − r_a)), over the bins before the early age a.
        """
        bins = self.bins
        if bins.edges[0] > 0:
            return 0.0
        wald = self._power.trend(0.0, self._early_age)

        early = bins.centres < self._early_age
        ages = np.append(bins.centres[early], self._early_age)
        fitted = self._power.at(ages, banded=False).rate + 1e-300  # for a finite logarithm
        rates = fitted[:-1]
        level = fitted[-1]
        expected = bins.exposure[early] * self.events / self.exposure
        log_ratio = bins.events[early] @ np.log(rates / level) - expected @ (rates - level)
        return float(np.sign(wald) * max(abs(wald), np.sqrt(max(2 * log_ratio, 0))))

    @cached_property
    def _low_end(self) -> _End:
        return self._end(direction=1)

    @cached_property
    def _high_end(self) -> _End:
        return self._end(direction=-1)

    def _end(self, direction: int) -> _End:
        """Describe one end. Its reference lies 20 jumps in, or 5% of them if that is more."""
        enough = min(max(20, self.events / 20), self.events)
        return _End(
            self._edge_after(_SPARSE_EVENTS, direction), self._edge_after(enough, direction)
        )

    def _edge_after(self, count: float, direction: int) -> float:
        """Give the edge by which so many jumps have come, going up (1) or down (-1) the bins."""
        last_bin = np.searchsorted(np.cumsum(self.bins.events[::direction]), count)
        return self.bins.edges[::direction][last_bin + 1]
