"""Durations that were rounded down or up, which go to the middle of what they stand for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.notes import DOUBTED_GRID, Note
from pdmp.core.sojourns import Sojourns
from pdmp.numerics.grid import find_grid
from pdmp.reading.inspected import commonest_states, first_rows
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.options import ROUNDINGS, Options
from pdmp.reading.source import Source


def possible_ways(sojourns: Sojourns, source: Source, options: Options, roles: Roles) -> list[str]:
    """List the ways, besides to the nearest step, in which these durations may have been rounded.

    Where both ends of a sojourn are rounded alike, their difference has no bias. But a clock may
    be counted up so that no sojourn has the length 0, and a start of 0 is exact.
    """
    if roles.duration is not None:
        return ["down", "up"]
    if options.merge_repeats:
        return []
    if roles.start is not None:
        head = first_rows(sojourns)
        firsts = head.take(~head.is_later_piece)
        starts = source.column(roles.start).iloc[firsts.row]
        if starts.dtype.kind != "M" and (to_floats(starts, source.decimal) == 0).all():
            return ["down", "up"]
    return ["up"]


def apply_rounding(
    sojourns: Sojourns, source: Source, options: Options, roles: Roles, ways: list[str]
) -> Sojourns:
    """Undo the rounding that the options name, if it is among the `possible_ways`."""
    way, step = options.rounding or "nearest", options.resolution
    require_choice("rounding", way, ROUNDINGS)
    if step is not None and not (is_number(step) and 0 < step < np.inf and way != "none"):
        raise InputError(
            "The resolution is a positive number, and needs a rounding other than none."
        )
    if way in ("nearest", "none"):
        return replace(sojourns, resolution=0.0 if way == "none" else step)
    if way not in ways:
        raise InputError(
            f"{source.name}: the rounding {way!r} is for a column of durations, or sojourns that "
            "all start at 0. Where both ends of a sojourn are rounded alike, their difference has "
            "no bias: leave the option out."
        )
    if way == "up" and np.isfinite(sojourns.exit_times).any():
        raise InputError(
            f"{source.name}: rounded up, a jump in the last step cannot be told from a forced one. "
            "Leave out the exit time, and mark the rows that reach it as censored."
        )
    duration, exits = sojourns.duration, sojourns.exit_times[sojourns.state]
    if not (half := (step or find_grid(*_jump_times(first_rows(sojourns)))[0]) / 2):
        raise InputError(f"{source.name}: the durations show no grid. Give the option resolution.")
    ends = np.ones(len(duration), dtype=bool)
    if roles.duration is None:  # a piece must still end where the next one begins
        ends[:-1] = ~sojourns.is_later_piece[1:]
    if way == "up":
        problem = "{} is under one step, so it was not rounded up."
        if roles.duration is None:
            problem = f"the sojourn of this row {problem.removeprefix('{} ')}"
        source.refuse(ends & (duration < 1.9 * half), roles.measure, problem, sojourns.row)
    middle = duration - half if way == "up" else np.minimum(duration + half, (duration + exits) / 2)
    middle = np.where(ends, middle, duration)
    note = Note.assumption(
        "moved_to_middle",
        f"Durations were rounded {way} to a step of {2 * half:.4g}, and now lie in its middle.",
    )
    return replace(
        sojourns,
        duration=middle,
        entry=None if sojourns.entry is None else np.minimum(sojourns.entry, middle),
        resolution=2 * half,
        stamped=False,  # as a sojourn now lies within half a step of its duration
        notes=(*sojourns.notes, note),
    )


def doubt_rounding(sojourns: Sojourns, ways: list[str]) -> Sojourns:
    """Warn if the shortest durations look rounded in one of the `possible_ways`."""
    codes = [DOUBTED_GRID[way] for way in ways]
    by_state = commonest_states(first_rows(sojourns).whole).values()
    doubts = [note for own in by_state for note in _doubts(own) if note.code in codes]
    return replace(sojourns, notes=(*sojourns.notes, doubts[0])) if doubts else sojourns


def _jump_times(sojourns: Sojourns) -> tuple[Array, Array]:
    return sojourns.duration[sojourns.is_event], sojourns.weights[sojourns.is_event]


def _doubts(sojourns: Sojourns) -> Iterator[Note]:
    """Rounded to the nearest, 0 stands for half a step, and so is about half as common as 1."""
    if sojourns.entry is not None:  # those that entered late cannot show the first steps
        sojourns = sojourns.take(sojourns.entry == 0)
    times, counts = _jump_times(sojourns)
    step, offset = find_grid(times, counts)
    if not step or offset:
        return
    none, one, two = (float(counts[np.abs(times / step - k) < 0.25].sum()) for k in range(3))
    if min(one, two) < 10:
        return
    expected = one / 2 * (one / two) ** 0.75
    mend = (
        "give the option rounding (--rounding {}). If not, set it to nearest. Until then the "
        "summary names no shape."
    )
    if none > 1.4 * expected and np.log(none / expected) > 3 * np.sqrt(
        1 / none + 3 / one + 0.6 / two
    ):
        yield (
            Note.warning(
                DOUBTED_GRID["down"],
                f"{none:,.0f} durations are 0 and {one:,.0f} are one step of {step:.4g}, which "
                f"makes the rate at 0 high. If they were rounded down, {mend.format('down')}",
            )
        )
    elif none == 0 and expected > 8 and one > 0.7 * two:
        yield (
            Note.warning(
                DOUBTED_GRID["up"],
                f"No duration is 0, but {one:,.0f} are one step of {step:.4g}, which makes the "
                "rate at 0 low. If shorter ones were missed, give the option entry "
                f"(--entry {step / 2:.4g}). If they were rounded up, {mend.format('up')}",
            )
        )
