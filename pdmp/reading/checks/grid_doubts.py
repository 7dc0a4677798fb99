"""Signs that durations were counted up or down, and not rounded to the nearest step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.notes import DOUBTED_GRID, Note
from pdmp.core.sojourns import Sojourns
from pdmp.numerics.printed_grid import find_coarsest_grid
from pdmp.reading.inspected import commonest_states, first_rows

# Zeros below this share of those expected are strays. A higher limit would doubt rates that rise.
_STRAY_ZEROS = 0.15
_CHANCE = np.exp(-8)  # of so few zeros, below which they are doubted
_FEWEST_JUMPS = 10  # after one step and after two, for their ratio to tell the rate's slope
# Zeros are too many beyond this multiple of those expected, and by so many standard errors. Lower
# limits would doubt rates that fall.
_EXCESS_OF_ZEROS = 1.4
_STANDARD_ERRORS = 3
_LEAST_RATIO = 0.7  # of the jumps after one step to those after two; below it the rate truly rises
_MEND = (
    "give the option rounding (--rounding {}). If not, set it to nearest. Until then the "
    "summary names no shape."
)


def doubt_rounding(sojourns: Sojourns, ways: list[str]) -> Sojourns:
    """Warn if the shortest durations look rounded in one of the `possible_ways`."""
    codes = [DOUBTED_GRID[way] for way in ways]
    by_state = commonest_states(first_rows(sojourns).whole).values()
    doubts = [note for own in by_state for note in _doubts(own) if note.code in codes]
    return replace(sojourns, notes=(*sojourns.notes, doubts[0])) if doubts else sojourns


def _doubts(sojourns: Sojourns) -> Iterator[Note]:
    """Look at the first steps at risk: from the age 0, and from entries that lie on the grid."""
    jumps = sojourns.take(sojourns.is_event)
    is_late = jumps.entries > 0
    step, offset = find_coarsest_grid(jumps.duration[~is_late], jumps.weights[~is_late])
    if step and not offset:
        steps = jumps.duration[~is_late] / step
        yield from _doubts_of_zeros(_first_counts(steps, jumps.weights[~is_late]), step)

    if sojourns.stamped:  # on a clock, a later sojourn's entry is only the end of a gap
        is_late &= ~pd.Series(sojourns.trajectory_codes).duplicated().to_numpy()[sojourns.is_event]
    late = jumps.take(is_late)
    step, offset = find_coarsest_grid(late.duration, late.weights)
    if step and not offset:
        counts = _first_counts((late.duration - late.entries) / step, late.weights)
        on_grid = np.abs(late.entries / step - np.round(late.entries / step)) < 0.1
        # One entry for all is a dead time, which its user has placed among the steps.
        if np.ptp(late.entries) and on_grid.mean() > 0.9:
            yield from _doubts_of_entries(counts, step)


def _first_counts(steps: Array, weights: Array) -> list[float]:
    return [float(weights[np.abs(steps - k) < 0.25].sum()) for k in range(3)]


def _likely_way(none: float, one: float, two: float) -> str | None:
    """Judge the jumps after 0, 1 and 2 steps.

    Rounded to the nearest, 0 stands for half a step, whose middle is 3/4 of a step before 1. If the
    counts n fall geometrically, the expected n₀ is (n₁/2) (n₁/n₂)^¾. By the delta method for
    Poisson counts, log(n₀/expected) has the variance 1/n₀ + (7/4)²/n₁ + (3/4)²/n₂, here rounded.
    """
    from scipy.special import pdtr  # here, so that reading a file does not wait for SciPy

    if min(one, two) < _FEWEST_JUMPS:
        return None
    expected = one / 2 * (one / two) ** 0.75
    if none > _EXCESS_OF_ZEROS * expected:
        std_error = np.sqrt(1 / none + 3 / one + 0.6 / two)
        return "down" if np.log(none / expected) > _STANDARD_ERRORS * std_error else None
    is_empty = none < _STRAY_ZEROS * expected and pdtr(none, expected) < _CHANCE
    return "up" if is_empty and one > _LEAST_RATIO * two else None


def _doubts_of_zeros(counts: list[float], step: float) -> Iterator[Note]:
    none, one, _ = counts
    way = _likely_way(*counts)
    if way == "down":
        yield Note.warning(
            DOUBTED_GRID[way],
            f"{none:,.0f} durations are 0 and {one:,.0f} are one step of {step:.4g}, which "
            f"makes the rate at 0 high. If they were rounded down, {_MEND.format(way)}",
        )
    elif way == "up":
        zeros = f"Only {none:,.0f} duration(s) are 0" if none else "No duration is 0"
        strays = "write those of 0 as one step, and " if none else ""
        yield Note.warning(
            DOUBTED_GRID[way],
            f"{zeros}, but {one:,.0f} are one step of {step:.4g}, which makes the "
            "rate at 0 low. If shorter ones were missed, give the option entry "
            f"(--entry {step / 2:.4g}). If they were rounded up, {strays}{_MEND.format(way)}",
        )


def _doubts_of_entries(counts: list[float], step: float) -> Iterator[Note]:
    none, one, _ = counts
    if way := _likely_way(*counts):
        yield Note.warning(
            DOUBTED_GRID[way],
            f"{none:,.0f} jump(s) come at the age of entry and {one:,.0f} one step of {step:.4g} "
            f"later, which makes the rates {'high' if way == 'down' else 'low'}. If the ages at "
            f"the jumps were rounded {way}, {_MEND.format(way)}",
        )
