"""The column that says which sojourns are censored, or which ended in a jump."""

from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.options import Options
from pdmp.reading.source import Source

YES = {"1", "true", "t", "yes", "y", "censored", "wahr", "vrai"}
NO = {"0", "false", "f", "no", "n", "uncensored", "falsch", "faux"}
_IF_BLANK = (
    "If only the jumps are named here, give the column as next_state or cause instead, with the "
    "option blank_censored."
)


def read_endings(source: Source, roles: Roles, options: Options) -> Array:
    """Whether each row is censored."""
    if roles.event is not None:
        return ~_read_events(source, roles.event, roles.event == roles.next_state)
    if roles.censored is None:
        return np.zeros(source.rows, dtype=bool)
    values = options.censored_values
    # Among causes an empty cell is refused, unless the user has said what it means.
    may_be_blank = roles.censored == roles.cause and options.blank_censored is not None
    if values and (roles.censored in (roles.state, roles.next_state) or may_be_blank):
        return _read_markers(source, roles.censored, values)
    censored = _read_censored(source, roles.censored, values)
    if roles.next_state is not None and censored.any() and (~censored).any():
        source.refuse(
            censored & (source.column(roles.next_state).notna().to_numpy() == censored).all(),
            roles.censored,
            "only the rows marked as censored have a next state, so the coding looks reversed. "
            "Name the column with the option event, or give censored_value.",
        )
    return censored


def _read_events(source: Source, column: int, names_states: bool) -> Array:
    codes, distinct = pd.factorize(source.column(column))
    words = np.array([*map(word_of, distinct), ""])
    source.refuse(
        (words == "")[codes],
        column,
        f"the cell is empty. Say whether the row ends in a jump. {_IF_BLANK}",
    )
    listed = ", ".join(sorted(words[:-1])[:8])
    happened = (YES - {"censored"}) | {"event", "dead", "died", "death", "failed", "failure"}
    none = (NO - {"uncensored"}) | {"censored", "censor", "alive", "lost"}
    source.refuse(
        ~np.isin(words, list(happened | none))[codes] & (not names_states),
        column,
        f"{{}} is not 0/1, true/false or yes/no (the column holds {listed}). Name it with the "
        "option censored, or next_state if it tells kinds of jump apart, and give the value that "
        "means censored as censored_value.",
    )
    return ~np.isin(words, list(none))[codes]


def _read_markers(source: Source, column: int, values: list[Any]) -> Array:
    """Mark the rows whose state or cause stands for the end of observation."""
    codes, distinct = pd.factorize(source.column(column))
    words = np.array([*map(word_of, distinct), ""])
    for value in values:
        if word_of(value) not in words:
            _refuse_absent(source, column, value, set(words[:-1]))
    return np.isin(words, list(map(word_of, values)))[codes]


def _refuse_absent(source: Source, column: int, value: Any, words: set[str]) -> None:
    listed = ", ".join(sorted(words)[:8])
    source.refuse(np.ones(1, bool), column, f"no row has {value!r}; the values are {listed}.")


def _spellings(value: Any, words: set[str]) -> set[str]:
    """Give the words that stand for this value in a column of these words, as 'yes' does for 1."""
    word = word_of(value)
    same = next((each for each in (YES, NO) if word in each), {word})
    if word in words and not words <= YES | NO | {""}:
        # The column tells kinds of jump apart, so 1 or F beside 'censored' or 0 is one of them.
        return {word, *(each for each in same if len(each) > 1)}
    return same


def _read_censored(source: Source, column: int, values: list[Any]) -> Array:
    codes, distinct = pd.factorize(source.column(column))
    words = [word_of(value) for value in distinct]
    listed = ", ".join(sorted(set(words))[:8])

    def rows_among(chosen: set[str]) -> Array:
        return np.array([word in chosen for word in words] + [False])[codes]

    empty = (codes < 0) | rows_among({""})
    if values:
        wanted: set[str] = set()
        for value in values:
            spellings = _spellings(value, set(words))
            if spellings.isdisjoint(words) and len(set(words)) > 1:
                _refuse_absent(source, column, value, set(words))
            wanted |= spellings
        censored = rows_among(wanted)
    else:
        source.refuse(
            ~empty & ~rows_among(YES | NO),
            column,
            f"{{}} is not 0/1, true/false or yes/no (the column holds {listed}). Which value means "
            "censored? Give it, or each of several, with the option censored_value "
            "(--censored-value)." + (f" {_IF_BLANK}" if empty.any() else ""),
        )
        if source.headers[column].casefold() in ("status", "event", "observed", "delta"):
            source.refuse(
                np.ones(1, bool),
                column,
                "in a column of this name 1 often means a jump. If so, name it with the option "
                "event (--event); if not, give the value that means censored as censored_value.",
            )
        censored = rows_among(YES)
    # A column that marks only the censored rows is clear; a gap among 0s and 1s is not.
    if (~empty & ~censored).any():
        source.refuse(empty, column, "the cell is empty. Say whether the sojourn is censored.")
    return censored


def word_of(value: Any) -> str:
    text = unescaped(str(value).strip()).casefold()
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return text
