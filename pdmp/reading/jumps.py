"""`read_jumps`: from a user's file to the jump table."""

from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pdmp.errors import InputError, require_choice
from pdmp.reading.encode import Reading, interpret
from pdmp.reading.files import open_table
from pdmp.reading.options import Options
from pdmp.reading.quantize import quantize_states
from pdmp.reading.source import Source


def read_jumps(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet file, or a DataFrame, into the jump table.

    The table may be a jump table, one with no next state, or an event log. Notes on the reading,
    the unit and the grid travel in ``attrs`` and end up in the fit.

    Keyword Args:
        state, duration, next_state, censored: The columns, where they have other names. An empty
            string says that there is no such column.
        time: The column of an event log's times or time stamps, instead of ``duration``.
        trajectory: The column, or list of columns, that tells the paths apart.
        exit_time: A column, a number, a mapping by state, a formula in x, or a function.
        censored_value: The value of the ``censored`` column that means censored.
        same_state_censored: Whether a row whose two states are equal is censored.
        end: For an event log, when observation ended; each last sojourn is censored there.
        time_unit: The unit that time stamps are converted to, seconds by default. For plain
            numbers it only labels the results.
        date_order: "day-first" or "month-first", for dates such as 01/02/2024.
        quantize: A number of cells for continuous states.
        quantize_method: "lloyd" or "quantiles".
        cuts: Cut points, instead of ``quantize``. A state on a cut goes to the cell above.
        encoding, delimiter, decimal, sheet: Only where the file leaves them in doubt.
    """
    reading = read_sojourns(source, options)
    jumps = reading.sojourns.to_frame()
    if reading.trajectories is not None:
        jumps["trajectory"] = (
            pd.Series(reading.trajectories).infer_objects().to_numpy()[reading.sojourns.trajectory]
        )
    jumps.attrs["pdmp"] = reading.origin
    return jumps


def read_sojourns(source: str | PathLike[str] | pd.DataFrame, given: dict[str, Any]) -> Reading:
    for name in given:
        require_choice("option", name, [field.name for field in fields(Options)])
    options = Options(**given)
    if isinstance(source, pd.DataFrame):
        earlier = source.attrs.get("pdmp", {}).get("time_unit")
        options = replace(options, time_unit=options.time_unit or earlier)
        reading = interpret(Source.of_frame(source), options)
    elif isinstance(source, str | PathLike):
        reading = interpret(open_table(Path(source), options), options)
    else:
        raise InputError(f"Give a file's path or a DataFrame, not {type(source).__name__}.")
    if options.quantize is None and options.cuts is None:
        return reading
    sojourns, grid, notes = quantize_states(
        reading.sojourns, options.quantize, options.quantize_method, options.cuts
    )
    origin = reading.origin | {"grid": grid, "notes": reading.origin["notes"] + notes}
    return replace(reading, sojourns=sojourns, origin=origin)
