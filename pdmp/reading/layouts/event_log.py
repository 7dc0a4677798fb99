"""An event log: each row says when a state was entered, or with merge_repeats was seen."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import UNKNOWN
from pdmp.core.notes import Note, Severity
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.layouts.times import Clock
from pdmp.reading.layouts.trajectories import following_rows
from pdmp.reading.materiality import could_move_rates

_DURATIONS = "if these are durations, name the column with the option duration (--duration)."


def rows_of_log(rows: Rows, times: Array, clock: Clock, roles: Roles) -> None:
    """A row that is marked as censored is no jump: it says when observation ended."""
    source, options, column = clock.source, clock.options, roles.measure
    following, ends = following_rows(rows.trajectory, len(times)), rows.censored
    last, first = following < 0, np.ones(len(times), dtype=bool)
    first[following[~last]] = False
    later = times[following]
    _refuse_after(
        clock,
        column,
        following,
        ~last & (later < times),
        "the time {} is before that of the previous row of its trajectory. Sort the rows by "
        "time, name the trajectory column, or, " + _DURATIONS,
    )
    if (twice := ~last & ends & ends[following]).sum() > 1:
        _refuse_after(
            clock,
            column,
            following,
            twice,
            "observation ends here for the second time in a row, so this is no event log. Name "
            "the trajectory column, or, " + _DURATIONS,
        )
    closed = options.end not in (None, "")
    later[last] = clock.of_option(roles.end, "end", last) if closed else times[last]
    source.refuse(
        last & ~ends & (later < times), column, "the time {} is after the end of observation."
    )
    rows.duration, rows.noise = clock.between(times, later)
    rows.next_state = np.where(last, UNKNOWN, rows.state[following])
    rows.censored = last | ends[following]
    if options.origin not in (None, ""):
        _begin_at_origin(rows, times, clock, roles, first, ends)
        ends, last = (np.append(np.zeros(first.sum(), bool), each) for each in (ends, last))
    if rows.cause is not None:
        # A row names the jump at its own time, which ends the sojourn before. Those from the origin
        # stand in front, and have their causes already.
        rows.cause[-len(times) :] = rows.cause[-len(times) :][following]
    in_time = np.argsort(rows.source_rows, kind="stable")
    if rows.row is not None:
        rows.take(in_time)
    ends, last = ends[in_time], last[in_time]
    rows.leave_out(ends, "marking the end of observation")
    if not closed:
        open_state = rows.state[last[~ends]]
        rows.leave_out(last[~ends], "last in a trajectory, with no known end")
        if len(open_state) and not options.merge_repeats:
            source.notes.append(_unfinished_note(rows.state, open_state, options.end is None))
    if not len(rows.state):
        raise InputError(
            f"{source.name}: no trajectory has two events, so there is no sojourn. Name the "
            f"trajectories rightly, give the option origin, or, {_DURATIONS}"
        )


def _unfinished_note(state: Array, open_state: Array, is_doubting: bool) -> Note:
    """Tell of the last sojourns, which a log with no end leaves out, and warn if they matter.

    `state` has the state of each sojourn that is kept, and `open_state` of each that is left out.
    """
    # A state that nothing leaves, such as death, has no rate to bias.
    could_jump = int(np.isin(open_state, state).sum())
    is_material = could_move_rates(could_jump, len(state))
    if is_doubting and is_material:
        return Note.warning(
            "unfinished_left_out",
            f"{could_jump:,} of {could_jump + len(state):,} sojourns were still going on when the "
            "log ends, and are left out. Long ones are the likeliest to be cut off so, which makes "
            "the rates too high. Say when observation ended with the option end (--end). If each "
            "trajectory was watched only until its last event, set that option to ''.",
        )
    return Note(
        "unfinished_left_out",
        f"The last event of {len(open_state):,} trajectory(ies) begins a sojourn of unknown "
        "length, which is left out. Long sojourns are the likeliest to be cut off so, which makes "
        "rates too high if trajectories are short. The option end counts it as censored at the end "
        "of observation.",
        Severity.NOTE if is_material else Severity.ASSUMPTION,
    )


def _begin_at_origin(
    rows: Rows, times: Array, clock: Clock, roles: Roles, first: Array, ends: Array
) -> None:
    """One more sojourn for each trajectory, which its first row ends."""
    states = np.unique(rows.state[rows.state >= 0])
    if len(states) != 1:
        raise InputError(
            f"{clock.source.name}: the state at the origin is not known. Give each trajectory a "
            "row for it instead, or set the option state to '' for recurrent events of one kind."
        )
    origin = np.array(times)
    origin[first] = clock.of_option(roles.origin, "origin", first)
    clock.source.refuse(times < origin, roles.measure, "the time {} is before the origin.")
    added = np.flatnonzero(first)
    rows.take(np.append(added, np.arange(len(times))))
    new = slice(len(added))
    rows.duration[new] = clock.between(origin, times)[0][added]
    rows.state[new] = rows.next_state[new] = states[0]
    rows.censored[new] = ends[added]


def _refuse_after(clock: Clock, column: int, following: Array, bad: Array, problem: str) -> None:
    blamed = np.zeros(len(bad), dtype=bool)
    blamed[following[bad]] = True
    clock.source.refuse(blamed, column, problem)
