"""`read_jumps`: from a user's file to the jump table."""

from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pdmp.core.errors import InputError, require_choice
from pdmp.core.options import with_keywords
from pdmp.core.sojourns import Sojourns
from pdmp.reading.encode import interpret
from pdmp.reading.files import open_table
from pdmp.reading.options import Options
from pdmp.reading.quantize import quantize_states
from pdmp.reading.source import Source


@with_keywords(fields(Options))
def read_jumps(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet file, or a DataFrame, into the jump table.

    Args:
        source: A table with a row for each sojourn, or an event log. Columns are found by the
            names of their options; '' says that there is no such column.
        {options}

    Returns:
        A DataFrame with state, duration and next_state, and where they apply exit_time,
        censored, trajectory, observed_from (from ``entry``), case_weight (from ``weight``) and
        the covariates. Its ``attrs`` take the unit, the grid and the notes to `estimate`.

    Raises:
        InputError: If the table cannot be read beyond doubt. It names the line and the mend.

    Examples:
        >>> log = pd.DataFrame({"time": [0, 2, 7], "state": ["on", "off", "on"], "dose": 3})
        >>> pdmp.read_jumps(log, covariates=["dose"])
          state  duration next_state  dose
        0    on       2.0        off     3
        1   off       5.0         on     3
    """
    sojourns = read_sojourns(source, options)
    jumps = sojourns.to_frame()
    jumps.attrs["pdmp"] = sojourns.origin()
    return jumps


def read_sojourns(source: str | PathLike[str] | pd.DataFrame, given: Mapping[str, Any]) -> Sojourns:
    for name in given:
        require_choice("option", name, [field.name for field in fields(Options)])
    options = Options(**given)
    if isinstance(source, pd.DataFrame):
        sojourns = _read_frame(source, options)
    elif isinstance(source, str | PathLike):
        sojourns = interpret(open_table(Path(source), options), options)
    else:
        raise InputError(f"Give a file's path or a DataFrame, not {type(source).__name__}.")
    if options.quantize is None and options.cuts is None:
        return sojourns
    return quantize_states(sojourns, options.quantize, options.quantize_method, options.cuts)


def _read_frame(frame: pd.DataFrame, options: Options) -> Sojourns:
    """With what an earlier reading left in its attrs."""
    earlier = frame.attrs.get("pdmp", {})
    kept = [name for name in earlier.get("covariates", []) if name in frame]
    options = replace(
        options,
        time_unit=options.time_unit or earlier.get("time_unit"),
        covariates=kept if options.covariates is None else options.covariates,
    )
    sojourns = interpret(Source.of_frame(frame), options)
    notes = tuple(dict.fromkeys([*earlier.get("notes", []), *sojourns.notes]))
    return replace(sojourns, notes=notes, grid=None if options.state else earlier.get("grid"))
