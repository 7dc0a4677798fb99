"""Trajectories of a fitted model side by side, with random numbers in the order of its NumPy path.

A round draws, each for all trajectories before the next: the covariates, the levels of the
cumulative hazard, the targets of the jumps, and outcome by outcome their residuals.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import UNKNOWN
from pdmp.models.compiled.cache import EntryPoint, compiled
from pdmp.models.compiled.fitted_jump import chances_at, chosen, landing, weigh_by_rates
from pdmp.models.compiled.fitted_sojourn import (
    age_at_level,
    cumulate,
    exit_time,
    rates_by_next_mode,
)
from pdmp.models.compiled.fitted_tables import AGE, FLOW, MODE, NONE, START, Sample, Shelf, Tables
from pdmp.models.compiled.interpolation import count_below, shelved
from pdmp.models.compiled.interpreter import output, run
from pdmp.models.compiled.program import Program

# Plain numbers, since returning an enum runs Python code, where an interrupt becomes a SystemError.
NO_FAULT, UNDEFINED_RATE, UNDEFINED_POSITION = range(3)


class Batch(NamedTuple):
    """The m trajectories. Those that go on are kept at the front of each array."""

    trajectory: Array  # (m,)
    inputs: Array  # (m, inputs) of the next sojourn
    time_left: Array  # (m,)
    jumps_left: Array  # (m,)


class Rows(NamedTuple):
    """The sojourns, round after round."""

    trajectory: Array
    inputs: Array  # (rows, inputs), with the duration as the age
    exit_time: Array
    censored: Array
    position_before: Array  # (rows, d)
    target: Array
    next_mode: Array
    landed: Array  # (rows, d)

    @classmethod
    def empty(cls, count: int, inputs: int, dimension: int) -> "Rows":
        trajectory, target, next_mode = np.zeros((3, count), np.int64)
        before, landed = np.zeros((2, count, dimension))
        columns, exits, censored = np.zeros((count, inputs)), np.zeros(count), np.zeros(count, bool)
        return cls(trajectory, columns, exits, censored, before, target, next_mode, landed)


class Workspace(NamedTuple):
    cumulative: Array  # (modes, cells + 1) hazards: each mode's last, or NaN before its first
    rates: Array  # (modes,)
    chances: Array  # (targets,), as many as any law has
    weights: Array

    @classmethod
    def of(cls, tables: Tables) -> "Workspace":
        modes, choices = len(tables.positions), tables.jumps.choices
        targets = np.diff(tables.shelf.starts)[choices["targets"]].max(initial=0)
        cumulative = np.full((modes, len(tables.rates.cells) + 1), np.nan)
        return cls(cumulative, np.zeros(modes), np.zeros(targets), np.zeros(targets))


@EntryPoint
def run_rounds(
    tables: Tables, work: Workspace, batch: Batch, rows: Rows, random: np.random.Generator
) -> tuple[int, int, int]:
    """Run the rounds that the rows have room for. Give a fault, the rows, and how many go on."""
    going, first = len(batch.trajectory), 0
    while going and first + going <= len(rows.trajectory):
        stop = first + going
        if tables.sample.lent.shape[1]:
            for k in range(going):
                _lend_covariates(tables.shelf, tables.sample, batch.inputs[k], random.random())
        for k in range(going):
            if not _sojourn(tables, work, batch, k, rows, first + k, random.standard_exponential()):
                return UNDEFINED_RATE, first, going
        if len(tables.jumps.choices) or not len(tables.jumps.outcomes):
            for row in range(first, stop):
                if not _choose(tables, work, rows, row, random.random()):
                    return UNDEFINED_POSITION, first, going
        _land(tables, rows, first, stop, random)
        first, going = stop, _carry_on(tables.sample, batch, rows, first, stop)
    return NO_FAULT, first, going


@compiled
def _lend_covariates(shelf: Shelf, sample: Sample, inputs: Array, uniform: float) -> None:
    """Take them from a sojourn of the sample in the same mode that began nearby."""
    mode = sample.modes[int(inputs[MODE])]
    low, high = mode.first, mode.stop
    if sample.leading != NONE:
        known, start = shelved(shelf, sample.starts)[low:high], inputs[START + sample.leading]
        low = max(mode.first + count_below(known, start, False) - mode.reach, mode.first)
        high = min(mode.first + count_below(known, start, True) + mode.reach, mode.stop)
    row, columns = (
        min(int(low + uniform * (high - low)), len(sample.lent) - 1),
        sample.lent.shape[1],
    )
    for i in range(columns):
        inputs[len(inputs) - columns + i] = sample.lent[row, i]


@compiled
def _sojourn(
    tables: Tables, work: Workspace, batch: Batch, k: int, rows: Rows, row: int, level: float
) -> bool:
    """Write the k-th trajectory's sojourn up to its jump. Tell whether its rate is defined."""
    program, mode = tables.program, int(batch.inputs[k, MODE])
    _copy(batch.inputs[k], rows.inputs[row])
    _copy(batch.inputs[k], program.registers)
    cumulative = work.cumulative[mode]
    is_known = tables.rates.is_by_mode_alone and cumulative[0] == 0
    if not (is_known or cumulate(program, tables.shelf, tables.rates, mode, cumulative)):
        return False
    rows.exit_time[row] = exit_time(program, tables.shelf, tables.exits, mode)
    unforced = age_at_level(tables.rates.cells, cumulative, level)
    duration = np.minimum(np.minimum(unforced, rows.exit_time[row]), batch.time_left[k])
    rows.trajectory[row] = batch.trajectory[k]
    rows.inputs[row, AGE] = duration
    rows.censored[row] = duration >= batch.time_left[k]
    _flow(program, duration, rows.position_before[row])
    return True


