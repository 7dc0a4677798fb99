"""The parts of a model's file, as the types that they were written from."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import index
from typing import Any, Protocol, TypeVar

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, is_number
from pdmp.core.labels import label_array
from pdmp.core.notes import UNCODED, Note
from pdmp.core.sojourns import NO_CAUSE
from pdmp.core.space import StateSpace
from pdmp.models.process.boundary import ExitCurve, FittedBoundary, Wall
from pdmp.models.process.fitted_hazard import Cause, FittedHazard, Piece
from pdmp.models.process.fitted_kernel import ChoiceLaw, FittedKernel, LandingLaw, Outcome
from pdmp.models.process.flow import Flow, FormulaFlow
from pdmp.models.process.variables import Variables
from pdmp.models.simulation.cohort import Cohort
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.models.simulation.random_levels import RandomLevels
from pdmp.models.simulation.stepwise import AgeCells

Json = Mapping[str, Any]
_Part = TypeVar("_Part")


class ReadPart(Protocol):
    def __call__(self, name: str, convert: Callable[[Any], _Part]) -> _Part:
        """Convert the part of that name, and name it in any error."""


def assemble(read: ReadPart) -> FittedSimulator:
    space = read("space", partial(_space, read("states", label_array)))
    covariates = read("variables", lambda part: sorted(part["covariates"]))
    flow = read("flow", partial(_flow, space, covariates))
    variables = read("variables", partial(_variables, space, flow))
    ages = read("ages", _ages)
    by_mode = read("exits", _exit_times)
    curves, walls = read("boundary", _boundary)
    runs, sample = read("runs", _runs), read("sample", _table)
    return FittedSimulator(
        hazard=FittedHazard(variables, read("causes", _causes), float(ages[0])),
        kernel=read("landing", partial(_kernel, space)),
        boundary=FittedBoundary(space, flow, by_mode, curves, walls, float(ages[-1])),
        cells=AgeCells(ages),
        cohort=Cohort(space, runs, sample, read("fixed", _numbers)),
        assumptions=read("assumptions", _assumptions),
        truths=read("truths", _numbers),
        time_unit=read("time_unit", _time_unit),
        cause_names=read("cause_names", _cause_names),
        random_levels=read("random", _random_levels),
    )


def _space(labels: Array, part: Json) -> StateSpace:
    coordinates = tuple(part["coordinates"])
    continuous = tuple(map(index, part["continuous"]))
    positions = None if part["positions"] is None else _floats(part["positions"])
    if continuous:
        positions = np.empty((0, len(coordinates)) if part["is_vector"] else 0)
    words = {int(k): list(labels) for k, labels in part["words"].items()}
    modes = _floats(part["modes"])
    return StateSpace(
        labels, positions, coordinates, continuous, modes, words, part["has_many_states"]
    )


def _flow(space: StateSpace, covariates: list[str], part: Json | None) -> Flow | None:
    if part is None:
        return None
    if not part["formulas"].keys() <= set(space.coordinates):
        raise InputError("it has a formula for what is no coordinate")
    formulas = {
        name: {float(k): each for k, each in text.items()} if isinstance(text, dict) else text
        for name, text in part["formulas"].items()
    }
    return FormulaFlow(space.coordinates, formulas, covariates, _numbers(part["constants"]))


def _variables(space: StateSpace, flow: Flow | None, part: Json) -> Variables:
    names, covariates = frozenset(part["names"]), sorted(part["covariates"])
    return Variables(names, space, flow, covariates, dict(part["levels"]), tuple(part["steady"]))


def _ages(part: list[float]) -> Array:
    ages = _floats(part)
    if ages.ndim != 1 or len(ages) < 2 or not (ages[0] >= 0 and (np.diff(ages) >= 0).all()):
        raise InputError("it must be a rising list of times from 0 on")
    return ages


def _exit_times(part: list[list[float]]) -> Array:
    modes, times = map(_floats, part)
    if not np.array_equal(modes, np.arange(len(times))):
        raise InputError("it must list the states in order, each with an exit time")
    return times


def _boundary(part: Json) -> tuple[list[ExitCurve], list[Wall]]:
    curves = [
        ExitCurve(
            index(each["mode"]),
            index(each["coordinate"]),
            _floats(each["starts"]),
            _floats(each["times"]),
        )
        for each in part["curves"]
    ]
    walls = [
        Wall(index(each["mode"]), index(each["coordinate"]), float(each["level"]), each["side"])
        for each in part["walls"]
    ]
    return curves, walls


def _causes(part: list[Json]) -> list[Cause]:
    return [
        Cause(
            each["state"], each["next_state"], list(map(_piece, each["pieces"])), each.get("code")
        )
        for each in part
    ]


def _piece(part: Json) -> Piece:
    return Piece(
        values=_floats(part["values"]),
        of=tuple(part["of"]),
        grids=tuple(map(_floats, part["grids"])),
        scale=tuple(part["scale"]),
        where=part["where"],
        constants=part["constants"],
    )


def _kernel(space: StateSpace, part: Json) -> FittedKernel:
    laws = {int(mode): _choice_law(law) for mode, law in part["laws"].items()}
    outcomes = [
        Outcome(
            index(each["mode"]),
            list(map(_landing_law, each["laws"])),
            index(each.get("cause", NO_CAUSE)),
        )
        for each in part["outcomes"]
    ]
    return FittedKernel(space, laws, outcomes)


def _choice_law(part: Json) -> ChoiceLaw:
    return ChoiceLaw(
        coordinate=None if part["coordinate"] is None else index(part["coordinate"]),
        grid=_floats(part["grid"]),
        targets=_floats(part["targets"]).astype(np.intp),
        chances=_floats(part["chances"]),
        forced=_floats(part["forced"]),
    )


def _landing_law(part: Json) -> LandingLaw:
    arrays = ("grid", "mean", "sd", "residuals", "range", "slopes")
    floats = {name: _floats(part[name]) for name in arrays}
    return LandingLaw(index(part["coordinate"]), **floats, is_whole=part.get("is_whole") is True)


def _runs(part: Json) -> Table:
    runs = _table(part)
    return runs | {"rows": runs["rows"].astype(int).clip(1)}


def _table(part: Json) -> Table:
    return {name: _floats(column) for name, column in part.items()}


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


def _numbers(part: Any) -> dict[str, float]:
    if not isinstance(part, dict) or not all(map(is_number, part.values())):
        raise InputError("it must give a number for each name")
    return part


def _assumptions(part: Any) -> list[Note]:
    if not isinstance(part, list) or not all(isinstance(text, str) for text in part):
        raise InputError("it must be a list of sentences")
    return [Note.assumption(UNCODED, text) for text in part]


def _cause_names(part: Any) -> tuple[str, ...]:
    are_words = isinstance(part, list) and all(isinstance(name, str) for name in part)
    if not are_words or len(set(part)) < len(part):
        raise InputError("it must be a list of different names")
    return tuple(part)


def _random_levels(part: Json | None) -> RandomLevels | None:
    if part is None:
        return None
    name, spread = part["name"], part["spread"]
    if not (isinstance(name, str) and is_number(spread) and 0 <= spread < np.inf):
        raise InputError("it must be null, or have a name and a spread of 0 or more")
    return RandomLevels(name, float(spread))


def _time_unit(part: Any) -> str | None:
    if not isinstance(part, str | None):
        raise InputError("it must be a word, or null")
    return part
