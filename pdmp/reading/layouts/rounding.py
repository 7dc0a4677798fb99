"""Durations that were rounded down or up, which go to the middle of what they stand for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.numerics.grid import find_grid
from pdmp.reading.inspected import commonest_states, first_rows
from pdmp.reading.options import ROUNDINGS, Options
from pdmp.reading.source import Source


def apply_rounding(
    sojourns: Sojourns, source: Source, options: Options, column: int | None
) -> Sojourns:
    """The column is that of the durations; None if they are differences of times."""
    way, step = options.rounding or "nearest", options.resolution
    require_choice("rounding", way, ROUNDINGS)
    if step is not None and not (is_number(step) and 0 < step < np.inf and way != "none"):
        raise InputError(
            "The resolution is a positive number, and needs a rounding other than none."
        )
    if way in ("nearest", "none"):
        return replace(sojourns, resolution=0.0 if way == "none" else step)
    if column is None:
        raise InputError(
            f"{source.name}: the rounding {way!r} is for a column of durations. Where both ends "
            "of a sojourn are rounded alike, their difference has no bias: leave the option out."
        )
    if way == "up" and np.isfinite(sojourns.exit_times).any():
        raise InputError(
            f"{source.name}: rounded up, a jump in the last step cannot be told from a forced one. "
            "Leave out the exit time, and mark the rows that reach it as censored."
        )
    duration, exits = sojourns.duration, sojourns.exit_times[sojourns.state]
    if not (half := (step or find_grid(*_jump_times(first_rows(sojourns)))[0]) / 2):
        raise InputError(f"{source.name}: the durations show no grid. Give the option resolution.")
    if way == "up":
        problem = "{} is under one step, so it was not rounded up."
        source.refuse(duration < 1.9 * half, column, problem, sojourns.row)
    middle = duration - half if way == "up" else np.minimum(duration + half, (duration + exits) / 2)
    note = Note(
        "moved_to_middle",
        f"Durations were rounded {way} to a step of {2 * half:.4g}, and now lie in its middle.",
    )
    return replace(
        sojourns,
        duration=middle,
        entry=None if sojourns.entry is None else np.minimum(sojourns.entry, middle),
        resolution=2 * half,
        notes=(*sojourns.notes, note),
    )


def doubt_rounding(sojourns: Sojourns) -> Sojourns:
    doubts = [note for own in commonest_states(sojourns).values() for note in _doubts(own)]
    return replace(sojourns, notes=(*sojourns.notes, doubts[0])) if doubts else sojourns


def _jump_times(sojourns: Sojourns) -> tuple[Array, Array]:
    return sojourns.duration[sojourns.is_event], sojourns.weights[sojourns.is_event]


def _doubts(sojourns: Sojourns) -> Iterator[Note]:
    """Rounded to the nearest, 0 stands for half a step, and so is about half as common as 1."""
    times, counts = _jump_times(sojourns)
    step, offset = find_grid(times, counts)
    if not step or offset or sojourns.entry is not None:
        return
    none, one, two = (float(counts[np.abs(times / step - k) < 0.25].sum()) for k in range(3))
    if min(one, two) < 10:
        return
    expected = one / 2 * (one / two) ** 0.75
    mend = "give the option rounding (--rounding {}). If not, set it to nearest."
    if none > 1.4 * expected and np.log(none / expected) > 3 * np.sqrt(
        1 / none + 3 / one + 0.6 / two
    ):
        yield (
            Note.warning(
                "perhaps_rounded_down",
                f"{none:,.0f} durations are 0 and {one:,.0f} are one step of {step:.4g}, which "
                f"makes the rate at 0 high. If they were rounded down, {mend.format('down')}",
            )
        )
    elif none == 0 and expected > 8 and one > 0.7 * two:
        yield (
            Note.warning(
                "perhaps_rounded_up",
                f"No duration is 0, but {one:,.0f} are one step of {step:.4g}, which makes the "
                "rate at 0 low. If shorter ones were missed, give the option entry (--entry). If "
                f"they were rounded up, {mend.format('up')}",
            )
        )
