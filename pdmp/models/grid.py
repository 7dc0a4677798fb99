"""Where a study judges the rates of a model on a continuum, or from a fit.

The rate on entry says little of those, so the points lie along typical sojourns instead.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import label_array, show_state
from pdmp.core.notes import Note
from pdmp.core.space import StateSpace
from pdmp.models.model import Model, simulator_of

_DIGITS = 4  # of a position in a label


@dataclass(frozen=True)
class Grid:
    """Each array has a value for each point."""

    labels: Array
    truth: Array
    ages: Array
    codes: Array | None = None  # of the listed states that the sojourns start from,
    starts: Array | None = None  # or else their positions
    covariates: dict[str, Any] = field(default_factory=dict)


def grid_of(model: Model) -> Grid | None:
    """Give None for a model that is judged on entering each of its states, as in the paper."""
    simulator = simulator_of(model)
    process, points = simulator.process, simulator.typical_points()
    if points is None:
        return None
    space, rows, ages = process.space, simulator.rows(points.states), points.ages
    truth, covariates = process.hazard.rate(rows, ages[:, None])[:, 0], simulator.shown_covariates
    if not points.as_positions:
        codes = points.states.astype(int)
        return Grid(_state_labels(space, codes, ages), truth, ages, codes, None, covariates)
    starts = space.starts_in(rows)
    positions = process.require_flow()(ages, starts, rows)
    return Grid(_position_labels(space, positions, ages), truth, ages, None, starts, covariates)


def truth_of(model: Model, grid: Grid | None) -> tuple[Array, Array]:
    """Give the labels of the points at which a model is judged, and its rate there."""
    if grid is None:
        return model.states, model.rate(model.positions)
    return grid.labels, grid.truth


def grid_notes(grid: Grid | None) -> list[Note]:
    if grid is None or not grid.covariates:
        return []
    setting = ", ".join(f"{name} = {show_state(value)}" for name, value in grid.covariates.items())
    text = f"It is judged at {setting}, which a method without those terms cannot aim at."
    return [Note("judged_at_covariates", text)]


def _state_labels(space: StateSpace, codes: Array, ages: Array) -> Array:
    names = [f"{space.mode_name(code)} at {age:.3g}" for code, age in zip(codes, ages, strict=True)]
    return _numbered_if_alike(names)


def _position_labels(space: StateSpace, positions: Array, ages: Array) -> Array:
    """Write the positions to a few digits, or the ages if those do not tell the points apart."""
    short = np.array([float(f"{x:.{_DIGITS}g}") for x in positions.ravel()]).reshape(
        positions.shape
    )
    if len(np.unique(short, axis=0)) == len(short):
        return label_array(space.labels_of(short))
    return _numbered_if_alike([f"age {age:.6g}" for age in ages])


def _numbered_if_alike(names: list[str]) -> Array:
    return label_array(
        name if names.count(name) == 1 else f"{name} ({k + 1})" for k, name in enumerate(names)
    )
