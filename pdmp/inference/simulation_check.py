"""The data beside replicates of their fitted model: durations, landing points and dependence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, Table, divide, stack_tables
from pdmp.core.errors import require_count
from pdmp.core.labels import CENSORED, UNKNOWN, show_state
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table
from pdmp.counting.rounding import grids
from pdmp.inference.analysis import Analysis
from pdmp.inference.to_model import fitted_model, flow_of, runs_of
from pdmp.inference.transition_law import positions_before
from pdmp.models.lanes import POSITION_BEFORE

REPLICATES = 40
_MOST_SOJOURNS = 4000  # of a replicate; for more data, the replicates' spread is scaled down
_MOST_STATES, _FEWEST, _POINTS = 6, 20, 12
_LEVEL = 0.01  # over all quantities together
Measures = dict[tuple[str, str, int], tuple[Array, Array]]  # by kind, name and state: x and y


def simulation_check(analysis: Analysis, replicates: int, seed: object) -> tuple[Table, Table]:
    """The numbers, and the curves."""
    from scipy.special import stdtr, stdtrit

    replicates = require_count("The number of replicates", replicates, 10_000, 10)
    random = np.random.default_rng(require_count("The seed", seed, 2**63, 0))
    model, data = fitted_model(analysis), analysis.sojourns
    continuum, total = not len(model.states), int(data.visits.sum())
    size = min(total, _MOST_SOJOURNS)
    table = model.like_data(size, random, replicates)
    left = positions_before(analysis.rows, flow_of(analysis)) if data is analysis.rows else None
    measuring = _Measuring(data, left if model.landing.against == "position" else None, continuum)
    observed, found = measuring.of(data, measuring.left), []
    for copy in range(replicates):
        own = model.sojourns({k: v[copy * size : (copy + 1) * size] for k, v in table.items()})
        ended = own.covariates.get(POSITION_BEFORE) if measuring.left is not None else None
        found.append(measuring.of(_as_recorded(own, data, continuum, random), ended))
    parts = []
    for (kind, name, state), (x, value) in observed.items():
        # A model may run away from its data, further than a square can hold.
        values = np.array([each[kind, name, state][1] for each in found]).clip(-1e100, 1e100)
        known = np.isfinite(values)
        count = np.maximum(known.sum(axis=0), 2)
        mean = divide(np.where(known, values, 0).sum(axis=0), known.sum(axis=0))
        variance = (np.where(known, values - mean, 0) ** 2).sum(axis=0) / (count - 1)
        # A share is never surer than one sojourn, though states that alternate give it no spread.
        rows_of = (total if state == UNKNOWN else data.visits[state]) * size / total
        error = np.sqrt(
            variance * (size / total + 1 / count) + name.startswith("share") / rows_of**2
        )
        margin = stdtrit(count - 1, (1 + analysis.confidence) / 2) * error
        gap = np.where(
            np.isclose(value, mean, 1e-9, 1e-12), 0, divide(np.abs(value - mean), error, np.inf)
        )
        part = {"kind": np.full(len(x), kind, object), "quantity": np.full(len(x), name, object)}
        part |= {"state": np.full(len(x), state), "at": x, "observed": value, "simulated": mean}
        part |= {
            "lower": mean - margin,
            "upper": mean + margin,
            "p_value": 2 * stdtr(count - 1, -gap),
        }
        parts.append({k: v[np.isfinite(value + mean)] for k, v in part.items()})
    rows = stack_tables(parts, parts[0])
    is_curve = ~np.isnan(rows["at"])
    numbers = {k: v[~is_curve] for k, v in rows.items() if k != "at"}
    numbers["fits"] = numbers["p_value"] * len(numbers["p_value"]) >= _LEVEL
    return numbers, {k: v[is_curve] for k, v in rows.items() if k != "p_value"}


def _as_recorded(
    own: Sojourns, data: Sojourns, continuum: bool, random: np.random.Generator
) -> Sojourns:
    """A replicate with the data's rounding and late entry."""
    count = len(own.state)
    step, offset = (
        np.full(count, np.median(each)) if continuum else each[own.state] for each in grids(data)
    )
    # Where both ends are rounded, a duration goes to either neighbour.
    shift = random.random(count) if data.stamped else 0.5
    rounded = offset + step * np.floor(divide(own.duration - offset, step, 0.0) + shift).clip(0)
    duration = np.maximum(np.where(own.is_event & (step > 0), rounded, own.duration), own.entries)
    if not np.ptp(data.entries):
        return replace(own, duration=duration)
    entry = random.choice(data.entries, count, p=data.weights / data.weights.sum())
    unseen = np.where(duration < entry, CENSORED, own.next_state)
    return replace(own, duration=duration, next_state=unseen, entry=np.minimum(entry, duration))