@compiled
def _flow(program: Program, age: float, position: Array) -> None:
    program.registers[AGE] = age
    run(program, FLOW)
    for i in range(len(position)):
        position[i] = program.registers[output(program, FLOW, i)]


@compiled
def _choose(tables: Tables, work: Workspace, rows: Rows, row: int, uniform: float) -> bool:
    """Write the target of a row's jump. Tell whether its chances are defined."""
    shelf, mode, age = tables.shelf, int(rows.inputs[row, MODE]), rows.inputs[row, AGE]
    if tables.jumps.law_of_mode[mode] == NONE:
        rows.target[row] = UNKNOWN
        return True
    law = tables.jumps.choices[tables.jumps.law_of_mode[mode]]
    targets = shelved(shelf, law.targets)
    weights = chances = work.chances[: len(targets)]
    if not chances_at(shelf, law, age, rows.position_before[row], chances):
        return False
    if age >= rows.exit_time[row]:
        weights = shelved(shelf, law.forced)
    elif tables.rates.is_by_transition:
        weights = work.weights[: len(targets)]
        _copy(rows.inputs[row], tables.program.registers)
        rates_by_next_mode(tables.program, shelf, tables.rates, mode, work.rates)
        weigh_by_rates(shelved(shelf, law.next_modes), chances, work.rates, weights)
    rows.target[row] = int(targets[chosen(weights, uniform)])
    return True


@compiled
def _land(tables: Tables, rows: Rows, first: int, stop: int, random: np.random.Generator) -> None:
    """Take the jumps of these rows to their targets."""
    for target in range(len(tables.jumps.outcomes)):
        residuals = tables.jumps.outcomes[target].residuals
        for row in range(first, stop):
            if rows.target[row] == target:
                _place(tables, rows, row, _below(residuals, random) if residuals else 0)
    for row in range(first, stop):
        _arrive(tables, rows, row)


@compiled
def _place(tables: Tables, rows: Rows, row: int, residual: int) -> None:
    """Land a row's jump by its outcome, which leaves alone a continuous coordinate with no law."""
    jumps, before, landed = tables.jumps, rows.position_before[row], rows.landed[row]
    outcome = jumps.outcomes[rows.target[row]]
    for i in range(len(landed)):
        of_mode = tables.positions[outcome.mode, i]
        landed[i] = of_mode if jumps.is_continuum and not np.isnan(of_mode) else before[i]
    for k in range(outcome.first_landing, outcome.first_landing + outcome.landings):
        law = jumps.landings[k]
        landed[law.coordinate] = landing(tables.shelf, law, before, residual)


@compiled
def _arrive(tables: Tables, rows: Rows, row: int) -> None:
    """Write the mode that a row's jump reaches. On states, its position is that of the state."""
    jumps, target, landed = tables.jumps, rows.target[row], rows.landed[row]
    if target == UNKNOWN:
        for i in range(len(landed)):
            landed[i] = np.nan
    if jumps.is_continuum:
        is_unknown = target == UNKNOWN
        rows.next_mode[row] = jumps.mode_if_unknown if is_unknown else jumps.outcomes[target].mode
        return
    state = target
    if len(jumps.outcomes):
        rank = count_below(shelved(tables.shelf, jumps.middles), landed[0], False)
        state = int(shelved(tables.shelf, jumps.ordered_states)[rank])
    rows.next_mode[row] = state
    if state >= 0:
        _copy(tables.positions[state], landed)


@compiled
def _carry_on(sample: Sample, batch: Batch, rows: Rows, first: int, stop: int) -> int:
    """Move the trajectories that go on past their jumps, and to the front. Count them."""
    kept = 0
    for k in range(stop - first):
        row = first + k
        mode, duration = rows.next_mode[row], rows.inputs[row, AGE]
        is_left = mode >= 0 and sample.modes[mode].stop > sample.modes[mode].first
        if rows.censored[row] or batch.jumps_left[k] <= 1 or not is_left:
            continue
        inputs = batch.inputs[kept]
        _copy(rows.inputs[row], inputs)
        _copy(rows.landed[row], inputs[START:])
        inputs[MODE] = mode
        if sample.clock != NONE:
            inputs[sample.clock] += duration
        if sample.previous != NONE:
            inputs[sample.previous] = duration
        batch.trajectory[kept] = batch.trajectory[k]
        batch.time_left[kept] = batch.time_left[k] - duration
        batch.jumps_left[kept] = batch.jumps_left[k] - 1
        kept += 1
    return kept


@compiled
def _copy(values: Array, to: Array) -> None:
    for i in range(len(values)):
        to[i] = values[i]


@partial(compiled, makes_arrays=True)
def _below(count: int, random: np.random.Generator) -> int:
    return int(random.integers(0, count))
