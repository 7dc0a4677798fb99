"""From a table in any of the supported layouts to checked sojourns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, ONLY_STATE, UNKNOWN
from pdmp.core.notes import Note
from pdmp.core.sojourns import EXIT_TOLERANCE, Sojourns
from pdmp.reading.checks.dead_time import doubt_dead_time
from pdmp.reading.checks.doubts import Doubts
from pdmp.reading.checks.grid_doubts import doubt_rounding
from pdmp.reading.checks.label_checks import label_notes, refuse_stray_rows
from pdmp.reading.checks.survivors import doubt_survivors
from pdmp.reading.checks.zero_durations import doubt_zeros
from pdmp.reading.formats.files import refuse_many_rows
from pdmp.reading.layouts import exit_times, intervals, selection
from pdmp.reading.layouts.account import account_of
from pdmp.reading.layouts.blank_endings import censor_blanks, doubt_blanks
from pdmp.reading.layouts.causes import code_causes, with_causes
from pdmp.reading.layouts.censoring import read_endings
from pdmp.reading.layouts.covariates import read_covariates
from pdmp.reading.layouts.event_log import rows_of_log
from pdmp.reading.layouts.headers import Roles, assign_roles
from pdmp.reading.layouts.measured import of_looks
from pdmp.reading.layouts.missing import emptied, find_coded, with_columns
from pdmp.reading.layouts.numerals import find_decimal_mark, to_floats
from pdmp.reading.layouts.possible import merge_possible_transitions
from pdmp.reading.layouts.rounding import apply_rounding, possible_ways
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.layouts.states import code_states
from pdmp.reading.layouts.times import Clock
from pdmp.reading.layouts.trajectories import code_trajectories, following_rows
from pdmp.reading.options import Options
from pdmp.reading.source import Source
from pdmp.reading.vector_states import join_state_columns


def interpret(source: Source, options: Options, doubting: bool = True) -> Sojourns:
    source, options, coordinates = join_state_columns(source, options)
    roles = assign_roles(source, options)
    if not source.rows:
        raise InputError(
            f"{source.name} has a header but no rows. Columns found: {', '.join(source.headers)}."
        )
    refuse_many_rows(source.name, source.rows)
    used = [*roles.used, *roles.kept]
    source.require_values(used)
    parsed = roles.used if source.lines is None else used
    source.decimal = find_decimal_mark(source, parsed, options.decimal)
    source, is_incomplete = _without_codes(source, roles, options)
    clock = Clock(source, options)
    times, still_open = _times(clock, roles)
    trajectory, names = code_trajectories(source, roles.trajectory)
    censored = read_endings(source, roles, options) | still_open
    roles = _settle_time(roles, times, trajectory, censored)
    if options.blank_censored:
        source, is_blank = censor_blanks(source, roles, censored)
        censored = censored | is_blank
    states, state, next_state = _states(source, roles, censored)
    rows = Rows(state, next_state, censored, times, trajectory)
    warnings = Doubts(source, options, roles, states, rows).warnings() if doubting else []
    covariates = read_covariates(source, roles.covariates, options.missing)
    causes: list[str] = []
    if roles.cause is not None:
        rows.cause, causes = code_causes(source, roles.cause)
    if doubting:
        warnings += doubt_survivors(source, options, roles, states, causes, rows)
    exits = None
    if roles.exit_time is not None:
        exits = exit_times.from_column(clock, roles.exit_time, state, states)
    layout = _lay_out(rows, clock, roles, states, names, covariates, is_incomplete)
    empty = "the state is empty. Fill it in, or remove the row."
    source.refuse(rows.state < 0, roles.state or 0, empty, rows.row)
    if exits is None:
        visited = np.flatnonzero(np.bincount(rows.state))
        exits = exit_times.from_option(options.exit_time, states, visited, source, coordinates)
    _land_on_exits(source, roles.measure, rows, exits)
    weight = None if roles.weight is None else selection.read_weights(source, roles.weight, rows)
    if roles.entry is None and options.entry not in (None, ""):
        selection.apply_dead_time(source, options.entry, rows)
    if not len(rows.state):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in rows.left_out.items())
        raise InputError(f"{source.name}: no sojourn is left, without the rows: {reasons}.")
    rows.next_state[rows.censored] = CENSORED
    sojourns = Sojourns(
        *(states, exits, rows.state, rows.duration, rows.next_state, rows.trajectory),
        entry=rows.entry if rows.entry is not None and rows.entry.any() else None,
        weight=None if weight is None else rows.of_source(weight),
        row=rows.row,
        line=None if source.lines is None else rows.of_source(source.lines),
        covariates={name: rows.of_source(values) for name, values in covariates.items()},
        trajectories=names,
        time_unit=clock.unit,
        coordinates=coordinates,
        stamped=roles.duration is None,
    )
    if rows.row is not None or censored.any():
        sojourns = _with_named_states(sojourns)
    unused = [header for index, header in enumerate(source.headers) if header and index not in used]
    if unused and source.from_file:
        source.notes.append(
            Note.assumption("unused_columns", f"Columns not used: {', '.join(unused[:20])}.")
        )
    on_labels = label_notes(sojourns.states, sojourns.state, sojourns.next_state)
    sojourns = replace(
        sojourns,
        understood=account_of(source, layout, roles, rows, sojourns),
        notes=(*warnings, *source.notes, *on_labels),
        unused_columns=tuple(unused),
    )
    if rows.cause is not None:
        sojourns = with_causes(sojourns, rows.cause, causes)
    return _finished(sojourns, source, roles, rows, options, doubting)


def _finished(
    sojourns: Sojourns, source: Source, roles: Roles, rows: Rows, options: Options, doubting: bool
) -> Sojourns:
    """Undo the rounding, and raise the doubts that only whole sojourns can show."""
    if doubting and options.blank_censored is None:
        sojourns = doubt_blanks(sojourns, source, roles)
    ways = possible_ways(sojourns, source, options, roles)
    if doubting and options.rounding is None:
        sojourns = doubt_zeros(doubt_rounding(sojourns, ways))
    sojourns = apply_rounding(sojourns, source, options, roles, ways)
    if rows.measurement is not None:
        return replace(sojourns, measurement=rows.measurement.giving(sojourns.duration))
    return doubt_dead_time(sojourns) if doubting and options.entry is None else sojourns


def _without_codes(source: Source, roles: Roles, options: Options) -> tuple[Source, Array]:
    """Empty the cells that hold a code of `missing`, and mark the rows that then hold no sojourn.

    Only where each row is a sojourn can one be left out, with no harm to those beside it.
    """
    marks = {*roles.trajectory, roles.flag}  # in which 0 or 999 means just that
    columns = [k for k in dict.fromkeys([*roles.used, *roles.kept]) if k not in marks]
    coded = find_coded(source, columns, options.missing)
    is_incomplete = np.zeros(source.rows, dtype=bool)
    if roles.duration is None or options.merge_repeats:
        for column in coded.keys() & {roles.measure, roles.start}:
            if column != roles.stop:  # an interval with no stop is still going on
                source.refuse(
                    coded[column], column, "the time is missing. Give it, or remove the row."
                )
        return emptied(source, coded), is_incomplete
    for column in coded.keys() & {roles.duration, roles.state}:
        is_incomplete |= coded[column]
    if is_incomplete.all() and len(coded):
        raise InputError(f"{source.name}: every row has a missing state or duration.")
    if (lacks := coded.pop(roles.duration, None)) is not None:
        # Another row's duration stands in, until the row before has taken its next state.
        cells = source.column(roles.duration)
        source = with_columns(source, {roles.duration: cells.mask(lacks, cells[~lacks].iloc[0])})
    return emptied(source, coded), is_incomplete


def _leave_out_incomplete(rows: Rows, is_incomplete: Array) -> None:
    if is_incomplete.any():
        rows.next_state = np.where(rows.next_state < 0, UNKNOWN, rows.next_state)
        rows.leave_out(is_incomplete, "with a missing state or duration")


def _times(clock: Clock, roles: Roles) -> tuple[Array, Array | bool]:
    """And the intervals that have no stop, which run to the end of observation."""
    if roles.stop is None or clock.options.end in (None, ""):
        if roles.stop is not None:
            clock.source.refuse(
                clock.source.column(roles.stop).isna().to_numpy(),
                roles.stop,
                "the cell is empty. If the sojourn was still going on, say when observation ended "
                "with the option end (--end).",
            )
        return clock.read(roles.measure), False
    times = np.array(clock.read(roles.stop, filler=roles.start))
    still_open = clock.source.column(roles.stop).isna().to_numpy()
    end = clock.of_option(roles.end, "end", slice(None))
    clock.source.refuse(times > end, roles.stop, "the interval is after the end of observation.")
    return np.where(still_open, end, times), still_open


def _settle_time(roles: Roles, times: Array, trajectory: Array | None, ends: Array) -> Roles:
    """A column that was not named for its role holds durations, if it cannot be a log's times."""
    if not roles.guessed or times.dtype.kind == "M":
        return roles
    following = following_rows(trajectory, len(times))
    inner = following >= 0
    falls = (times[following] < times)[inner].any()
    if roles.next_state is None and inner.any() and not falls and not ends[inner].any():
        return roles
    return replace(roles, duration=roles.time, time=None)