class _Measuring:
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
        found = [
            *self._durations(sojourns),
            *self._landings(sojourns),
            *self._dependence(sojourns, left),
        ]
        return {
            (kind, name, state): (np.atleast_1d(x), np.atleast_1d(y))
            for kind, name, state, x, y in found
        }

    def _fixed(self, name: str, state: int, values: Array, weights: Array, shares: Array) -> Array:
        if (name, state) not in self._points:
            self._points[name, state] = (
                np.quantile(values, shares, weights=weights, method="inverted_cdf")
                if len(values)
                else values
            )
        return self._points[name, state]

    def _durations(self, sojourns: Sojourns) -> Iterator[tuple]:
        for state in self._states:
            own = sojourns if state == UNKNOWN else sojourns.take(sojourns.state == state)
            ended = own.next_state != CENSORED
            curve = np.unique(
                self._fixed(
                    "curve",
                    state,
                    own.duration[ended],
                    own.weights[ended],
                    np.linspace(0.01, 0.99, 40),
                )
            )
            marks = np.unique(
                self._fixed(
                    "marks",
                    state,
                    own.duration[ended],
                    own.weights[ended],
                    np.array([0.1, 0.5, 0.9]),
                )
            )
            times, survival = np.zeros(1), np.full(1, np.nan)
            if len(own.state):
                table = life_table(0 * own.state, own.duration, ended, own.weight, own.entry)
                times, survival = table.time, table.survival

            def lasting(ages: Array, times: Array = times, survival: Array = survival) -> Array:
                return np.append(1, survival)[np.searchsorted(times, ages * (1 + 1e-9), "right")]

            yield "durations", "share that lasts longer", state, curve, lasting(curve)
            for age, share in zip(marks, lasting(marks), strict=True):
                yield "durations", f"share that lasts over {age:.4g}", state, np.nan, share

    def _landings(self, sojourns: Sojourns) -> Iterator[tuple]:
        rows = sojourns.next_state >= 0
        weights, targets = sojourns.weights[rows], sojourns.next_state[rows]
        if not self._continuum:
            shares = divide(np.bincount(targets, weights, len(sojourns.states)), weights.sum())[
                self._targets
            ]
            if len(shares) > 1:
                yield "landing", "share of the jumps", UNKNOWN, self._targets * 1.0, shares
                for code, share in zip(self._targets, shares, strict=True):
                    yield (
                        "landing",
                        f"share of jumps to {show_state(sojourns.states[code])}",
                        UNKNOWN,
                        np.nan,
                        share,
                    )
            return
        points = sojourns.states[targets] * 1.0
        mean = divide(weights @ points, weights.sum())
        edges = np.unique(
            self._fixed("landing", UNKNOWN, points, weights, np.linspace(0.005, 0.995, 40))
        )
        yield (
            "landing",
            "share that lands at or below",
            UNKNOWN,
            edges,
            divide(weights @ (points[:, None] <= edges), weights.sum()),
        )
        yield "landing", "mean landing point", UNKNOWN, np.nan, mean
        yield (
            "landing",
            "sd of the landing point",
            UNKNOWN,
            np.nan,
            np.sqrt(divide(weights @ (points - mean) ** 2, weights.sum())),
        )

    def _dependence(self, sojourns: Sojourns, left: Array | None) -> Iterator[tuple]:
        (order, follows), ended = runs_of(sojourns), sojourns.next_state != CENSORED
        later, earlier = order[follows], order[np.roll(follows, -1)]
        both = ended[later] & ended[earlier]
        ordered, durations = np.sort(sojourns.duration), sojourns.duration
        rank = np.searchsorted(ordered, durations) + np.searchsorted(ordered, durations, "right")
        rank = rank / (2 * len(order))
        pairs = {
            ("rank of a duration", "that of the one before"): (
                rank[earlier[both]],
                rank[later[both]],
                np.ones(both.sum()),
            )
        }
        if left is not None and sojourns.states.dtype.kind in "iuf":
            start, landed = sojourns.states[sojourns.state] * 1.0, sojourns.next_state >= 0
            done = ended & np.isfinite(left)
            pairs["position before the jump", "the start"] = (
                start[done],
                left[done],
                sojourns.weights[done],
            )
            pairs["landing point", "the start"] = (
                start[landed],
                sojourns.states[sojourns.next_state[landed]] * 1.0,
                sojourns.weights[landed],
            )
        for (name, against), (x, y, weights) in pairs.items():
            enough = self._points.setdefault(
                (f"enough for {name}", UNKNOWN), np.array(len(x) >= _FEWEST and np.ptp(x) > 0)
            )
            if not enough:
                continue
            centred = x - divide(weights @ x, weights.sum())
            yield (
                "dependence",
                f"slope of the {name} on {against}",
                UNKNOWN,
                np.nan,
                divide((weights * centred) @ y, weights @ centred**2),
            )
            edges = np.unique(
                self._fixed(
                    name,
                    UNKNOWN,
                    x,
                    weights,
                    np.linspace(0, 1, min(_POINTS, len(x) // 10) + 1)[1:-1],
                )
            )
            bins = np.searchsorted(edges, x)
            sums = [np.bincount(bins, weights * each, len(edges) + 1) for each in (1, x, y)]
            middles = self._points.setdefault(
                (f"middles of {name}", UNKNOWN), divide(sums[1], sums[0], 0.0)
            )
            yield "dependence", f"{name} | {against}", UNKNOWN, middles, divide(sums[2], sums[0])
