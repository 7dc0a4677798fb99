"""`read_jumps`: from a user's file to the jump table."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from pdmp.core.errors import DataWarning, InputError, require_choice
from pdmp.core.measurement import Measurement
from pdmp.core.notes import DOUBTED_GRID, Note, distinct, notes_from_metadata, warning_texts
from pdmp.core.options import with_keywords
from pdmp.core.sojourns import CAUSE, Sojourns
from pdmp.reading.checks.label_checks import LOOK_ALIKES, MISSPELT
from pdmp.reading.checks.survivors import CENSORING_AS_JUMP, NONE_CENSORED, may_have_survivors
from pdmp.reading.checks.zero_durations import MANY_ZEROS
from pdmp.reading.formats.files import open_source
from pdmp.reading.layouts.blank_endings import BLANK_ENDINGS
from pdmp.reading.layouts.causes import in_order_of
from pdmp.reading.layouts.headers import listed
from pdmp.reading.layouts.quantize import quantize_states
from pdmp.reading.options import Options
from pdmp.reading.positions import interpret_with_positions
from pdmp.reading.source import Source

Readable: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame
_WRITTEN = ["state", "duration", "next_state", "exit_time", "censored", "trajectory"]
_WRITTEN += ["observed_from", "case_weight"]


@with_keywords(fields(Options))
def read_jumps(source: Readable, **options: Any) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Parquet or QuB file, or a DataFrame, into the jump table.

    Args:
        source: A table in any layout of docs/data.md, or a list of files that are each a
            trajectory. Columns are found by the names of their options; '' says that there is
            no such column.
        {options}

    Returns:
        A DataFrame with state, duration and next_state, and where they apply exit_time,
        censored, trajectory, observed_from (from ``entry``), case_weight (from ``weight``), cause
        and the covariates. Its ``attrs`` take the unit, the grid and the notes to `estimate`.

    Raises:
        InputError: If the table cannot be read beyond doubt. It names the line and the mend.

    Warns:
        DataWarning: If it may mean something else. The warning names the option that settles it.

    Examples:
        >>> log = pd.DataFrame({"time": [0, 2, 7], "state": ["on", "off", "on"], "dose": 3})
        >>> pdmp.read_jumps(log, covariates=["dose"])
          state  duration next_state  dose
        0    on       2.0        off     3
        1   off       5.0         on     3
    """
    sojourns = read_sojourns(source, options)
    warn_of_doubts(sojourns, source)
    jumps = sojourns.to_frame()
    jumps.attrs["pdmp"] = sojourns.origin()
    return jumps


def read_sojourns(source: Readable, given: Mapping[str, Any]) -> Sojourns:
    for name in given:
        require_choice("option", name, [field.name for field in fields(Options)])
    options = Options(**given)
    if isinstance(source, pd.DataFrame):
        sojourns = _read_frame(source, options)
    else:
        sojourns = interpret_with_positions(open_source(source, options), options, {})
        pa.default_memory_pool().release_unused()
    if options.quantize is None and options.cuts is None:
        return sojourns
    return quantize_states(sojourns, options.quantize, options.quantize_method, options.cuts)


