"""A model file of format 1, rewritten as one of format 2 that gives the same jumps for a seed.

Format 1 knew finitely many states, or a continuum of one coordinate with no modes.
"""

from collections.abc import Callable, Mapping
from typing import Any

from pdmp.core.space import FEW_VALUES

Content = Mapping[str, Any]
_HIDDEN = "position:"  # the coordinate's name where the user had a column called x or x0


def _is_continuum(old: Content) -> bool:
    return not old["states"]


def _formulas(old: Content) -> dict[str, Any] | None:
    flow = old["variables"]["flow"]
    return flow if flow is None or isinstance(flow, dict) else {"x": flow}


def _space(old: Content) -> dict[str, Any]:
    coordinates = [name.removesuffix("0") for name in old["starts"]] or ["x"]
    coordinates = list(_formulas(old) or coordinates)
    if {"x", "x0"} & set(old["variables"]["own"]):
        coordinates = [_HIDDEN]
    positions: Any = None
    if _is_continuum(old):
        positions = []
    elif old["starts"]:
        columns = [old["starts"][f"{name}0"] for name in coordinates]
        positions = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    return {
        "positions": positions,
        "coordinates": coordinates,
        "is_vector": len(coordinates) > 1,
        "continuous": [0] if _is_continuum(old) else [],
        "modes": [[]],
        "words": {},
        # Such states were only ever kept if each had a rate of its own.
        "has_many_states": _is_continuum(old) or len(old["states"]) > FEW_VALUES,
    }


def _flow(old: Content) -> dict[str, Any] | None:
    formulas = _formulas(old)
    return formulas and {"formulas": formulas, "constants": {}}


def _variables(old: Content) -> dict[str, Any]:
    variables = old["variables"]
    levels = {name: labels for name, labels in variables["levels"].items() if name != "state"}
    return {
        "names": variables["names"],
        "covariates": variables["own"],
        "levels": levels,
        "steady": [],
    }


def _landing(old: Content) -> dict[str, Any]:
    against, laws = old["landing"]["against"], old["landing"]["laws"]
    coordinate = {"time": None, "position": 0}[against]
    if not _is_continuum(old):
        laws = {code: law | {"coordinate": coordinate} for code, law in laws.items()}
        return {"laws": laws, "outcomes": []}
    law = laws["-1"] | {"coordinate": 0, "slopes": [0]}
    return {"laws": {}, "outcomes": [{"mode": 0, "laws": [law]}]}


def _exits(old: Content) -> Any:
    return [[0], ["inf"]] if _is_continuum(old) else old["exits"]


def _boundary(old: Content) -> dict[str, Any]:
    starts, times = old["exits"]
    curve = {"mode": 0, "coordinate": 0, "starts": starts, "times": times}
    return {"curves": [curve] if _is_continuum(old) and starts else [], "walls": []}


# The parts that format 2 changed or added, each made from the whole of the old content.
UPGRADES: dict[str, Callable[[Content], Any]] = {
    "space": _space,
    "flow": _flow,
    "variables": _variables,
    "landing": _landing,
    "exits": _exits,
    "boundary": _boundary,
}
PARTS = (
    *("assumptions", "truths", "fixed", "time_unit", "states", "starts", "runs", "sample"),
    *("ages", "exits", "variables", "causes", "landing"),
)
