"""A study's key `recording`: its settings one by one, and what each is called."""

from collections.abc import Mapping
from itertools import product
from math import isfinite
from typing import Any

from pdmp.core.errors import InputError
from pdmp.core.formula import Formula
from pdmp.detection.options import PathOptions

SWEPT = ("step", "noise", "averaging")  # the keys that may be lists
NOISE_VARIABLES = ("x", "step")
# The options of find_jumps that are about the jumps, and not about a file.
SEARCH_OPTIONS = ("kind", "modes", "direction", "threshold", "within", "crossing", "flow")
RECORDED = "@"  # in a label and a folder, between the model and its recording


def recordings_of(study: Mapping[str, Any]) -> list[dict[str, Any] | None]:
    """List each combination of the settings. None stands for the true jumps, at the step 0."""
    if "recording" not in study:
        return [None]
    given = {"averaging": 0} | study["recording"]
    named = [key for key in SWEPT if key == "step" or isinstance(given[key], list)]
    steps, noises, averagings = (_listed(given[key]) for key in SWEPT)
    recordings: list[dict[str, Any] | None] = [None] if 0 in steps else []
    for values in product(sorted(filter(None, steps)), noises, averagings):
        recording = dict(zip(SWEPT, values, strict=True))
        if "value" in given:
            recording["value"] = given["value"]
        if given.get("find_jumps"):
            recording["find_jumps"] = dict(sorted(given["find_jumps"].items()))
        label = ",".join(f"{key}={recording[key]}" for key in named)
        recordings.append(recording | {"label": label})
    return recordings


def label_of(settings: Mapping[str, Any]) -> str:
    """Give the name in tables of a job's model, with its recording: cell@step=2."""
    label = settings["model"]["label"]
    if "recording" not in settings:
        return label
    return f"{label}{RECORDED}{settings['recording']['label']}"


def check_recording(recording: Mapping[str, Any]) -> None:
    if not any(_listed(recording["step"])):
        raise InputError("the step 0 stands for the true jumps. Give a positive step too.")
    for key in SWEPT:
        for value in _listed(recording.get(key, 0)):
            if not isinstance(value, str) and not isfinite(value):
                raise InputError(f"the {key} is a finite number, not {value}.")
    for noise in _listed(recording["noise"]):
        Formula(noise, NOISE_VARIABLES)
    search = PathOptions(**recording.get("find_jumps", {}))
    if isinstance(search.modes, str):
        raise InputError("a simulated recording has no columns, so modes is their number.")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
