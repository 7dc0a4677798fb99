"""Signs that a recording's columns mean something else than they were taken for."""

import re

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.detection.options import PathOptions
from pdmp.detection.paths.columns import Columns, first_numbers
from pdmp.reading.checks import vocabulary
from pdmp.reading.checks.missing_codes import likely_codes, told_codes
from pdmp.reading.inspected import INSPECTED
from pdmp.reading.layouts.numerals import as_text, matches, to_floats
from pdmp.reading.source import Source

_STAMP = r"\d:\d\d|\d[-/.]\d+[-/.]\d"
_LEAST_RISING = 0.05  # the share of rows at which even a coarse clock moves on
_FALLS_PER_RISE = 0.1  # at most, where a clock starts again with each path
_LEAST_ROWS_A_PATH = 20  # on average, for a column of names to look like the trajectory
_UNLIKE_SPREADS = 10  # the ratio from which two columns seem to measure different things
# How much likelier a 1 is after a 1 than after a 0, from which flags look like a state.
_PERSISTENCE = 0.2


def refuse_unnamed_times(source: Source, columns: Columns, options: PathOptions) -> None:
    """Stop before time is counted in rows, if a column seems to hold it."""
    if columns.time:
        return
    guessed = [] if options.value is not None else columns.measured
    passed_over = [] if options.step is not None else columns.unused
    for column in [*guessed, *passed_over]:
        header, steps = source.headers[column], np.diff(first_numbers(source, column))
        rises, falls = np.mean(steps > 0), np.mean(steps < 0)
        if column in guessed:  # a sawtooth mostly rises too
            is_only = options.step is not None and len(source.headers) == 1
            is_clock = rises > 0.5 and (steps >= 0).all() and not is_only
            mend = "If not, name the position with the option value (--value)."
        else:
            is_clock = rises > _LEAST_RISING and falls < _FALLS_PER_RISE * rises
            mend = "If not, give the time between two samples with the option step (--step)."
        is_row_number = not header and (steps == 1).all()
        if (is_clock and not is_row_number) or _holds_stamps(source, column):
            raise InputError(
                f"{source.name}: there is no column 'time', but the column {header!r} looks like "
                f"times. If it is, name it with the option time (--time). {mend}"
            )


def _holds_stamps(source: Source, column: int) -> bool:
    cells = source.column(column).iloc[:INSPECTED]
    if cells.dtype.kind not in "OUmM":
        return False
    return bool(matches(as_text(cells), _STAMP).all() and cells.nunique() > 1)


def doubt_columns(source: Source, columns: Columns, options: PathOptions) -> list[Note]:
    """Warn of columns that were passed over, or that were taken for paths unasked."""
    doubts = []
    if options.trajectory is None and not columns.trajectory:
        doubts += _unused_trajectory(source, columns.unused)
    if options.time is None and not columns.time:
        doubts += _skipped_rows(source, columns)
    if options.value is None and columns.values[1:]:
        doubts += _unlike_values(source, columns.measured)
    return doubts


def _unused_trajectory(source: Source, unused: list[int]) -> list[Note]:
    """Find a column with a subject's name whose few values come in blocks, or in turn."""
    file = np.zeros(min(source.rows, INSPECTED), dtype=int)
    if source.file_column is not None:
        file = pd.factorize(source.column(source.file_column).iloc[:INSPECTED])[0]
    for column in unused:
        header = source.headers[column]
        if not re.search(vocabulary.SUBJECT, vocabulary.words_of(header)):
            continue
        codes, names = pd.factorize(as_text(source.column(column).iloc[:INSPECTED]).to_pandas())
        changes = np.count_nonzero(np.diff(codes)[np.diff(file) == 0])
        blocks = len(np.unique(file * (len(names) + 1) + codes))
        is_in_blocks = changes + file[-1] + 1 == blocks
        is_in_turn = (
            changes > 0.9 * len(codes) and np.mean(np.roll(codes, len(names)) == codes) > 0.5
        )
        if changes and len(codes) >= _LEAST_ROWS_A_PATH * blocks and (is_in_blocks or is_in_turn):
            text = (
                f"The column {header!r} is not used, but looks like the trajectory, and a change "
                "of path would count as a jump. If it tells paths apart, name it with the option "
                "trajectory (--trajectory). If not, set that option to ''."
            )
            return [Note.warning("unused_trajectory", text)]
    return []


