"""From a recording to the sojourns of a fit, in one step: for the command and the workflow."""

from collections.abc import Mapping
from typing import Any

from pdmp.core.errors import InputError
from pdmp.core.sojourns import POSITION_BEFORE, START_POSITION, Sojourns
from pdmp.detection.found_jumps import Found, found_jumps
from pdmp.detection.options import FLOWS, path_fields
from pdmp.detection.paths.read import read_paths
from pdmp.reading.jumps import Readable, read_sojourns
from pdmp.reading.options import keeping

_OF_PATHS = {each.name for each in path_fields()}
# Columns that the search adds, so that a term may name them though the recording has none.
_ADDED = {POSITION_BEFORE, "start_time", *FLOWS.values()}
_ADDED_TO_MODES = {START_POSITION, "level"}


def find_in(file: Readable, search: Mapping[str, Any], reading: Mapping[str, Any]) -> Found:
    """Find the jumps. The reading options that a path has may stand beside the search's."""
    shared = {name: value for name, value in reading.items() if name in _OF_PATHS}
    named = keeping(search, shared.get("covariates", [])).get("covariates", [])
    named = [name for name in named if name not in _ADDED]
    options = shared | dict(search)
    try:
        paths = read_paths(file, options | {"covariates": named})
    except InputError:
        # Only the search can tell whether these are its own columns, or the recording lacks them.
        if not (doubtful := _ADDED_TO_MODES.intersection(named)):
            raise
        others = [name for name in named if name not in doubtful]
        found = found_jumps(read_paths(file, options | {"covariates": others}))
        if not doubtful <= set(found.jumps):
            raise
        return found
    return found_jumps(paths)


def sojourns_found(found: Found, reading: Mapping[str, Any]) -> Sojourns:
    """Read the jump table with the options that are left, such as quantize or a dead time."""
    if found.jumps.empty:
        about = found.jumps.attrs["pdmp"]
        told = ["No sojourn was found, so there is nothing to fit.", about["understood"]]
        mend = "To see the path, run pdmp find-jumps with --figure."
        raise InputError(" ".join([*told, *about["warnings"], mend]))
    rest = {name: value for name, value in reading.items() if name not in _OF_PATHS}
    return read_sojourns(found.jumps, rest)
