"""From a table in any of the supported shapes to checked sojourns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.sojourns import EXIT_TOLERANCE, Sojourns
from pdmp.reading import exit_times
from pdmp.reading.censoring import read_censored
from pdmp.reading.covariates import read_covariates
from pdmp.reading.event_log import sojourns_of_log
from pdmp.reading.files import refuse_many_rows
from pdmp.reading.headers import Roles, assign_roles
from pdmp.reading.label_checks import label_notes, refuse_stray_rows
from pdmp.reading.numerals import find_decimal_mark, to_floats
from pdmp.reading.options import Options
from pdmp.reading.selection import checked_entries, dead_time, read_weights
from pdmp.reading.source import Source
from pdmp.reading.states import code_states
from pdmp.reading.times import clock_unit, in_unit, read_lengths, read_times
from pdmp.reading.trajectories import code_trajectories, following_rows


def interpret(source: Source, options: Options) -> Sojourns:
    roles = assign_roles(source, options)
    if not source.rows:
        raise InputError(
            f"{source.name} has a header but no rows. Columns found: {', '.join(source.headers)}."
        )
    refuse_many_rows(source.name, source.rows)
    used = [*roles.used, *roles.covariates.values()]
    parsed = roles.used if source.lines is None else used
    source.decimal = find_decimal_mark(source, parsed, options.decimal)
    measured = roles.duration if roles.duration is not None else roles.time
    assert measured is not None
    times = read_times(source, measured, options.date_order)
    unit = options.time_unit if times.dtype.kind == "f" else clock_unit(options.time_unit)
    if times.dtype.kind != "f" and options.time_unit is None:
        source.notes.append(
            "Times are in seconds, so rates are per second. The option time_unit changes that."
        )
    trajectory, names = code_trajectories(source, roles.trajectory)
    censored = np.zeros(source.rows, dtype=bool)
    if roles.censored is not None:
        censored = read_censored(source, roles.censored, options.censored_value)
    elif options.censored_value is not None:
        raise InputError(
            f"{source.name}: censored_value needs a column, named by the option censored."
        )
    states, state, next_state = _states(source, roles, censored)
    if next_state is None:  # always so in an event log
        following = following_rows(trajectory, source.rows)
        if roles.weight is not None and roles.time is None:
            following = _unordered(source, roles.weight, following)
        next_state = np.where(following >= 0, state[following], UNKNOWN)

    kept, noise = np.ones(source.rows, dtype=bool), 0.0
    if roles.time is None:
        if options.end is not None:
            raise InputError(
                f"{source.name}: the option end is for an event log, which has a time column."
            )
        duration = _durations(source, measured, times, unit)
    else:
        duration, censored, kept, noise = sojourns_of_log(
            source, measured, times, following, censored, options
        )
    source.refuse(
        (state < 0) & kept,
        roles.state,
        "the state is empty. Fill it in, or remove the row.",
    )
    if options.same_state_censored:
        censored = censored | (next_state == state)
    next_state = np.where(censored, CENSORED, next_state)

    if roles.exit_time is not None:
        exits = exit_times.from_column(source, roles.exit_time, state, states, unit)
    else:
        visited = np.flatnonzero(np.bincount(state[kept]))
        exits = exit_times.from_option(options.exit_time, states, visited, source)
    duration = _land_on_exits(source, measured, duration, exits[state], noise)
    entry, weight, kept = _selection(source, roles, options, duration, unit, kept)
    sojourns = Sojourns(
        *(states, exits, state, duration, next_state, trajectory, entry, weight),
        line=source.lines,
        covariates=read_covariates(source, roles.covariates),
        trajectories=names,
        time_unit=unit,
    )
    if not kept.all():
        sojourns = _with_named_states(sojourns.take(np.flatnonzero(kept)))
    unused = [header for index, header in enumerate(source.headers) if header and index not in used]
    if unused and source.from_file:
        source.notes.append(f"Columns not used: {', '.join(unused[:20])}.")
    return replace(sojourns, notes=(*source.notes, *label_notes(sojourns.states)))


def _selection(
    source: Source, roles: Roles, options: Options, duration: Array, unit: str | None, kept: Array
) -> tuple[Array | None, Array | None, Array]:
    """Entries and weights, each None where it changes nothing, and the rows that remain."""
    entry = weight = None
    if roles.weight is not None:
        weight = read_weights(source, roles.weight, kept)
        kept = weight > 0
    if roles.entry is not None:
        ages = read_lengths(source, roles.entry, unit, "Give the sojourn's age on entry, or 0.")
        entry = checked_entries(source, roles.entry, ages, duration, kept)
    elif options.entry not in (None, ""):
        entry, kept = dead_time(source, options.entry, duration, kept)
    if not kept.any():
        raise InputError(f"{source.name}: no sojourn is left. {source.notes[-1]}")
    return (
        entry if entry is not None and entry[kept].any() else None,
        weight if weight is not None and (weight[kept] > 1).any() else None,
        kept,
    )


def _unordered(source: Source, weights: int, following: Array) -> Array:
    """A table of frequencies is no sequence, so its next row says nothing of the next state."""
    if (to_floats(source.column(weights), source.decimal) == 1).all():
        return following
    return np.full(source.rows, -1)


def _with_named_states(sojourns: Sojourns) -> Sojourns:
    """Without the states that no row names any longer."""
    state, next_state = sojourns.state, sojourns.next_state
    named = np.zeros(len(sojourns.states), dtype=bool)
    named[state] = named[next_state[next_state >= 0]] = True
    code = np.cumsum(named) - 1
    return replace(
        sojourns,
        states=sojourns.states[named],
        exit_times=sojourns.exit_times[named],
        state=code[state],
        next_state=np.where(next_state < 0, next_state, code[np.maximum(next_state, 0)]),
    )


def _states(source: Source, roles: Roles, censored: Array) -> tuple[Array, Array, Array | None]:
    columns = [source.column(roles.state)]
    if roles.next_state is not None:
        columns.append(source.column(roles.next_state))
        if censored.any():
            _check_censored_targets(source, roles, columns[1], censored)
            columns[1] = columns[1].mask(censored)
    for index, column in zip((roles.state, roles.next_state), columns, strict=False):
        if column.dtype.kind == "f" and index is not None:
            source.refuse(
                np.isinf(column.to_numpy(float, na_value=np.nan)), index, "a state cannot be {}."
            )
    states, codes = code_states(source, columns)
    refuse_stray_rows(source, roles.state, states, codes[0])
    return states, codes[0], np.where(codes[1] < 0, UNKNOWN, codes[1]) if len(codes) > 1 else None


def _check_censored_targets(
    source: Source, roles: Roles, targets: pd.Series, censored: Array
) -> None:
    named = targets.notna().to_numpy()
    if roles.censored is not None and (~censored).any() and (named == censored).all():
        source.refuse(
            censored,
            roles.censored,
            "only the rows marked as censored have a next state, so the coding looks reversed. "
            "Give the value that means censored with the option censored_value.",
        )
    if (named & censored).any():
        source.notes.append(
            f"The next state of {(named & censored).sum():,} censored row(s) was ignored."
        )


def _durations(source: Source, column: int, times: Array, unit: str | None) -> Array:
    if times.dtype.kind == "M":
        source.refuse(
            np.ones(1, bool),
            column,
            "{} is a time stamp, not a duration. Name this column with the option time.",
        )
    duration = times if times.dtype.kind == "f" else in_unit(times, unit)
    source.refuse(
        duration < 0, column, "the duration {} is negative. Correct it, or remove the row."
    )
    return duration + 0.0  # a copy, with no negative zero


def _land_on_exits(
    source: Source, column: int, duration: Array, exits: Array, noise: float
) -> Array:
    source.refuse(
        duration > exits * (1 + EXIT_TOLERANCE) + noise,
        column,
        lambda row: (
            f"the duration {duration[row]:.12g} is beyond the exit time {exits[row]:.12g} of "
            "its state. Correct one of them; a forced jump lasts exactly the exit time."
        ),
    )
    return np.where(duration >= exits * (1 - EXIT_TOLERANCE) - noise, exits, duration)
