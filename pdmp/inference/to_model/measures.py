"""What the check by simulation measures: durations, landing points and dependence."""

from collections.abc import Iterator

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.labels import CENSORED, UNKNOWN, show_state
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table
from pdmp.inference.to_model.process import runs_of

_MOST_STATES, _FEWEST, _POINTS = 6, 20, 12
_MARKS, _CURVE = np.array([0.1, 0.5, 0.9]), np.linspace(0.01, 0.99, 40)  # shares of the durations
Measures = dict[tuple[str, str, int], tuple[Array, Array]]  # by kind, name and state: x and y
_Measure = tuple[str, int, Array | float, Array | float]  # a name, a state, x (NaN if none), and y


class Measuring:
    """At points that the data choose, so that every replicate is measured alike."""

    def __init__(self, data: Sojourns, left: Array | None, continuum: bool) -> None:
        self.left, self._continuum = left, continuum
        often = np.argsort(-data.visits, kind="stable")[:_MOST_STATES]
        self._states = (
            [UNKNOWN]
            if continuum
            else sorted(often[data.visits[often] >= min(_FEWEST, data.visits.max())].tolist())
        )
        landed = data.next_state >= 0
        counts = np.bincount(data.next_state[landed], data.weights[landed], len(data.states))
        self._targets = np.sort(
            np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), 2 * _MOST_STATES)]
        )
        self._points: dict[tuple[str, int], Array] = {}

    def of(self, sojourns: Sojourns, left: Array | None) -> Measures:
        kinds = {
            "durations": self._durations(sojourns),
            "landing": (self._landing_points if self._continuum else self._next_states)(sojourns),
            "dependence": self._dependence(sojourns, left),
        }
        return {
            (kind, name, state): (np.atleast_1d(x), np.atleast_1d(y))
            for kind, found in kinds.items()
            for name, state, x, y in found
        }

    def _fixed(self, name: str, state: int, values: Array, weights: Array, shares: Array) -> Array:
        """The distinct quantiles of the first values given, which are the data's."""
        if (name, state) not in self._points:
            if len(values):
                values = np.quantile(values, shares, weights=weights, method="inverted_cdf")
            self._points[name, state] = np.unique(values)
        return self._points[name, state]

    def _durations(self, sojourns: Sojourns) -> Iterator[_Measure]:
        for state in self._states:
            own = sojourns if state == UNKNOWN else sojourns.take(sojourns.state == state)
            ended = own.next_state != CENSORED
            jumps = own.duration[ended], own.weights[ended]
            curve = self._fixed("curve", state, *jumps, _CURVE)
            marks = self._fixed("marks", state, *jumps, _MARKS)
            lasting = _survival(own, np.append(curve, marks))
            yield "share that lasts longer", state, curve, lasting[: len(curve)]
            for age, share in zip(marks, lasting[len(curve) :], strict=True):
                yield f"share that lasts over {age:.4g}", state, np.nan, share

    def _next_states(self, sojourns: Sojourns) -> Iterator[_Measure]:
        rows = sojourns.next_state >= 0
        counts = np.bincount(
            sojourns.next_state[rows], sojourns.weights[rows], len(sojourns.states)
        )
        if len(shares := divide(counts[self._targets], counts.sum())) > 1:
            yield "share of the jumps", UNKNOWN, self._targets * 1.0, shares
            for label, share in zip(sojourns.states[self._targets], shares, strict=True):
                yield f"share of jumps to {show_state(label)}", UNKNOWN, np.nan, share

    def _landing_points(self, sojourns: Sojourns) -> Iterator[_Measure]:
        rows = sojourns.next_state >= 0
        points, weights = sojourns.states[sojourns.next_state[rows]] * 1.0, sojourns.weights[rows]
        edges = self._fixed("landing", UNKNOWN, points, weights, np.linspace(0.005, 0.995, 40))
        below = divide(weights @ (points[:, None] <= edges), weights.sum())
        mean = divide(weights @ points, weights.sum())
        variance = divide(weights @ (points - mean) ** 2, weights.sum())
        yield "share that lands at or below", UNKNOWN, edges, below
        yield "mean landing point", UNKNOWN, np.nan, mean
        yield "sd of the landing point", UNKNOWN, np.nan, np.sqrt(variance)

    def _dependence(self, sojourns: Sojourns, left: Array | None) -> Iterator[_Measure]:
        for name, against, x, y, weights in _pairs(sojourns, left):
            enough = np.array(len(x) >= _FEWEST and np.ptp(x) > 0)
            if not self._points.setdefault((f"enough for {name}", UNKNOWN), enough):
                continue
            centred = x - divide(weights @ x, weights.sum())
            slope = divide((weights * centred) @ y, weights @ centred**2)
            yield f"slope of the {name} on {against}", UNKNOWN, np.nan, slope
            shares = np.linspace(0, 1, min(_POINTS, len(x) // 10) + 1)[1:-1]
            edges = self._fixed(name, UNKNOWN, x, weights, shares)
            bins = np.searchsorted(edges, x)
            size, *sums = (np.bincount(bins, weights * each, len(edges) + 1) for each in (1, x, y))
            middles = divide(sums[0], size, 0.0)
            middles = self._points.setdefault((f"middles of {name}", UNKNOWN), middles)
            yield f"{name} | {against}", UNKNOWN, middles, divide(sums[1], size)


def _survival(own: Sojourns, ages: Array) -> Array:
    if not len(own.state):
        return ages * np.nan
    ended = own.next_state != CENSORED
    table = life_table(0 * own.state, own.duration, ended, own.weight, own.entry)
    return np.append(1, table.survival)[np.searchsorted(table.time, ages * (1 + 1e-9), "right")]


def _pairs(
    sojourns: Sojourns, left: Array | None
) -> Iterator[tuple[str, str, Array, Array, Array]]:
    """What may depend on what, by name; then x, y and their weights."""
    (order, follows), ended = runs_of(sojourns), sojourns.next_state != CENSORED
    later, earlier = order[follows], order[np.roll(follows, -1)]
    both = ended[later] & ended[earlier]
    ordered, durations = np.sort(sojourns.duration), sojourns.duration
    rank = np.searchsorted(ordered, durations) + np.searchsorted(ordered, durations, "right")
    x, y = (rank[each[both]] / (2 * len(order)) for each in (earlier, later))
    yield "rank of a duration", "that of the one before", x, y, np.ones(len(x))
    if left is not None and sojourns.states.dtype.kind in "iuf":
        start, landing = (
            sojourns.states[k] * 1.0 for k in (sojourns.state, sojourns.next_state.clip(0))
        )
        for name, y, rows in [
            ("position before the jump", left, ended & np.isfinite(left)),
            ("landing point", landing, sojourns.next_state >= 0),
        ]:
            yield name, "the start", start[rows], y[rows], sojourns.weights[rows]
