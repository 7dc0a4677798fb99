"""What the check by simulation measures: durations, landing points, jump sizes and dependence."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.sojourns import NO_CAUSE, Sojourns
from pdmp.core.space import StateSpace
from pdmp.counting.life_table import life_table
from pdmp.inference.to_model.cohort import Runs

_MOST_MODES, _MOST_TARGETS = 6, 12  # the commonest, that are measured
_FEWEST_SOJOURNS = 20  # of a mode, or for a slope
_TIE = 1e-7  # durations that differ by this share are the same, as forced ones from one state are
_MOST_BINS = 12  # of a curve of means
# The shares of the durations at which a number is given, and at which a curve has its points.
_MARKS, _CURVE = np.array([0.1, 0.5, 0.9]), np.linspace(0.01, 0.99, 40)
_EDGES = np.linspace(0.005, 0.995, 40)  # likewise, for a curve of landing points or jump sizes
_HALF = 0.5  # of all that a share can be
_BULK = 2.0  # sds about their mean, which hold most of the values
ACROSS_STATES = "next state"  # what the points of a curve are, if they are codes of states


class Kind(StrEnum):
    DURATIONS = "durations"
    LANDING = "landing"
    SIZES = "jump sizes"
    DEPENDENCE = "dependence"


class Measure(NamedTuple):
    """A number, or a curve if it has points `at`."""

    kind: Kind
    quantity: str
    value: Array | float
    at: Array | float = np.nan
    state: int = UNKNOWN  # the code of the state that it is about
    across: str = ""  # what a curve's points are, if the kind does not say
    among: float = np.inf  # for a share, how many sojourns it is a share of
    blur: float = 0.0  # by how much the data's value may be off for the measurement alone
    # Replicates that stray further than this from their mean would pass nearly any data.
    reach: float = _HALF


@dataclass(frozen=True, eq=False)
class Sample:
    """The data or a replicate. Positions are (sojourns, d), and None if they are not measured."""

    sojourns: Sojourns
    mode: Array
    next_mode: Array  # or CENSORED or UNKNOWN
    start: Array | None
    before: Array | None
    after: Array | None


class Measuring:
    """Measures samples at points that the data choose, so that all are measured alike."""

    def __init__(self, data: Sample, space: StateSpace, is_line: bool, measured_to: Array) -> None:
        """On a line the states are measured as positions. `measured_to` is that of `Jumps`."""
        self._space = space
        self._measured_to = measured_to
        self._continuous = (0,) if is_line else space.continuous
        self._points: dict[tuple[str, int], Array] = {}
        self._has_enough: dict[str, bool] = {}
        self._modes, self._targets = [UNKNOWN], np.empty(0, int)
        if space.has_modes or not self._continuous:
            weights, landed = data.sojourns.weights, data.next_mode >= 0
            visits = np.bincount(data.mode, weights, space.mode_count)
            enough = visits >= min(_FEWEST_SOJOURNS, visits.max())
            self._modes = _commonest(np.where(enough, visits, 0), _MOST_MODES).tolist()
            landings = np.bincount(data.next_mode[landed], weights[landed])
            self._targets = _commonest(landings, _MOST_TARGETS)
        self.observed = self.of(data)

    def of(self, sample: Sample) -> list[Measure]:
        """Every sample gives the same quantities, in the same order."""
        measures = [*self._durations(sample), *self._next_modes(sample), *self._causes(sample)]
        for k in self._continuous:
            measures += self._landing_points(sample, k)
        if self._space.is_vector and sample.before is not None:
            for k in range(len(self._space.coordinates)):
                measures += self._jump_sizes(sample, k) if k not in self._space.words else []
        return [*measures, *self._dependence(sample)]

    def _fixed(self, name: str, mode: int, values: Array, weights: Array, shares: Array) -> Array:
        """Give the distinct quantiles of the first values seen under this name: the data's."""
        if (name, mode) not in self._points:
            if len(values):
                values = np.quantile(values, shares, weights=weights, method="inverted_cdf")
            self._points[name, mode] = np.unique(values)
        return self._points[name, mode]

    def _durations(self, sample: Sample) -> Iterator[Measure]:
        for mode in self._modes:
            sojourns, state, where = sample.sojourns, mode, ""
            if mode != UNKNOWN:
                sojourns = sojourns.take(sample.mode == mode)
                if self._space.is_continuum:
                    state, where = UNKNOWN, f" in {self._space.mode_name(mode)}"
            ended = sojourns.next_state != CENSORED
            durations, weights = sojourns.duration[ended], sojourns.weights[ended]
            curve = self._fixed("curve", mode, durations, weights, _CURVE)
            marks = self._fixed("marks", mode, durations, weights, _MARKS)
            lasting = _survival(sojourns, np.append(curve, marks))
            share = Measure(Kind.DURATIONS, "", 0.0, state=state, among=sojourns.weights.sum())
            yield share._replace(
                quantity=f"share that lasts longer{where}", value=lasting[: len(curve)], at=curve
            )
            for age, value in zip(marks, lasting[len(curve) :], strict=True):
                yield share._replace(
                    quantity=f"share that lasts over {age:.4g}{where}", value=value
                )

    def _next_modes(self, sample: Sample) -> Iterator[Measure]:
        if len(self._targets) < 2:
            return
        weights, landed = sample.sojourns.weights, sample.next_mode >= 0
        counts = np.bincount(sample.next_mode[landed], weights[landed], self._space.mode_count)
        shares, among = divide(counts[self._targets], counts.sum()), weights.sum()
        if not self._space.is_continuum:
            at = self._targets.astype(float)
            yield Measure(
                Kind.LANDING, "share of the jumps", shares, at, across=ACROSS_STATES, among=among
            )
        for target, share in zip(self._targets, shares, strict=True):
            quantity = f"share of jumps to {self._space.mode_name(target)}"
            yield Measure(Kind.LANDING, quantity, share, among=among)

    def _causes(self, sample: Sample) -> Iterator[Measure]:
        sojourns = sample.sojourns
        if len(sojourns.causes) < 2:
            return
        cause, weights = sojourns.cause_codes, sojourns.weights
        for code, name in enumerate(sojourns.causes):
            share = _mean(cause[cause != NO_CAUSE] == code, weights[cause != NO_CAUSE])
            yield Measure(Kind.LANDING, f"share of jumps by {name}", share, among=weights.sum())

    def _landing_points(self, sample: Sample, coordinate: int) -> Iterator[Measure]:
        assert sample.after is not None, "A continuous coordinate has positions."
        of = self._of(coordinate)
        landed = sample.next_mode >= 0
        points, weights = sample.after[landed, coordinate], sample.sojourns.weights[landed]
        edges = self._fixed(f"landing{of}", UNKNOWN, points, weights, _EDGES)
        mean = _mean(points, weights)
        yield Measure(
            Kind.LANDING,
            f"share{of} that lands at or below",
            _share_below(points, weights, edges),
            edges,
            across=f"landing point{of}",
            among=sample.sojourns.weights.sum(),
        )
        sd = _sd(points, weights)
        yield Measure(Kind.LANDING, f"mean landing point{of}", mean, reach=_BULK * sd)
        yield Measure(Kind.LANDING, f"sd of the landing point{of}", sd, reach=_BULK * sd)

    def _jump_sizes(self, sample: Sample, coordinate: int) -> Iterator[Measure]:
        assert sample.after is not None and sample.before is not None, "The caller made sure."
        name, blur = self._space.coordinates[coordinate], self._measured_to[coordinate]
        sizes = (sample.after - sample.before)[:, coordinate]
        known = np.isfinite(sizes)
        sizes, weights = sizes[known], sample.sojourns.weights[known]
        rms = np.sqrt(_mean(sizes**2, weights))
        # Neither is surer than one jump, though a mode that alternates gives them no spread.
        floor = float(blur / 3 + divide(rms, weights.sum(), 0.0))
        size = Measure(Kind.SIZES, "", 0.0, blur=floor, reach=_BULK * float(rms + blur))
        yield size._replace(quantity=f"mean jump in {name}", value=_mean(sizes, weights))
        yield size._replace(quantity=f"root mean square jump in {name}", value=rms)
        sizes = np.where(np.abs(sizes) > blur, sizes, 0)
        edges = self._fixed(f"jump in {name}", UNKNOWN, sizes, weights, _EDGES)
        if coordinate in self._continuous and len(edges) > 1:
            yield Measure(
                Kind.SIZES,
                f"share of jumps in {name} at or below",
                _share_below(sizes, weights, edges + blur),
                edges,
                across=f"jump in {name}",
                among=sample.sojourns.weights.sum(),
            )

    def _dependence(self, sample: Sample) -> Iterator[Measure]:
        """Give the least-squares slope of y on x, and the mean of y in bins of x."""
        for name, against, x, y, weights in self._pairs(sample):
            enough = bool(len(x) >= _FEWEST_SOJOURNS and np.ptp(x) > 0)
            if not self._has_enough.setdefault(name, enough):
                continue
            centred = x - _mean(x, weights)
            slope = divide((weights * centred) @ y, weights @ centred**2)
            steepest = float(divide(_sd(y, weights), _sd(x, weights)))  # at a correlation of 1
            yield Measure(
                Kind.DEPENDENCE, f"slope of the {name} on {against}", slope, reach=steepest
            )
            shares = np.linspace(0, 1, min(_MOST_BINS, len(x) // 10) + 1)[1:-1]
            edges = self._fixed(name, UNKNOWN, x, weights, shares)
            bins, count = np.searchsorted(edges, x), len(edges) + 1
            sizes = np.bincount(bins, weights, count)
            middles = divide(np.bincount(bins, weights * x, count), sizes, 0.0)
            middles = self._points.setdefault((f"middles of {name}", UNKNOWN), middles)
            means = divide(np.bincount(bins, weights * y, count), sizes)
            yield Measure(Kind.DEPENDENCE, f"{name} | {against}", means, middles, across=against)

    def _pairs(self, sample: Sample) -> Iterator[tuple[str, str, Array, Array, Array]]:
        """Yield the names of y and of the x that it may depend on, then x, y and their weights."""
        sojourns, runs = sample.sojourns, Runs.of(sample.sojourns)
        ended = sojourns.next_state != CENSORED
        later, earlier = runs.order[runs.follows], runs.order[np.roll(runs.follows, -1)]
        both = ended[later] & ended[earlier]
        rank = _mid_ranks(sojourns.duration)
        x, y = rank[earlier[both]], rank[later[both]]
        yield "rank of a duration", "that of the one before", x, y, np.ones(len(x))
        if sample.start is None or sample.before is None or sample.after is None:
            return
        for k in self._space.continuous if self._space.is_vector else (0,):
            of = self._of(k)
            for name, y, rows in [
                (f"position{of} before the jump", sample.before[:, k], ended),
                (f"landing point{of}", sample.after[:, k], sample.next_mode >= 0),
            ]:
                rows = rows & np.isfinite(y)
                yield name, "the start", sample.start[rows, k], y[rows], sojourns.weights[rows]

    def _of(self, coordinate: int) -> str:
        return f" of {self._space.coordinates[coordinate]}" if self._space.is_vector else ""


def _commonest(counts: Array, most: int) -> Array:
    return np.sort(np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), most)])


def _mean(values: Array, weights: Array) -> Array:
    return divide(weights @ values, weights.sum())


def _sd(values: Array, weights: Array) -> float:
    return float(np.sqrt(_mean((values - _mean(values, weights)) ** 2, weights)))


def _share_below(values: Array, weights: Array, edges: Array) -> Array:
    return _mean(values[:, None] <= edges, weights)


def _mid_ranks(values: Array) -> Array:
    """Rank durations from 0 to 1, with ties in the middle of their ranks."""
    ordered = np.sort(values)
    below = np.searchsorted(ordered, values * (1 - _TIE))
    up_to = np.searchsorted(ordered, values * (1 + _TIE), "right")
    return (below + up_to) / (2 * len(values))


def _survival(sojourns: Sojourns, ages: Array) -> Array:
    """Give Kaplan–Meier's estimate at these ages, for all the sojourns together."""
    if not len(sojourns.state):
        return np.full(len(ages), np.nan)
    ended, group = sojourns.next_state != CENSORED, np.zeros_like(sojourns.state)
    table = life_table(group, sojourns.duration, ended, sojourns.weight, sojourns.entry)
    return np.append(1, table.survival)[np.searchsorted(table.time, ages * (1 + _TIE), "right")]
