"""A jump table whose states are modes, with the positions in columns beside them.

That is what `find_jumps` gives for levels and slopes. A DataFrame says so in its attrs. A file
cannot, so it must show it beyond doubt: the name of a column alone never decides.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdmp.core.errors import InputError
from pdmp.core.formula import Formula, names_in
from pdmp.core.notes import Note
from pdmp.core.sojourns import FLOW_OF_START, POSITION_BEFORE, START_POSITION, Sojourns
from pdmp.reading.interpret import interpret
from pdmp.reading.layouts.headers import Finder, listed
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.options import Options
from pdmp.reading.source import Source

# The flows of levels and slopes.
_FLOWS = ("x + slope*t", "x*exp(growth*t)", "level + (x - level)*exp(growth*t)")
_ALWAYS_WRITTEN = {"state", "duration", "start_time", START_POSITION, POSITION_BEFORE}
_ROUNDING = 0.01  # of the positions' range: how far a file that was saved again may miss its flow


def interpret_with_positions(
    source: Source, options: Options, attrs: Mapping[str, Any], doubting: bool = True
) -> Sojourns:
    """Read a table. If its states are modes, keep the positions and what their flow needs."""
    flow = attrs.get(FLOW_OF_START) if attrs else _flow_shown_by(source)
    has_positions = FLOW_OF_START in attrs or flow is not None
    if not has_positions or _names_other_states(options, source):
        return interpret(source, options, doubting)
    needed = {START_POSITION, POSITION_BEFORE, *names_in(flow or "x")} - {"x", "t"}
    kept = [*listed(options.covariates), *(name for name in source.headers if name in needed)]
    sojourns = interpret(source, replace(options, covariates=list(dict.fromkeys(kept))), doubting)
    if sojourns.space.is_continuum or sojourns.space.is_vector:  # the modes have been replaced
        return sojourns
    notes = sojourns.notes
    if not attrs:
        text = (
            f"The table is as find_jumps writes it: each state is a mode, and x starts at "
            f"{START_POSITION} and flows as {flow}."
        )
        notes = (*notes, Note.assumption("modes_with_positions", text))
    # The flow's parameters are per unit of the table's own time.
    is_converted = options.stamps is not None or source.unit not in (None, sojourns.time_unit)
    return replace(sojourns, has_positions=True, flow=None if is_converted else flow, notes=notes)


def _names_other_states(options: Options, source: Source) -> bool:
    """Tell whether the user takes a position or a vector as the state."""
    names = listed(options.state)
    if names in ([], [""]):
        return False
    column = Finder(source).find(names[0])
    return len(names) > 1 or column is None or source.headers[column] == START_POSITION


def _flow_shown_by(source: Source) -> str | None:
    """Find the flow of a table with all the columns of levels or slopes, if its numbers agree.

    They do if the flow takes each start_position to its position_before. A path of slopes may
    wander from its flow, but there most sojourns start just where the one before ended. They never
    do if the states are themselves the positions that flow.
    """
    if not (source.rows and set(source.headers) >= _ALWAYS_WRITTEN):
        return None

    def numbers(name: str) -> Any:
        cells = source.column(source.headers.index(name))
        values = to_floats(cells, ".")
        return to_floats(cells, ",") if np.isnan(values).any() else values

    try:
        start, end, state = map(numbers, (START_POSITION, POSITION_BEFORE, "state"))
    except (InputError, TypeError, ValueError):  # as for vectors
        return None
    if np.array_equal(state, start) and not np.array_equal(start, end):
        return None
    misses = {}
    for flow in _FLOWS:
        if (parameters := names_in(flow) - {"x", "t"}) <= set(source.headers):
            values = {name: numbers(name) for name in parameters}
            with np.errstate(all="ignore"):
                reached = Formula(flow, names_in(flow))(x=start, t=numbers("duration"), **values)
            misses[flow] = np.nan_to_num(np.abs(reached - end).max(), nan=np.inf)
    if not misses:
        return None
    best = min(misses, key=misses.__getitem__)
    is_continuous = 2 * np.count_nonzero(end[:-1] == start[1:]) > source.rows
    return best if is_continuous or misses[best] <= _ROUNDING * np.ptp([start, end]) else None