def _lay_out(
    rows: Rows,
    clock: Clock,
    roles: Roles,
    states: Array,
    trajectories: Array | None,
    covariates: dict[str, Any],
    is_incomplete: Array,
) -> str:
    """Gives the rows their durations and endings, and returns the layout's name."""
    source, options, times = clock.source, clock.options, rows.duration
    _require_a_log_for_its_options(source, options, roles)
    start = None if roles.start is None else clock.read(roles.start)
    if roles.time is not None:
        layout = "a log of looks" if options.merge_repeats else "an event log"
        rows_of_log(rows, times, clock, roles)
        rows.measurement = of_looks(rows, states, trajectories) if options.merge_repeats else None
    elif start is not None:
        layout = "intervals on a trajectory's clock"
        source.refuse(
            times < start,
            roles.measure,
            "the stop {} is before the start. Correct it, or remove the row.",
        )
        rows.duration, rows.noise = clock.between(start, times)
    else:
        layout = _rows_of_table(rows, clock, roles)
        _leave_out_incomplete(rows, is_incomplete)
    if options.same_state_censored:
        rows.censored = rows.censored | (rows.next_state == rows.state)
    if (
        roles.time is None
        and roles.flag not in (None, roles.next_state)
        and roles.next_state is not None
    ):
        named = (rows.censored & (rows.next_state >= 0)).sum()
        tabulated = roles.weight is not None and rows.trajectory is None
        if not tabulated and merge_possible_transitions(rows, start, source, roles.flag or 0):
            layout = "a row for each possible transition"
        elif named:
            source.notes.append(
                Note(
                    "ignored_next_state",
                    f"The next state of {named:,} censored row(s) was ignored.",
                )
            )
    if start is not None:
        gap = intervals.order_intervals(rows, start, times, clock, roles)
        if options.merge_repeats:
            rows.censored = rows.censored | (rows.next_state == rows.state)
        rows.entry = (
            None if roles.entry is None else selection.read_entries(clock, roles.entry, rows)
        )
        intervals.join_pieces(rows, gap, covariates)
        return layout
    if options.merge_repeats:
        intervals.merge_repeats(rows, covariates)
        source.notes.append(
            Note.assumption(
                "jumps_between_looks",
                "A row that repeats the state is a look, not a jump. So a jump is known only to "
                "lie between two looks, and is put at the later one; a stay that begins and ends "
                "between them is missed. A trajectory's first sojourn is counted from its first "
                "look.",
            )
        )
    if roles.entry is not None:
        entry = selection.read_entries(clock, roles.entry, rows)
        earlier = 0.0 if rows.entry is None else rows.entry
        selection.enter_late(source, roles.entry, rows, np.maximum(entry, earlier))
    return layout


