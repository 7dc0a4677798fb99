"""A data set's file as sojourns: read as it stands, or by way of the jumps found in its paths."""

from collections.abc import Mapping
from typing import Any

from pdmp.core.sojourns import Sojourns
from pdmp.detection.found_jumps import Found, found_jumps
from pdmp.detection.path_options import FLOWS, path_fields
from pdmp.detection.paths import read_paths
from pdmp.reading.jumps import read_sojourns
from pdmp.reading.options import keeping

_OF_PATHS = {each.name for each in path_fields()}


def found_in(settings: Mapping[str, Any]) -> Found:
    """The reading options that a path has may stand beside `find_jumps`, or in it."""
    options = {k: v for k, v in settings["options"].items() if k in _OF_PATHS}
    inner = dict(settings["find_jumps"])
    own = {"position_before", "start_time", *FLOWS.values()}
    named = keeping(inner, options.pop("covariates", [])).get("covariates", [])
    inner["covariates"] = [name for name in named if name not in own]
    return found_jumps(read_paths(settings["file"], options | inner))


def sojourns_in(settings: Mapping[str, Any]) -> Sojourns:
    if "find_jumps" not in settings:
        return read_sojourns(settings["file"], settings["options"])
    rest = {k: v for k, v in settings["options"].items() if k not in _OF_PATHS}
    return read_sojourns(found_in(settings).jumps, rest)
