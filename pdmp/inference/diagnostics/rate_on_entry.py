"""Signs that the rate on entering a state, which is its curve at age 0, would mislead."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, Table, divide, run_starts, running_integral
from pdmp.core.notes import Note, Severity
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table_by_state
from pdmp.counting.rounding import unrounded
from pdmp.inference.diagnostics.goodness import FEWEST_SOJOURNS
from pdmp.inference.diagnostics.sample import about
from pdmp.inference.diagnostics.significance import LEVEL

# A rate is steep if it falls by this factor before the cumulative hazard reaches this value, when
# about a tenth of the sojourns are over. A smaller factor or a later age would flag gentle slopes.
_STEEP_FALL = 2
_EARLY_HAZARD = 0.1


def entry_rate_notes(
    sojourns: Sojourns, rates: Table, curves: Table, of_entry: Severity
) -> Iterator[Note]:
    """Name the states whose rate on entry is negative, missing, contradicted or steep.

    The first two are faults of the curve too. The others have the severity `of_entry`.
    """
    rate = rates["rate"]
    yield from about(
        sojourns,
        rate < 0,
        Note(
            "negative_rate",
            "The estimate is negative at {}. It is reported as computed; a true rate near 0 "
            "gives this. The adaptive and pooled methods are never negative.",
        ),
    )
    yield from about(
        sojourns,
        np.isnan(rate) & (sojourns.visits > 1),
        Note(
            "missing_rate",
            "The rate is missing at {}: the sojourns there are too short or too few to show it.",
        ),
    )
    yield from about(
        sojourns,
        _contradicted(sojourns, rate),
        Note(
            "contradicted_rate",
            "The rate at {} predicts many jumps before the first that was seen. It is an "
            "artefact of smoothing: the data there point to a rate near 0.",
            of_entry,
        ),
    )
    yield from about(
        sojourns,
        _steep_at_zero(curves),
        Note(
            "steep_at_zero",
            "The rate from {} falls steeply just after time 0 and may have no finite value there. "
            "Read its curve rather than the single rate.",
            of_entry,
        ),
    )


def _contradicted(sojourns: Sojourns, rate: Array) -> Array:
    """Mark the states at whose estimated rate the first jump would almost surely have come sooner.

    At a rate λ, the chance of no jump in the time at risk W = ∫ Y dt before the first one is
    exp(-λW). A state is marked if that is below LEVEL/k, for k states tested. The rates and the
    result have the shape (states,).
    """
    table = life_table_by_state(unrounded(sojourns))
    firsts = table.starts[:-1]
    rows_with_jumps = np.append(np.flatnonzero(table.events), len(table.time))
    first_jumps = rows_with_jumps[np.searchsorted(rows_with_jumps, firsts)]
    stops = np.minimum(first_jumps + 1, table.starts[1:])  # a state may have no jump
    tested = sojourns.visits >= FEWEST_SOJOURNS
    chosen = tested[table.group[firsts]]
    waited = np.zeros(len(rate))
    for first, stop in zip(firsts[chosen], stops[chosen], strict=True):
        widths = np.diff(table.time[first:stop], prepend=0.0)
        waited[table.group[first]] = widths @ table.at_risk[first:stop]
    return tested & (rate * waited > np.log(max(tested.sum(), 1) / LEVEL))


def _steep_at_zero(curves: Table) -> Array:
    """Give the codes of the states whose rate falls steeply at once, even from its lower bound."""
    steep = []
    starts = run_starts(curves["state"]) if len(curves["state"]) else [0]
    for first, stop in pairwise(starts):
        rate = curves["rate"][first:stop]
        hazard = running_integral(rate, curves["time"][first:stop])
        # A negative estimate would make the hazard fall, which interpolation cannot take.
        early_rate = np.interp(_EARLY_HAZARD, np.maximum.accumulate(hazard), rate)
        fall = divide(curves["lower"][first], early_rate, 0.0)
        noted_by_method = np.isinf(curves["upper"][first])
        if hazard[-1] > _EARLY_HAZARD and fall > _STEEP_FALL and not noted_by_method:
            steep.append(curves["state"][first])
    return np.array(steep, dtype=int)
