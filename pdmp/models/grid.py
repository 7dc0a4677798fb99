"""Where a study judges the rates of a model on a continuum, or from a fit.

The rate on entry says little of those, so the points lie along typical sojourns instead.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import label_array, show_state
from pdmp.models.model import Model, is_classical, process_of
from pdmp.models.simulate import simulate_sojourns
from pdmp.models.simulation.continuum import Continuum

_MOST_STATES = 6


@dataclass(frozen=True)
class Grid:
    labels: Array
    truth: Array
    ages: Array
    codes: Array | None = None  # of the states, unless on a continuum,
    start: Any = None  # where all points lie on the flow from this position
    covariates: dict[str, Any] = field(default_factory=dict)


def grid_of(model: Model) -> Grid | None:
    """At ages by which equal shares of the sojourns end, from the commonest or the median start."""
    if is_classical(model):
        return None
    process = process_of(model)
    if isinstance(process, Continuum):
        pilot = simulate_sojourns(model, 30, 0, trajectories=100)
        # The eleventh of each, by when its start is forgotten.
        starts = np.array(pilot.states[pilot.state[10::30]].tolist())
        points = starts.reshape(len(starts), -1)
        apart = np.abs(points - np.median(points, axis=0)) / (points.std(axis=0) + 1e-300)
        # The two middle points tie, and the last digit, which differs by CPU, must not choose.
        start = starts[apart.sum(axis=1).round(9).argmin()]
        ends = process.durations(start, -np.log1p(-_shares(9)))
        ages = np.unique(np.minimum(ends.duration, ends.exit_time * 0.98))
        positions = model.flow(ages, start)
        truth = process.rates(positions[:, None], ages[:, None], start[None])[:, 0]
        return Grid(_labels(positions, ages), truth, ages, start=start)
    states, counts = np.unique(process.sample["state"], return_counts=True)
    states = np.sort(states[np.argsort(-counts, kind="stable")[:_MOST_STATES]])
    if not len(model.states):
        states = np.quantile(process.sample["state"], [0.5], method="inverted_cdf")
    shares = _shares(9 if len(states) == 1 else 5)
    state = np.repeat(states, len(shares))
    values = process.typical(state)
    # Within the range seen, which censoring may have cut short.
    last = np.minimum(0.98 * process.exits_of(state), 0.8 * process.ages[-1])
    reach = np.where(
        process.quantiles(values, 0 * state + 0.9) > last, process.ended_by(values, last), 1
    )
    ages = process.quantiles(values, np.tile(shares, len(states)) * reach)
    truth, variables = process.hazard.at(values, ages[:, None])[:, 0], process.hazard.variables
    given = {name: values[name][0] for name in (*variables.covariates, *variables.history)}
    given |= {k: variables.levels[k][int(v)] for k, v in given.items() if k in variables.levels}
    if not len(model.states):
        return Grid(_labels(model.flow(ages, state), ages), truth, ages, None, states[0], given)
    named = [
        f"{show_state(model.states[int(k)])} at {age:.3g}"
        for k, age in zip(state, ages, strict=True)
    ]
    labels = [
        name if named.count(name) == 1 else f"{name} ({k + 1})" for k, name in enumerate(named)
    ]
    return Grid(label_array(labels), truth, ages, state.astype(int), None, given)


def truth_of(model: Model, grid: Grid | None) -> tuple[Array, Array]:
    """The labels of the points at which it is judged, and its rate there, given its `grid_of`."""
    return (
        (model.states, model.rate(model.positions)) if grid is None else (grid.labels, grid.truth)
    )


def grid_notes(grid: Grid | None) -> list[str]:
    if grid is None or not grid.covariates:
        return []
    setting = ", ".join(f"{name} = {show_state(value)}" for name, value in grid.covariates.items())
    return [f"It is judged at {setting}, which a method without those terms cannot aim at."]


def _shares(count: int) -> Array:
    return np.linspace(0.1, 0.9, count)


def _labels(positions: Array, ages: Array) -> Array:
    """The positions to a few digits, or the ages if those do not tell the points apart."""
    short = np.array([float(f"{x:.4g}") for x in positions.ravel()]).reshape(positions.shape)
    if len(np.unique(short, axis=0)) == len(short):
        return label_array(short.tolist())
    return label_array(f"age {age:.6g}" for age in ages)
