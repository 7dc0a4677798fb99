"""Checks of a fit: its residuals against Exp(1), and results that need a warning."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pdmp.arrays import Array, Table, divide, order_by, run_starts, running_integral, stack_tables
from pdmp.counting.processes import Counting
from pdmp.labels import CENSORED, name_states

_COLUMNS = ("state", "events", "expected", "distance", "limit", "fits")
_FEWEST_SOJOURNS = 30
_LEVEL = 0.01  # over all states together


def kaplan_meier(residuals: Array, censored: Array) -> tuple[Array, Array, Array]:
    """Distinct values, the survival just after each, and the number at risk there."""
    values, step = np.unique(residuals, return_inverse=True)
    at_risk = np.cumsum(np.bincount(step)[::-1])[::-1]
    return values, np.cumprod(1 - np.bincount(step, ~censored) / at_risk), at_risk


def residual_check(residuals: Table) -> Table:
    """By state, the largest gap between the residuals' Kaplan–Meier curve and exp(-r).

    The limit is that of the Hall–Wellner band at the gap's place, which without censoring is
    Kolmogorov's. It is cautious, since the curve was fitted to these very sojourns.
    """
    order = order_by(residuals["state"])
    bounds = run_starts(residuals["state"][order]) if len(order) else np.zeros(1, int)
    tested = np.flatnonzero(np.diff(bounds) >= _FEWEST_SOJOURNS)
    critical = np.sqrt(-np.log(_LEVEL / max(len(tested), 1) / 2) / 2)
    rows = []
    for group in tested:
        members = order[bounds[group] : bounds[group + 1]]
        residual, censored = residuals["residual"][members], residuals["censored"][members]
        values, survival, at_risk = kaplan_meier(residual, censored)
        expected = np.exp(-values)
        gaps = np.abs(survival - expected)
        spread = len(members) * np.cumsum(np.diff(values, prepend=0) / at_risk)
        limits = critical * np.maximum(expected * (1 + spread), 1) / np.sqrt(len(members))
        worst = (gaps / limits).argmax()
        row = (
            residuals["state"][members[0]],
            (~censored).sum(),
            residual.sum(),
            gaps[worst],
            limits[worst],
            gaps[worst] <= limits[worst],
        )
        rows.append({name: np.array([value]) for name, value in zip(_COLUMNS, row, strict=True)})
    return stack_tables(rows, _COLUMNS)


def fit_notes(counting: Counting, method: str, table: Callable[[str], Table]) -> list[str]:
    states, rates, check = counting.states, table("rates"), table("residual_check")
    findings = [
        (
            rates["rate"] < 0,
            "The estimate is negative at {}. It is reported as computed; a true rate near 0 "
            "gives this. The adaptive and pooled methods are never negative.",
        ),
        (
            np.isnan(rates["rate"]) & (counting.visits > 1),
            "The rate is missing at {}: the sojourns there are too short or too few to show it.",
        ),
        (
            check["state"][np.logical_not(check["fits"])],
            "The fitted curve does not describe the durations from {}: its residuals depart from "
            "Exp(1) by more than chance allows. See the residual check.",
        ),
        (
            _contradicted(counting, rates["rate"]),
            "The rate at {} predicts many jumps before the first that was seen. It is an "
            "artefact of smoothing: the data there point to a rate near 0.",
        ),
        (
            _steep_at_zero(table("curves")),
            "The rate from {} falls steeply just after time 0 and may have no finite value there. "
            "Read its curve rather than the single rate.",
        ),
    ]
    notes = [
        note.format(name_states(states[found])) for found, note in findings if len(states[found])
    ]
    return notes + (_test_notes(counting, table("coefficients")) if method == "projection" else [])


def _contradicted(counting: Counting, rate: Array) -> Array:
    """States at whose estimated rate the first jump would almost surely have come sooner."""
    state = counting.per_row(counting.pair_state)
    first = np.full(len(rate), np.inf)
    np.minimum.at(first, state, np.where(counting.events > 0, counting.time, np.inf))
    waited = np.bincount(
        state, counting.leaving * np.minimum(counting.time, first[state]), len(rate)
    )
    tested = counting.visits >= _FEWEST_SOJOURNS
    return tested & (rate * waited > np.log(max(tested.sum(), 1) / _LEVEL))


def _steep_at_zero(curves: Table) -> Array:
    """States whose rate has halved before a tenth of their sojourns are over."""
    steep = []
    bounds = run_starts(curves["state"]) if len(curves["state"]) else [0]
    for first, stop in pairwise(bounds):
        time, rate = curves["time"][first:stop], curves["rate"][first:stop]
        hazard = running_integral(rate, time)
        later = np.interp(0.1, np.maximum.accumulate(hazard), rate)
        if hazard[-1] > 0.1 and divide(curves["lower"][first], later, 0.0) > 2:
            steep.append(curves["state"][first])
    return np.array(steep, dtype=int)


def _test_notes(counting: Counting, coefficients: Table) -> list[str]:
    notes = []
    if (unreliable := ~coefficients["reliable"]).any():
        notes.append(
            f"{unreliable.sum():,} of {len(unreliable):,} χ² tests are not reliable: their pair "
            "has few jumps, or its risk set empties before the horizon. Horizon 'auto' mends the "
            "latter."
        )
    if (counting.pair_next == CENSORED).any():
        notes.append(
            "With censoring, θ and its tests describe the observed process, in which 'censored' is "
            "one more next state. The rates are those of the process itself."
        )
    return notes