def _read_frame(frame: pd.DataFrame, options: Options) -> Sojourns:
    """With what an earlier reading left in its attrs."""
    earlier = frame.attrs.get("pdmp", {})
    kept = [name for name in earlier.get("covariates", []) if name in frame]
    if options.rounding in ("down", "up") and earlier.get("resolution"):
        raise InputError("This table has been read with its rounding. Leave the option out.")
    source = Source.of_frame(frame)
    source.unit = earlier.get("time_unit")
    written = {*_WRITTEN, *kept}
    asked = replace(options, covariates=kept) if options.covariates is None else options
    if earlier.get("causes") and CAUSE in frame:  # that column is then ours, and not a user's
        written.add(CAUSE)
        if options.cause is None and CAUSE not in listed(asked.covariates):
            asked = replace(asked, cause=CAUSE)
    if "understood" in earlier and options.blank_censored is None:
        asked = replace(asked, blank_censored=False)  # the first reading has judged its blanks
    settled = set(frame) <= written and _was_settled(frame, earlier)
    sojourns = interpret_with_positions(source, asked, earlier, doubting=not settled)
    if asked.cause == CAUSE:
        sojourns = in_order_of(sojourns, earlier.get("causes", ()))
    # Unless it has been changed since, what was understood of the first table still says most.
    same = earlier.get("totals") == sojourns.origin()["totals"] and sojourns.row is None
    same_clock = sojourns.time_unit == source.unit and not (options.rounding or options.resolution)
    # The option rounding has doubts of its own, which no earlier reading can have settled.
    new = DOUBTED_GRID.values() if options.rounding else ()
    fresh = [k for k in sojourns.notes if not (settled and k.is_warning) or k.code in new]
    flow = earlier.get("flow") if same_clock and not options.state else None
    measurement = Measurement.kept_in(earlier)
    is_edited = measurement is not None and not _has_durations_of(measurement, frame)
    if measurement is None:
        measurement = sojourns.measurement
    elif is_edited or options.state or not same_clock:
        measurement = None
    dropped = [name for name in earlier.get("unused_columns", []) if name not in frame]
    return replace(
        sojourns,
        understood=earlier["understood"] if same else sojourns.understood,
        notes=distinct([*_unsettled_notes(earlier, options, sojourns), *fresh]),
        stamped=earlier.get("stamped", sojourns.stamped) and options.rounding not in ("down", "up"),
        flow=sojourns.flow if sojourns.has_positions else flow,
        coordinates=sojourns.coordinates
        if options.state
        else tuple(earlier.get("coordinates", ())),
        grid=None if options.state else earlier.get("grid"),
        resolution=earlier.get("resolution")
        if same_clock and not is_edited
        else sojourns.resolution,
        measurement=measurement,
        unused_columns=tuple(dict.fromkeys([*dropped, *sojourns.unused_columns])),
    )


def _unsettled_notes(earlier: Mapping[str, Any], options: Options, now: Sojourns) -> list[Note]:
    """Give the notes of an earlier reading, without the doubts that options or edits settle."""
    settled: set[str] = set()
    if not now.space.is_vector:  # whose coordinates' labels are judged only in columns of their own
        settled = {LOOK_ALIKES, MISSPELT} - {note.code for note in now.notes}
    if now.duration.min() > 0:
        settled.add(MANY_ZEROS)
    if options.blank_censored is not None:
        settled.add(BLANK_ENDINGS)
    if options.has_all_censored_values or (options.censored_values and not may_have_survivors(now)):
        settled.update([CENSORING_AS_JUMP, NONE_CENSORED])
    if options.rounding is not None:
        settled.update([*DOUBTED_GRID.values(), MANY_ZEROS])
    return [note for note in notes_from_metadata(earlier) if note.code not in settled]


def _has_durations_of(measurement: Measurement, frame: pd.DataFrame) -> bool:
    durations = np.asarray(frame.get("duration"))
    return durations.dtype.kind == "f" and measurement.may_have_given(durations)


def _was_settled(frame: pd.DataFrame, earlier: Mapping[str, Any]) -> bool:
    """By the options of an earlier reading, or by a simulation that is still as it was made."""
    if "total_time" not in earlier:
        return "understood" in earlier or "simulated" in earlier
    durations = np.asarray(frame.get("duration"))
    return durations.dtype.kind == "f" and bool(durations.sum() == earlier["total_time"])


def warn_of_doubts(sojourns: Sojourns, source: Any, hint: str = "", level: int = 3) -> None:
    """From a public function, and not again for a table that has been read."""
    earlier = source.attrs.get("pdmp", {}) if isinstance(source, pd.DataFrame) else {}
    for doubt in warning_texts(sojourns.notes):
        if doubt not in earlier.get("warnings", []):
            warnings.warn(doubt + hint, DataWarning, stacklevel=level)