def _require_a_log_for_its_options(source: Source, options: Options, roles: Roles) -> None:
    for name in ("end", "origin"):
        known = roles.time is not None or (name == "end" and roles.stop is not None)
        known |= name == "end" and options.rounding in ("down", "up")
        if not known and getattr(options, name) not in (None, ""):
            raise InputError(
                f"{source.name}: the option {name} is for an event log, which has a time column."
            )


def _rows_of_table(rows: Rows, clock: Clock, roles: Roles) -> str:
    source, column = clock.source, roles.measure
    if rows.duration.dtype.kind == "M":
        problem = "{} is a time stamp, not a duration. Name this column with the option time."
        source.refuse(np.ones(1, bool), column, problem)
    rows.duration = clock.in_unit(rows.duration)
    source.refuse(
        rows.duration < 0, column, "the duration {} is negative. Correct it, or remove the row."
    )
    if roles.next_state is not None:
        return "a jump table"
    # Frequencies have no order, and a table of outcomes has a row a subject.
    counted = (
        roles.weight is not None
        and (to_floats(source.column(roles.weight), source.decimal) != 1).any()
    )
    if counted or (roles.event is not None and rows.trajectory is None):
        return "a survival table"
    following = following_rows(rows.trajectory, source.rows)
    rows.next_state = np.where(following >= 0, rows.state[following], UNKNOWN)
    return "a sequence of sojourns" if (following >= 0).any() else "a survival table"


