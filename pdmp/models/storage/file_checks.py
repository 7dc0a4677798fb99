"""Whether the parts of a fitted model agree, as they need not once its file has been edited."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.labels import UNKNOWN, name_states
from pdmp.core.sojourns import NO_CAUSE
from pdmp.core.space import StateSpace
from pdmp.models.process.fitted_kernel import ALL_MODES, ChoiceLaw, LandingLaw, Outcome
from pdmp.models.simulation.cohort import sample_order
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.models.simulation.random_levels import LEVEL


class Fault(NamedTuple):
    part: str
    reason: str


def faults_of(model: FittedSimulator) -> Iterator[Fault]:
    """Yield each part at fault, with what it should be. A check relies on those before it."""
    yield from _space(model)
    yield from _cohort(model)
    yield from _boundary(model)
    yield from _kernel(model)
    yield from _causes(model)
    yield from _cause_names(model)
    if model.process.flow is None and (model.variables.follows_flow or model.kernel.needs_position):
        yield Fault("flow", "the rate or the landing needs one")


def _space(model: FittedSimulator) -> Iterator[Fault]:
    space, count = model.space, len(model.space.coordinates)
    if bool(len(space.labels)) == space.is_continuum:
        yield Fault("states", "a model has either states, or continuous coordinates")
    if not set(space.continuous) <= set(range(count)) or len(set(space.coordinates)) < count:
        yield Fault("space", "it must name each coordinate once, and no other is continuous")
    if space.positions is not None and (
        space.positions.size != len(space.labels) * count or not np.isfinite(space.positions).all()
    ):
        yield Fault("space", "it must have a position for each state")
    if space.is_continuum and space.modes.shape[1:] != (len(space.discrete),):
        yield Fault("space", "a mode must have a value for each coordinate that is not continuous")
    if not set(model.variables.steady) <= set(space.coordinates):
        yield Fault("variables", "only a coordinate can be steady")


def _cohort(model: FittedSimulator) -> Iterator[Fault]:
    cohort, variables = model.cohort, model.variables
    if strangers := cohort.fixed.keys() - set(variables.covariates):
        yield Fault("fixed", f"the model has no covariate {min(strangers)!r}")
    for part, table in [("runs", cohort.runs), ("sample", cohort.sample)]:
        if not _is_rectangular(table) or any(np.isnan(each).any() for each in table.values()):
            yield Fault(part, "its columns must be lists of numbers, all of one length")
        if "state" not in table or not _are_states(table["state"], model.space):
            yield Fault(part, "its column state must hold states of the model")
    if (np.diff(sample_order(model.space, cohort.sample["state"])) != 1).any():
        yield Fault("sample", "it must be sorted by state")
    if (
        missing := {*variables.covariates, *variables.history}
        - (cohort.runs | cohort.sample).keys()
    ):
        yield Fault("sample", f"neither it nor runs has the column {min(missing)!r}")
    for name in variables.levels.keys() & set(variables.covariates):
        codes = np.append(cohort.column(name), cohort.fixed.get(name, 0))
        if not _are_codes(codes, len(variables.levels[name])):
            yield Fault("variables", f"{name} has a code with no level")
    levels = model.random_levels
    if levels is not None and not levels.are_trajectories and LEVEL not in cohort.runs:
        yield Fault("runs", f"it must have the column {LEVEL!r}, for random({levels.name})")
    if "until" not in cohort.runs or not (cohort.runs["until"] > 0).all():
        yield Fault("runs", "its column until must hold times above 0")


def _boundary(model: FittedSimulator) -> Iterator[Fault]:
    boundary, space = model.boundary, model.space
    if len(boundary.by_mode) != space.mode_count or not (boundary.by_mode >= 0).all():
        yield Fault("exits", "it must have an exit time for each state, and none below 0")
    places = [(each.mode, each.coordinate) for each in boundary.rules]
    for mode, coordinate in places:
        if not (0 <= mode < space.mode_count and 0 <= coordinate < len(space.coordinates)):
            yield Fault("boundary", "it names a mode or a coordinate that the model has not")
    for curve in boundary.curves:
        matches = curve.starts.shape == curve.times.shape
        if not (_ascends(curve.starts) and matches and (curve.times >= 0).all()):
            yield Fault("boundary", "a curve must have an exit time for each start, none below 0")
    if any(wall.side not in (1, -1) or not np.isfinite(wall.level) for wall in boundary.walls):
        yield Fault("boundary", "a wall must have a level, and the side 1 or -1")


def _kernel(model: FittedSimulator) -> Iterator[Fault]:
    kernel, space = model.kernel, model.space
    targets = len(kernel.outcomes) or len(space.labels)
    for mode, law in kernel.laws.items():
        if not (ALL_MODES <= mode < space.mode_count and _is_choice_law(law, targets, space)):
            yield Fault("landing", f"the law {mode} has a part that is misshapen or negative")
    if space.is_continuum and not kernel.laws and (len(kernel.outcomes) != 1 or space.has_modes):
        yield Fault("landing", "it must have laws that choose among its outcomes")
    for number, outcome in enumerate(kernel.outcomes):
        if not _is_outcome(outcome, space):
            yield Fault("landing", f"the outcome {number} has a part that is misshapen or negative")


def _is_choice_law(law: ChoiceLaw, targets: int, space: StateSpace) -> bool:
    return bool(
        law.coordinate in (None, *range(len(space.coordinates)))
        and _ascends(law.grid)
        and _are_codes(law.targets[law.targets != UNKNOWN], targets)
        and law.chances.shape == (len(law.grid), len(law.targets))
        and law.forced.shape == law.targets.shape
        and (law.chances >= 0).all()
        and (law.forced >= 0).all()
    )


def _is_outcome(outcome: Outcome, space: StateSpace) -> bool:
    ends_the_trajectory = outcome.mode == UNKNOWN and not (space.is_continuum or outcome.laws)
    return (
        (ends_the_trajectory or 0 <= outcome.mode < space.mode_count)
        and len({law.residuals.shape for law in outcome.laws}) <= 1
        and all(_is_landing_law(law, space) for law in outcome.laws)
    )


def _is_landing_law(law: LandingLaw, space: StateSpace) -> bool:
    return bool(
        law.coordinate in (space.continuous or (0,))
        and _ascends(law.grid)
        and law.grid.shape == law.mean.shape == law.sd.shape
        and law.slopes.shape == (len(space.coordinates),)
        and all(np.isfinite(part).all() for part in (law.mean, law.sd, law.residuals, law.slopes))
        and (law.sd >= 0).all()
        and law.range.shape == (2,)
        and law.range[0] <= law.range[1]
    )


def _causes(model: FittedSimulator) -> Iterator[Fault]:
    causes, space = model.hazard.causes, model.space
    if not causes or not all(cause.pieces for cause in causes):
        yield Fault("causes", "it must give a rate, with the pieces of each cause")
    modes = [mode for each in causes for mode in (each.state, each.next_state) if mode is not None]
    if not _are_codes(np.array(modes, float), space.mode_count):
        yield Fault("causes", "it names a state that the model has not")
    for piece in (piece for cause in causes for piece in cause.pieces):
        shape = tuple(map(len, piece.grids))
        if piece.values.shape != shape or len(piece.of) != len(shape):
            yield Fault("causes", "a piece must have a value for each point of its grids")
    if unrated := _modes_without_a_rate(model):
        where = (
            space.mode_name(unrated[0])
            if space.is_continuum
            else name_states(space.labels[unrated])
        )
        yield Fault("causes", f"it has no rate for {where}")


def _cause_names(model: FittedSimulator) -> Iterator[Fault]:
    count, outcomes = len(model.cause_names), model.kernel.outcomes
    codes = np.array([cause.code for cause in model.hazard.causes], float)  # None becomes NaN
    if not (np.isnan(codes).all() or _are_codes(codes, count)):
        yield Fault("causes", "each must have the code of one of the cause_names, or none may")
    if not all(NO_CAUSE <= outcome.cause < count for outcome in outcomes):
        yield Fault("landing", "an outcome has a cause that is not among the cause_names")
    if count and not outcomes:
        yield Fault("landing", "it must have outcomes, which say the cause of each jump")


def _modes_without_a_rate(model: FittedSimulator) -> list[int]:
    """A mode that was seen to jump, and has no boundary to force it, must have a rate."""
    laws, boundary = model.kernel.laws, model.boundary
    jumped = set(model.cohort.sampled_modes.tolist())
    if laws and ALL_MODES not in laws:
        jumped &= laws.keys()
    if "previous" in model.variables.history and not model.kernel.outcomes:
        # Files of format 1 have none for a state that only ever came first.
        jumped &= {int(target) for law in laws.values() for target in law.targets}
    jumped -= {each.mode for each in boundary.rules}
    modes = np.array(sorted(jumped), dtype=int)
    return modes[~model.hazard.has_rate_in(modes) & np.isinf(boundary.by_mode[modes])].tolist()


def _is_rectangular(table: Table) -> bool:
    """Tell whether the columns have one length above 0. Only a state may be a vector."""
    shapes = {column.shape[:1] if k == "state" else column.shape for k, column in table.items()}
    return len(shapes) == 1 and len(shape := shapes.pop()) == 1 and shape[0] > 0


def _are_states(states: Array, space: StateSpace) -> bool:
    if not space.is_continuum:
        return states.ndim == 1 and _are_codes(states, len(space.labels))
    has_shape = states.shape[1:] == space.require_positions().shape[1:]
    return bool(has_shape and np.isfinite(states).all() and (space.modes_of(states) >= 0).all())


def _are_codes(values: Array, count: int) -> bool:
    return bool(np.isin(values, np.arange(count)).all())


def _ascends(values: Array) -> bool:
    return bool(values.ndim == 1 and np.isfinite(values).all() and (np.diff(values) >= 0).all())