def _skipped_rows(source: Source, columns: Columns) -> list[Note]:
    """Find a count of the samples that skips some, which a count of the rows would not."""
    counts = {f"The column {source.headers[k]!r}": first_numbers(source, k) for k in columns.unused}
    if source.index is not None and source.index.dtype.kind in "iu" and not columns.trajectory:
        counts["The index"] = source.index.to_numpy(float)
    for name, count in counts.items():
        steps = np.diff(count)
        usual = np.median(steps)
        is_even = usual > 0 and np.isclose(steps, usual, rtol=0.01, atol=0).mean() > 0.5
        if is_even and (skips := np.count_nonzero(steps > 1.5 * usual)):
            text = (
                f"Time is counted in rows. {name} seems to count the samples, and skips some in "
                f"{skips:,} place(s), where sojourns would come out too short. Name a column of "
                "times or frames with the option time (--time). If none is skipped, set it to ''."
            )
            return [Note.warning("skipped_samples", text)]
    return []


def _unlike_values(source: Source, measured: list[int]) -> list[Note]:
    """Hold each column's spread, and whether it is in whole numbers, against the others'."""
    numbers = [first_numbers(source, column) for column in measured]
    numbers = [each[np.isfinite(each)] for each in numbers if np.isfinite(each).any()]
    spreads = [np.ptp(np.quantile(each, [0.01, 0.99])) for each in numbers]
    are_whole = {not (each % 1).any() for each in numbers}
    stems = {re.sub(r"\d+|^\w$", "", source.headers[column]) for column in measured}
    are_named_alike = len(stems) == 1 and not source.headerless
    are_alike = len(are_whole) == 1 and max(spreads) <= _UNLIKE_SPREADS * min(spreads)
    if are_named_alike or (are_alike and source.headerless):
        return []
    text = (
        f"Each of the {len(measured):,} columns was read as a path, but they may measure different "
        "things. Name those that are paths with the option value (--value)."
    )
    return [Note.warning("guessed_values", text)]


def doubt_codes(source: Source, columns: Columns) -> list[Note]:
    """Warn of what looks like a code for a missing value among the covariates or the modes."""
    doubts = []
    for column in [*columns.covariates.values(), columns.modes]:
        if column is None or column in columns.measured:
            continue
        numbers = to_floats(source.column(column), source.decimal)
        # 99 is a usual name for a last state.
        codes = [code for code in likely_codes(numbers) if column != columns.modes or code < 0]
        if codes:
            text = told_codes(source.headers[column], numbers, codes, "It was read as a number.")
            doubts.append(Note.warning("missing_code", text))
    return doubts


def doubt_flags(header: str, is_flagged: Array) -> list[Note]:
    """Warn if the (n,) flags, by path and time, come in runs as a state does."""
    earlier, later = is_flagged[:-1], is_flagged[1:]
    in_runs = np.count_nonzero(earlier & later)
    if in_runs < 3:
        return []
    after_flag = in_runs / earlier.sum()
    after_none = later[~earlier].mean() if not earlier.all() else 0.0
    if after_flag - after_none < _PERSISTENCE and is_flagged.mean() < 0.5:
        return []
    text = (
        f"Each 1 in the column {header!r} counts as a jump, but {after_flag:.0%} of them are "
        "followed by another, as in a column of states. If it holds each sample's state, name it "
        "with the option modes (--modes) instead of flag."
    )
    return [Note.warning("states_as_flags", text)]
