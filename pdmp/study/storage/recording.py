"""A data set's file as sojourns: read as it stands, or by way of the jumps found in its paths."""

from collections.abc import Mapping
from typing import Any

from pdmp.core.sojourns import Sojourns
from pdmp.detection.found_jumps import Found
from pdmp.detection.recording import find_in, sojourns_found
from pdmp.reading.jumps import read_sojourns


def found_in(settings: Mapping[str, Any]) -> Found:
    return find_in(settings["file"], settings["find_jumps"], settings["options"])


def sojourns_in(settings: Mapping[str, Any]) -> Sojourns:
    if "find_jumps" not in settings:
        return read_sojourns(settings["file"], settings["options"])
    return sojourns_found(found_in(settings), settings["options"])
