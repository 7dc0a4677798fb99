"""Rows that count as jumps, although their label or their column's name says that none happened."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import blank_words, missing_words, show_state
from pdmp.core.notes import Note
from pdmp.core.sojourns import NO_CAUSE, Sojourns
from pdmp.reading.checks import vocabulary
from pdmp.reading.layouts.censoring import NO, YES, word_of
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.layouts.trajectories import following_rows
from pdmp.reading.materiality import could_move_rates
from pdmp.reading.options import Options
from pdmp.reading.source import Source

CENSORING_AS_JUMP, NONE_CENSORED = "censoring_as_state", "none_censored"  # codes of notes
_NOUGHTS = {"0", "no", "false"}
_SHOWN = 6  # labels in a message


def doubt_survivors(
    source: Source, options: Options, roles: Roles, states: Array, causes: list[str], rows: Rows
) -> list[Note]:
    """Give the first such doubt, if any, of the rows as they stand in the table."""
    survivors = _Survivors(source, options, roles, rows)
    doubt = survivors.reversed_event()
    if doubt is None and not options.has_all_censored_values:
        doubt = next(survivors.doubts(states, causes), None)
    return [] if doubt is None else [doubt]


def may_have_survivors(sojourns: Sojourns) -> bool:
    """Say whether any state, or the cause of any jump, may mean that there was no jump."""
    labels = list(sojourns.states)
    if sojourns.cause is not None:
        labels += [sojourns.causes[code] for code in np.unique(sojourns.cause) if code != NO_CAUSE]
    words = [word_of(label) for label in labels]
    return bool(_mark_survivors(words).any() or _NOUGHTS.intersection(words))


class _Survivors:
    def __init__(self, source: Source, options: Options, roles: Roles, rows: Rows) -> None:
        self.source, self.options, self.roles, self.rows = source, options, roles, rows
        self.is_log = roles.time is not None
        self.ending = roles.state if self.is_log else roles.next_state

    def reversed_event(self) -> Note | None:
        """Doubt a column of events whose name says the opposite."""
        column = self.roles.event
        if column is None:
            return None
        header = self.source.headers[column]
        if not vocabulary.names_no_event(header):
            return None
        words = set(map(word_of, self.source.column(column).unique()))
        if not words <= (YES | NO) - {"censored"}:  # such cells speak for themselves
            return None
        return Note.warning(
            "reversed_event",
            f"In the column {header!r}, 1 or true was read as a jump, but its name says the "
            "opposite. Name it with the option censored instead of event, and give the value that "
            "means censored as censored_value (--censored-value 1, or 0 if 1 is the jump).",
        )

    def doubts(self, states: Array, causes: list[str]) -> Iterator[Note]:
        roles = self.roles
        if self.ending is not None:
            yield from self._among_states(self.ending, states)
        if roles.cause is not None and roles.flag in (None, roles.cause):
            yield from self._among_causes(roles.cause, causes)
        if self.options.censored_values and roles.censored not in (self.ending, roles.cause):
            yield from self._among_flags()
        if roles.flag is None and roles.state is None and not self.is_log:
            yield from self._uncensored_cohort()

    def _among_states(self, column: int, states: Array) -> Iterator[Note]:
        rows = self.rows
        has_own_flag = self.roles.flag not in (None, column)
        if has_own_flag and self.options.censored_values:
            return
        if states.dtype.kind == "O":
            codes = np.flatnonzero([not isinstance(label, tuple) for label in states])
        else:
            codes = np.flatnonzero(states == 0)
        if not len(codes):
            return
        begun, reached = rows.state, np.where(rows.censored, -1, rows.next_state)
        if self.is_log:
            begun = rows.state[following_rows(rows.trajectory, len(begun)) >= 0]
            reached = np.where(rows.censored, -1, rows.state)
        jumps = np.bincount(reached[reached >= 0], minlength=len(states))
        is_left = np.bincount(begun[begun >= 0], minlength=len(states)) > 0
        codes = codes[jumps[codes] > 0]
        words = [word_of(label) for label in states[codes]]
        is_doubted = _mark_matches(vocabulary.ENDED, words)
        if not has_own_flag:
            is_survivor = _mark_survivors(words) | self._mark_noughts(words, codes, is_left)
            # 'running' is a true state if some sojourn begins in it. A path's last few jumps may
            # also reach a true state that it had no time to leave.
            is_survivor &= ~is_left[codes]
            count = jumps[codes[is_survivor]].sum()
            has_paths = self.roles.state is not None and self.roles.weight is None
            if not has_paths or could_move_rates(count, jumps.sum() - count):
                is_doubted |= is_survivor
        yield from self._told(column, states[codes[is_doubted]])

    def _mark_noughts(self, words: list[str], codes: Array, is_left: Array) -> Array:
        """Mark the next states such as 0 that may be a code for no jump."""
        is_nought = np.array([word in _NOUGHTS for word in words], dtype=bool)
        if self.is_log or self.options.censored_values or not is_nought.any():
            return np.zeros(len(words), dtype=bool)
        if self.roles.state is None:
            return is_nought
        # Censoring strikes in any state, whereas a count dies out only from 1.
        origins = np.unique(self.rows.state[np.isin(self.rows.next_state, codes[is_nought])])
        is_competing = is_left.sum() == 1 and len(np.unique(self.rows.next_state)) > 1
        return is_nought & (len(origins) > 1 or is_competing)

    def _among_causes(self, column: int, causes: list[str]) -> Iterator[Note]:
        rows = self.rows
        assert rows.cause is not None
        # A row that names its next state has jumped, whatever its cause is called.
        codes = np.unique(rows.cause[~rows.censored & (rows.next_state < 0) & (rows.cause >= 0)])
        labels = np.array(causes, dtype=object)[codes]
        words = [word_of(label) for label in labels]
        if self.is_log:  # whose events may well be called 'running' or 0
            is_doubted = _mark_matches(f"{vocabulary.ENDED}|{vocabulary.SURVIVES}", words)
        else:
            is_doubted = _mark_survivors(words)
            if not self.options.censored_values:
                is_doubted |= np.isin(words, list(_NOUGHTS))
        yield from self._told(column, labels[is_doubted])

    def _among_flags(self) -> Iterator[Note]:
        """Doubt the other values of a column in which only the given ones mean censored."""
        column = self.roles.censored
        assert column is not None
        labels = np.asarray(self.source.column(column)[~self.rows.censored].dropna().unique())
        words = [word_of(label) for label in labels]
        yield from self._told(column, labels[_mark_survivors(words) | missing_words(labels)])

    def _uncensored_cohort(self) -> Iterator[Note]:
        """Doubt a table of outcomes with no censored row, if some other sign speaks for them."""
        column = self.roles.cause if self.ending is None else self.ending
        if column is None or self.rows.censored.any():
            return
        header, cells = self.source.headers[column], self.source.column(column)
        words = set(map(word_of, cells.dropna().astype(str).unique()))
        name = vocabulary.words_of(header)
        is_coded = words <= YES | NO | {"2", "3"}
        is_outcome = re.search(vocabulary.STATUS, name) or (
            is_coded and re.search(f"{vocabulary.OUTCOME}|{vocabulary.CENSORING}", name)
        )
        # Blanks have a doubt of their own.
        is_filled = cells.notna().all() and "" not in words and not blank_words(words).any()
        if self.options.blank_censored:
            sign = "has no blank for the option blank_censored to censor"
        elif is_outcome and is_filled and len(words) > 1:
            sign = "looks like each subject's status at the end"
        else:
            return
        yield Note.warning(
            NONE_CENSORED,
            f"Every row counts as a jump, but the column {header!r} "
            f"({', '.join(sorted(words)[:_SHOWN])}) {sign}. If one of its values means censored, "
            "give it as the option censored_value (--censored-value). If not, set that option "
            "to ''.",
        )

    def _told(self, column: int, labels: Array) -> Iterator[Note]:
        if not len(labels):
            return
        shown = " or ".join(repr(show_state(label)) for label in labels[:_SHOWN])
        yield Note.warning(
            CENSORING_AS_JUMP,
            f"A row with {shown} in the column {self.source.headers[column]!r} counts as a jump. "
            f"If it means that observation ended with no jump, the rates are too high: "
            f"{self._mend(column)}",
        )

    def _mend(self, column: int) -> str:
        roles = self.roles
        if self.options.censored_values and column == roles.censored:
            return (
                "add it to the option censored_value (a list, or --censored-value once for each "
                "value). If not, add '' to that option, which says that there are no others."
            )
        mend = "give each such value as the option censored_value (--censored-value)"
        if roles.event is not None:
            mend += ", instead of event"
        elif self.ending not in (None, column):
            mend += ", and name the column with the option censored"
        return f"{mend}. If not, set censored_value to ''."


def _mark_survivors(words: Sequence[str]) -> Array:
    """Mark which of the words in one column say that there was no jump."""
    pattern = f"{vocabulary.ENDED}|{vocabulary.SURVIVES}|{vocabulary.UNHARMED}"
    letters = {word for word in words if len(word) == 1 and word.isalpha()}
    # C or S is an initial beside words or beside its usual partner, but not among A, B and C.
    initials = set()
    if letters in vocabulary.LETTERS and len(words) == len(letters):
        initials = letters & {"a", "c", "s"}
    elif len(letters) == 1 and len(words) > 1:
        initials = letters & {"c", "s"}
    return _mark_matches(pattern, words) | np.array([word in initials for word in words], bool)


def _mark_matches(pattern: str, words: Sequence[str]) -> Array:
    spaced = (re.sub(r"[\s_-]+", " ", word) for word in words)
    return np.array([re.fullmatch(pattern, word) is not None for word in spaced], dtype=bool)