def _states(source: Source, roles: Roles, censored: Array) -> tuple[Array, Array, Array]:
    columns = [pd.Series(pd.Categorical.from_codes(np.zeros(source.rows, np.int8), [ONLY_STATE]))]
    if roles.state is not None:
        columns = [source.column(roles.state)]
    if roles.next_state is not None:
        columns.append(source.column(roles.next_state))
    for place, index in enumerate((roles.state, roles.next_state)):
        if index is None:
            continue
        if columns[place].dtype.kind == "f":
            infinite = np.isinf(columns[place].to_numpy(float, na_value=np.nan))
            source.refuse(infinite & ~(censored & (place == 1)), index, "a state cannot be {}.")
        if censored.any() and (
            index == roles.flag or (place == 1 and not _name_states(columns[1], censored, roles))
        ):
            columns[place] = (
                columns[place].convert_dtypes(convert_string=False).mask(censored)
                if columns[place].dtype.kind in "iu"
                else columns[place].mask(censored)
            )
    states, codes = code_states(source, columns)
    if roles.state is not None:
        refuse_stray_rows(source, roles.state, states, codes[0])
    if len(codes) == 1:
        return states, codes[0], np.full(source.rows, UNKNOWN)
    codes[1][codes[1] < 0] = UNKNOWN
    return states, codes[0], codes[1]


def _name_states(targets: pd.Series, censored: Array, roles: Roles) -> bool:
    """Whether the censored rows' next states may be possible transitions, and no mere filler."""
    try:
        reached, named = targets[~censored].dropna().unique(), targets[censored].dropna().unique()
        share = targets[censored].isin(reached).mean()
    except TypeError:  # vectors, as lists
        return False
    # Some transitions may never have happened. But a word among numbers would make them all text.
    numeric = {
        bool(np.isfinite(to_floats(pd.Series(each), ".")).all()) for each in (reached, named)
    }
    rare = censored.mean() >= 0.5 and len(numeric) == 1 and (share > 0 or roles.start is not None)
    return bool(share > 0.5 or rare)


def _with_named_states(sojourns: Sojourns) -> Sojourns:
    """Without the states that no row names any longer."""
    state, next_state = sojourns.state, sojourns.next_state
    named = np.zeros(len(sojourns.states), dtype=bool)
    named[state] = named[next_state[next_state >= 0]] = True
    if named.all():
        return sojourns
    code = np.cumsum(named) - 1
    return replace(
        sojourns,
        states=sojourns.states[named],
        exit_times=sojourns.exit_times[named],
        state=code[state],
        next_state=np.where(next_state < 0, next_state, code[np.maximum(next_state, 0)]),
    )


def _land_on_exits(source: Source, column: int, rows: Rows, by_state: Array) -> None:
    if np.isinf(by_state).all():
        return
    duration, exits = rows.duration, by_state[rows.state]
    near = np.flatnonzero(duration >= exits * (1 - EXIT_TOLERANCE) - rows.noise)
    beyond = np.zeros(len(duration), dtype=bool)
    beyond[near] = duration[near] > exits[near] * (1 + EXIT_TOLERANCE) + rows.noise
    source.refuse(
        beyond,
        column,
        lambda row: (
            f"the duration {duration[row]:.12g} is beyond the exit time {exits[row]:.12g} of "
            "its state. Correct one of them; a forced jump lasts exactly the exit time."
        ),
        rows.row,
    )
    duration[near] = exits[near]
