"""Rows that name no next state and no cause: jumps of an unknown kind, or else censored."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import UNKNOWN, blank_words
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.missing import emptied
from pdmp.reading.materiality import could_move_rates
from pdmp.reading.source import Source

BLANK_ENDINGS = "blank_endings"  # the code of the warning


def censor_blanks(source: Source, roles: Roles, censored: Array) -> tuple[Source, Array]:
    """Mark the rows with a blank ending, and empty their cells, as a word there is no state.

    `censored` marks the rows that the table's own flag censors, if it has one.
    """
    columns = _ending_columns(roles)
    if not columns or roles.time is not None:
        raise InputError(
            f"{source.name}: the option blank_censored needs a row for each sojourn or interval, "
            "and a column that is named by the option next_state or cause."
        )
    blanks = {column: _blank_cells(source, column, roles.state) for column in columns}
    is_blank: Array = np.logical_and.reduce(list(blanks.values()))
    if roles.flag is not None and roles.flag not in columns:
        role = "censored" if roles.event is None else "event"
        source.refuse(
            is_blank & ~censored,
            columns[0],
            f"the cell is blank, but the column {source.headers[roles.flag]!r} says that the row "
            "ends in a jump. If that column is right, leave out the option blank_censored. If "
            f"the blanks are, set the option {role} to ''.",
        )
    return emptied(source, dict.fromkeys(columns, is_blank)), is_blank


def doubt_blanks(sojourns: Sojourns, source: Source, roles: Roles) -> Sojourns:
    """Warn if many jumps have a blank ending, in a table with no other column on censoring."""
    columns = _ending_columns(roles)
    if not columns or roles.time is not None or roles.flag not in (None, *columns):
        return sojourns
    is_blank = sojourns.is_event.copy()
    if roles.next_state is not None:
        is_blank &= _has_no_next_state(sojourns)
    if sojourns.cause is not None:
        is_blank &= np.append(blank_words(sojourns.causes), True)[sojourns.cause]
    elif roles.next_state is None:  # the column of causes is empty, which has its own warning
        return sojourns
    blank = sojourns.count_by_state(is_blank).sum()
    named = sojourns.count_by_state(sojourns.is_event).sum() - blank
    if not named or not could_move_rates(blank, named):
        return sojourns
    doubt = Note.warning(
        BLANK_ENDINGS,
        f"{blank:,} of {blank + named:,} jumps have nothing, or a word for nothing, in the column "
        f"{source.headers[columns[0]]!r}. If those sojourns ended with no jump, the rates are too "
        "high: give the option blank_censored (--blank-censored). If they are jumps, set it to "
        "false (--no-blank-censored).",
    )
    return replace(sojourns, notes=(*sojourns.notes, doubt))


def _ending_columns(roles: Roles) -> list[int]:
    return [column for column in (roles.next_state, roles.cause) if column is not None]


def _blank_cells(source: Source, column: int, state_column: int | None) -> Array:
    """Mark the cells that are empty, or hold a word such as NA in which no sojourn begins."""
    cells = source.column(column)
    if cells.dtype.kind not in "OU":
        return cells.isna().to_numpy()
    codes, distinct = pd.factorize(cells.astype("string").str.strip())
    is_blank = np.asarray(blank_words(map(unescaped, distinct)), dtype=bool)
    if state_column is not None:
        is_blank &= ~distinct.isin(source.column(state_column).astype("string").unique())
    return np.append(is_blank | np.asarray(distinct == "", dtype=bool), True)[codes]


def _has_no_next_state(sojourns: Sojourns) -> Array:
    is_unknown = sojourns.next_state == UNKNOWN
    if sojourns.states.dtype.kind != "O":
        return is_unknown
    never_left = np.flatnonzero(sojourns.visits == 0)
    words = never_left[np.asarray(blank_words(sojourns.states[never_left]), dtype=bool)]
    return is_unknown | np.isin(sojourns.next_state, words)
