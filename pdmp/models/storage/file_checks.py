"""Whether the parts of a fitted model agree, as they need not once its file has been edited."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import is_number
from pdmp.core.labels import UNKNOWN, name_states
from pdmp.models.simulation.fitted import Fitted


def faults_of(model: Fitted) -> Iterator[tuple[str, str]]:
    """Yield each part at fault, with what it should be. A check relies on those before it."""
    yield from _plain_parts(model)
    yield from _tables(model)
    yield from _times(model)
    yield from _landing(model)
    yield from _causes(model)


def _plain_parts(model: Fitted) -> Iterator[tuple[str, str]]:
    if not isinstance(model.assumptions, list) or not all(
        isinstance(each, str) for each in model.assumptions
    ):
        yield "assumptions", "it must be a list of sentences"
    for name, values in [("truths", model.truths), ("fixed", model.fixed)]:
        if not isinstance(values, dict) or not all(map(is_number, values.values())):
            yield name, "it must give a number for each name"
    if strangers := model.fixed.keys() - set(model.hazard.variables.covariates):
        yield "fixed", f"the model has no covariate {min(strangers)!r}"
    if not isinstance(model.time_unit, str | None):
        yield "time_unit", "it must be a word, or null"


def _tables(model: Fitted) -> Iterator[tuple[str, str]]:
    for name, table in [("runs", model.runs), ("sample", model.sample)]:
        if not _is_rectangular(table) or any(np.isnan(each).any() for each in table.values()):
            yield name, "its columns must be lists of numbers, all of one length"
        if "state" not in table or not _are_states(table["state"], model):
            yield name, "its column state must hold states of the model"
    if (np.diff(model.sample["state"]) < 0).any():
        yield "sample", "it must be sorted by state"
    variables, columns = model.hazard.variables, model.runs | model.sample
    if missing := {*variables.covariates, *variables.history} - columns.keys():
        yield "sample", f"neither it nor runs has the column {min(missing)!r}"
    for name in variables.levels.keys() & set(variables.covariates):
        codes = np.append(columns[name], model.fixed.get(name, 0))
        if not np.isin(codes, np.arange(len(variables.levels[name]))).all():
            yield "variables", f"{name} has a code with no level"
    if any(column.shape != model.states.shape for column in model.starts.values()):
        yield "starts", "it must have a value for each state"


def _times(model: Fitted) -> Iterator[tuple[str, str]]:
    if len(model.ages) < 2 or not _ascends(model.ages) or model.ages[0] < 0:
        yield "ages", "it must be a rising list of times from 0 on"
    states, exit_times = model.exits
    complete = not len(model.states) or len(exit_times) == len(model.states)
    if states.shape != exit_times.shape or not complete or not (exit_times >= 0).all():
        yield "exits", "it must have an exit time for each state, and none below 0"
    if "until" not in model.runs or not (model.runs["until"] > 0).all():
        yield "runs", "its column until must hold times above 0"


def _landing(model: Fitted) -> Iterator[tuple[str, str]]:
    if model.landing.against not in ("time", "position"):
        yield "landing", "it must be against time or position"
    is_law = _is_law_of_states if len(model.states) else _is_law_of_points
    for code, law in model.landing.laws.items():
        if not is_law(law, model):
            yield "landing", f"the law {code} has a part that is missing, misshapen or negative"


def _is_law_of_states(law: dict[str, Any], model: Fitted) -> bool:
    if not law.keys() >= {"grid", "targets", "chances", "forced"}:
        return False
    return bool(
        _ascends(law["grid"])
        and _are_states(law["targets"][law["targets"] != UNKNOWN], model)
        and law["chances"].shape == (len(law["grid"]), len(law["targets"]))
        and law["forced"].shape == law["targets"].shape
        and (law["chances"] >= 0).all()
        and (law["forced"] >= 0).all()
    )


def _is_law_of_points(law: dict[str, Any], model: Fitted) -> bool:
    if not law.keys() >= {"grid", "mean", "sd", "residuals", "range"}:
        return False
    return bool(
        _ascends(law["grid"])
        and law["grid"].shape == law["mean"].shape == law["sd"].shape
        and all(np.isfinite(part).all() for part in law.values())
        and (law["sd"] >= 0).all()
        and law["range"].shape == (2,)
        and _ascends(law["range"])
    )


def _causes(model: Fitted) -> Iterator[tuple[str, str]]:
    causes = model.hazard.causes
    if not causes or not all(cause.pieces for cause in causes):
        yield "causes", "it must give a rate, with the pieces of each cause"
    codes = [code for each in causes for code in (each.state, each.next_state) if code is not None]
    if len(model.states) and not _are_states(np.array(codes, float), model):
        yield "causes", "it names a state that the model has not"
    for piece in (piece for cause in causes for piece in cause.pieces):
        shape = tuple(map(len, piece.grids))
        if piece.values.shape != shape or len(piece.of) != len(shape):
            yield "causes", "a piece must have a value for each point of its grids"
    if unrated := _states_without_a_rate(model):
        yield "causes", f"it has no rate for {name_states(model.states[unrated])}"


def _states_without_a_rate(model: Fitted) -> list[int]:
    """A state that was seen to jump, and has no boundary to force it, must have a rate."""
    rated, laws = {cause.state for cause in model.hazard.causes}, model.landing.laws
    if not len(model.states) or None in rated:
        return []
    jumped = set(model.sample["state"].astype(int).tolist())
    if -1 not in laws:
        jumped &= laws.keys()
    if "previous" in model.hazard.variables.history:
        # Files of earlier releases have none for a state that only ever came first.
        jumped &= {int(target) for law in laws.values() for target in law["targets"]}
    return [code for code in sorted(jumped - rated) if np.isinf(model.exits[1][code])]


def _is_rectangular(table: Table) -> bool:
    shapes = {column.shape for column in table.values()}
    return len(shapes) == 1 and len(shape := shapes.pop()) == 1 and shape[0] > 0


def _are_states(values: Array, model: Fitted) -> bool:
    """Whether they are codes of its states, or on a continuum finite positions."""
    if len(model.states):
        return bool(np.isin(values, np.arange(len(model.states))).all())
    return bool(np.isfinite(values).all())


def _ascends(values: Array) -> bool:
    return bool(values.ndim == 1 and np.isfinite(values).all() and (np.diff(values) >= 0).all())
