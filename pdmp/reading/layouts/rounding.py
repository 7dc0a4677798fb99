"""Durations that were rounded down or up, which go to the middle of what they stand for."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.labels import CENSORED
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.numerics.grid import find_grid
from pdmp.numerics.printed_grid import printed_step
from pdmp.reading.inspected import first_rows
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.last_step import doubts_of_last_step
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.layouts.rounded_endings import NEAR, judge_endings
from pdmp.reading.layouts.study_end import pick_shares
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
    sojourns, step = _on_grid(sojourns, source, step)
    return _undo(sojourns, source, options, roles, way, step)


def _on_grid(sojourns: Sojourns, source: Source, given: float | None) -> tuple[Sojourns, float]:
    """Find the step, and put back on its multiples the times that were rounded again for print."""
    head = first_rows(sojourns)
    times, counts = head.duration[head.is_event], head.weights[head.is_event]
    printed = printed_step(times, counts)
    if not printed or (given and not np.isclose(given, printed, rtol=0.05)):
        if not (step := given or find_grid(times, counts)[0]):
            raise InputError(
                f"{source.name}: the durations show no grid. Give the option resolution."
            )
        return sojourns, step

    def snapped(ages: Array) -> Array:
        ticks = np.round(ages / printed)
        is_near = np.abs(ages / printed - ticks) < NEAR
        return np.where(is_near & (ages < exits), np.minimum(ticks * printed, exits), ages)

    exits = sojourns.exit_times[sojourns.state]
    entry = None if sojourns.entry is None else snapped(sojourns.entry)
    return replace(sojourns, duration=snapped(sojourns.duration), entry=entry), printed


def _undo(
    sojourns: Sojourns, source: Source, options: Options, roles: Roles, way: str, step: float
) -> Sojourns:
    """Move each duration to the middle of its step, unless observation ended just there."""
    endings = judge_endings(sojourns, source, options, roles, way, step)
    sojourns, rows, at_edge = pick_shares(endings.sojourns, endings.shares)
    is_rounded = endings.is_rounded[rows] & ~at_edge
    duration, exits = sojourns.duration, sojourns.exit_times[sojourns.state]
    if way == "up":
        problem = "{} is under one step, so it was not rounded up."
        if roles.duration is None:
            problem = f"the sojourn of this row {problem.removeprefix('{} ')}"
        source.refuse(is_rounded & (duration < 0.95 * step), roles.measure, problem, sojourns.row)
        middle = duration - step / 2
    else:
        middle = np.minimum(duration + step / 2, (duration + exits) / 2)
    duration = np.where(is_rounded, middle, duration)
    if endings.is_extended:
        duration = np.where(at_edge, np.minimum(duration + step, exits), duration)
    sojourns = replace(
        sojourns,
        duration=duration,
        entry=None if sojourns.entry is None else np.minimum(sojourns.entry, duration),
        resolution=step,
        stamped=False,  # as a sojourn now lies within half a step of its duration
    )

    text = f"Durations were rounded {way} to a step of {step:.4g}, and now lie in its middle."
    notes = [Note.assumption("moved_to_middle", text)]
    if at_edge.any():
        text = (
            f"{sojourns.weights[at_edge].sum():,} censored sojourn(s) reach the end of the study, "
            "and were at risk for the whole of their last step."
        )
        notes.append(Note.assumption("censored_at_study_end", text))
    if options.end is None:
        in_middle = is_rounded & (sojourns.next_state == CENSORED) & (duration < exits)
        notes += doubts_of_last_step(sojourns, way, step, in_middle, at_edge, endings.is_extended)
    return replace(sojourns, notes=(*sojourns.notes, *notes))
