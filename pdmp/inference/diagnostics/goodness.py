"""Checks of a fit: its residuals against Exp(1), and results that need a warning."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from pdmp.core.arrays import (
    Array,
    Table,
    divide,
    run_cumsum,
    run_starts,
    running_integral,
    stack_tables,
)
from pdmp.core.labels import CENSORED, name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table, life_table_by_state
from pdmp.counting.rounding import unrounded
from pdmp.inference.diagnostics.sample import about

_COLUMNS = ("state", "events", "expected", "distance", "limit", "fits")
FEWEST_SOJOURNS = 30
_LEVEL = 0.01  # over all states together


def residual_check(blocks: Iterable[tuple[Table, Array]]) -> Table:
    """By state, the largest gap between the residuals' Kaplan–Meier curve and exp(-r).

    The limit is that of the Hall–Wellner band at the gap's place, which without censoring is
    Kolmogorov's. It is cautious, since the curve was fitted to these very sojourns. Each block
    has the residuals and weights of whole states.
    """
    check = stack_tables((part for block in blocks for part in _gaps(*block)), _COLUMNS)
    if count := len(check["state"]):
        check["limit"] *= np.sqrt(-np.log(_LEVEL / count / 2) / 2)
        check["fits"] = check["distance"] <= check["limit"]
    return check


def _gaps(residuals: Table, weights: Array) -> Iterator[Table]:
    """With the limits for a critical value of 1."""
    state, known = residuals["state"], ~np.isnan(residuals["residual"])
    known &= np.bincount(state, weights * known)[state] >= FEWEST_SOJOURNS
    if not known.any():
        return
    columns = state, residuals["residual"], ~residuals["censored"], weights
    table = life_table(*(columns if known.all() else (column[known] for column in columns)))
    firsts, lengths = table.starts[:-1], np.diff(table.starts)
    size = np.repeat(table.at_risk[firsts], lengths)
    expected, spent = np.exp(-table.time), table.time_at_risk
    gaps = np.abs(table.survival - expected)
    spread = size * run_cumsum(spent / table.at_risk**2.0, table.starts)
    limits = np.maximum(expected * (1 + spread), 1) / np.sqrt(size)
    worst = firsts + [part.argmax() for part in np.split(gaps / limits, firsts[1:])]
    sums = (np.add.reduceat(column, firsts) for column in (table.events, spent))
    found = table.group[firsts], *sums, gaps[worst], limits[worst], gaps[worst] <= limits[worst]
    yield dict(zip(_COLUMNS, found, strict=True))


def fit_notes(sojourns: Sojourns, rates: Table, curves: Table) -> list[Note]:
    findings = [
        (
            rates["rate"] < 0,
            Note(
                "negative_rate",
                "The estimate is negative at {}. It is reported as computed; a true rate near 0 "
                "gives this. The adaptive and pooled methods are never negative.",
            ),
        ),
        (
            np.isnan(rates["rate"]) & (sojourns.visits > 1),
            Note(
                "missing_rate",
                "The rate is missing at {}: the sojourns there are too short or too few to show "
                "it.",
            ),
        ),
        (
            _contradicted(sojourns, rates["rate"]),
            Note(
                "contradicted_rate",
                "The rate at {} predicts many jumps before the first that was seen. It is an "
                "artefact of smoothing: the data there point to a rate near 0.",
            ),
        ),
        (
            _steep_at_zero(curves),
            Note(
                "steep_at_zero",
                "The rate from {} falls steeply just after time 0 and may have no finite value "
                "there. Read its curve rather than the single rate.",
            ),
        ),
    ]
    return [text for found, note in findings for text in about(sojourns, found, note)]


def residual_notes(sojourns: Sojourns, check: Table) -> list[Note]:
    if not len(check["state"]):
        return [
            Note(
                "residuals_unchecked",
                f"The residual check did not run: no state has {FEWEST_SOJOURNS} sojourns and a "
                "curve.",
            )
        ]
    if not len(failed := check["state"][np.logical_not(check["fits"])]):
        return []
    where = "" if failed[0] < 0 else f" from {name_states(sojourns.states[failed])}"
    return [
        Note(
            "residuals_misfit",
            f"The fitted curve does not describe the durations{where}: its residuals depart from "
            "Exp(1) by more than chance allows. See the residual check.",
        )
    ]


def _contradicted(sojourns: Sojourns, rate: Array) -> Array:
    """States at whose estimated rate the first jump would almost surely have come sooner."""
    table = life_table_by_state(unrounded(sojourns))
    jumps, firsts = np.append(np.flatnonzero(table.events), len(table.time)), table.starts[:-1]
    stops = np.minimum(jumps[np.searchsorted(jumps, firsts)] + 1, table.starts[1:])
    waited, tested = np.zeros(len(rate)), sojourns.visits >= FEWEST_SOJOURNS
    for first, stop in np.column_stack([firsts, stops])[tested[table.group[firsts]]]:
        widths = np.diff(table.time[first:stop], prepend=0.0)
        waited[table.group[first]] = widths @ table.at_risk[first:stop]
    return tested & (rate * waited > np.log(max(tested.sum(), 1) / _LEVEL))


def _steep_at_zero(curves: Table) -> Array:
    """States whose rate has halved before a tenth of their sojourns are over."""
    steep = []
    bounds = run_starts(curves["state"]) if len(curves["state"]) else [0]
    for first, stop in pairwise(bounds):
        time, rate = curves["time"][first:stop], curves["rate"][first:stop]
        hazard = running_integral(rate, time)
        later = np.interp(0.1, np.maximum.accumulate(hazard), rate)
        told = np.isinf(curves["upper"][first])  # by the method itself
        if hazard[-1] > 0.1 and divide(curves["lower"][first], later, 0.0) > 2 and not told:
            steep.append(curves["state"][first])
    return np.array(steep, dtype=int)


def test_notes(sojourns: Sojourns, coefficients: Table) -> list[Note]:
    notes = []
    if (unreliable := ~coefficients["reliable"]).any():
        notes.append(
            Note(
                "unreliable_tests",
                f"{unreliable.sum():,} of {len(unreliable):,} χ² tests are not reliable: their "
                "pair has few jumps, or its risk set empties before the horizon. Horizon 'auto' "
                "mends the latter.",
            )
        )
    if (sojourns.next_state == CENSORED).any():
        notes.append(
            Note.assumption(
                "tests_under_censoring",
                "With censoring, θ and its tests describe the observed process, in which "
                "'censored' is one more next state. The rates are those of the process itself.",
            )
        )
    return notes
