"""One sojourn of a fitted model, whose inputs are in the registers: its rates and its exit time."""

import math

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.fitted_tables import (
    AGE,
    APPLIES,
    FIRST_AXIS,
    FLOW,
    NONE,
    PER_TABLE,
    SCALE,
    SECOND_AXIS,
    START,
    Exits,
    Rates,
    Shelf,
)
from pdmp.models.compiled.interpolation import bilinear, count_below, linear, shelved
from pdmp.models.compiled.interpreter import output, run
from pdmp.models.compiled.program import Program
from pdmp.models.process.boundary import BRACKET_PARTS, REFINEMENTS
from pdmp.models.process.fitted_hazard import LARGEST_LOG_RATE


@compiled
def cumulate(program: Program, shelf: Shelf, rates: Rates, mode: int, cumulative: Array) -> bool:
    """Fill the (cells + 1,) Λ_k = Σ_{i<k} λ(middle_i) width_i, as `AgeCells.cumulate` does.

    Tell whether the rate is defined in every cell.
    """
    cells = rates.cells
    for i in range(len(cumulative)):
        cumulative[i] = 0.0
    for cause in rates.causes:  # which first leaves the rate of cell i at i + 1
        if cause.mode in (NONE, mode):
            steady = _sum_of_pieces(program, shelf, rates, cause.steady)
            for i in range(len(cells)):
                program.registers[AGE] = cells[i].middle
                cumulative[i + 1] += _exp(
                    steady + _sum_of_pieces(program, shelf, rates, cause.moving)
                )
    cumulative[-1] = np.maximum(cumulative[-1], 1 / cells[-1].edge)
    for i in range(len(cells)):
        cumulative[i + 1] = cumulative[i] + cumulative[i + 1] * cells[i].width
    return not math.isnan(cumulative[-1])


@compiled
def age_at_level(cells: Array, cumulative: Array, level: float) -> float:
    """Give Λ⁻¹(level). Λ is linear within a cell, and the last goes on for ever."""
    i = count_below(cumulative[1:-1], level, False)
    below, above = cumulative[i], cumulative[i + 1]
    return cells[i].edge + cells[i].width * (level - below) / (above - below)


@compiled
def rates_by_next_mode(
    program: Program, shelf: Shelf, rates: Rates, mode: int, by_mode: Array
) -> None:
    """Fill the (modes,) rates of the transitions, at the age in the registers."""
    for next_mode in range(len(by_mode)):
        by_mode[next_mode] = 0.0
    for cause in rates.causes:
        if cause.mode in (NONE, mode):
            log_rate = 0.0
            for number in (cause.steady, cause.moving):
                log_rate += _sum_of_pieces(program, shelf, rates, number)
            by_mode[cause.next_mode] = _exp(log_rate)


@compiled
def exit_time(program: Program, shelf: Shelf, exits: Exits, mode: int) -> float:
    """Give the earliest of the mode's constant or its curve, and its walls."""
    time = exits.by_mode[mode]
    for curve in exits.curves:
        if curve.mode == mode:
            start = program.registers[START + curve.coordinate]
            time = linear(start, shelved(shelf, curve.starts), shelved(shelf, curve.times))
    for wall in exits.walls:
        if wall.mode == mode:
            time = np.minimum(time, _first_passage(program, wall, shelved(shelf, exits.searched)))
    return time


@compiled
def _sum_of_pieces(program: Program, shelf: Shelf, rates: Rates, number: int) -> float:
    """Give Σ pieces, where one with a table is Π_k scale_k · T(of) if its categories match."""
    pieces, registers = rates.sums[number], program.registers
    routine = pieces.routine
    run(program, routine)
    total = registers[output(program, routine, 0)]
    for k in range(pieces.tables):
        table, first = rates.tables[pieces.first_table + k], 1 + PER_TABLE * k
        if not registers[output(program, routine, first + APPLIES)]:
            continue
        values, grid = shelved(shelf, table.values), shelved(shelf, table.first_grid)
        x = registers[output(program, routine, first + FIRST_AXIS)]
        if table.second_grid == NONE:
            value = linear(x, grid, values)
        else:
            y = registers[output(program, routine, first + SECOND_AXIS)]
            value = bilinear(x, y, grid, shelved(shelf, table.second_grid), values)
        total += value * registers[output(program, routine, first + SCALE)]
    return total


@compiled
def _exp(log_rate: float) -> float:
    return math.exp(np.minimum(log_rate, float(LARGEST_LOG_RATE)))


@compiled
def _first_passage(program: Program, wall: np.record, searched: Array) -> float:
    """Find inf{t > 0: side·(Φ_j(t) - level) ≥ 0} on a grid, and refine its bracket."""
    cell = 1
    while not _is_beyond(program, wall, searched[cell]):
        cell += 1
        if cell == len(searched):
            return np.inf
    low, high = searched[cell - 1], searched[cell]
    for _ in range(REFINEMENTS):
        first, width = low, (high - low) / BRACKET_PARTS
        for part in range(1, BRACKET_PARTS):
            age = first + part * width
            if _is_beyond(program, wall, age):
                high = age
                break
            low = age
    return high


@compiled
def _is_beyond(program: Program, wall: np.record, age: float) -> bool:
    program.registers[AGE] = age
    run(program, FLOW)
    reached = program.registers[output(program, FLOW, wall.coordinate)]
    return wall.side * (reached - wall.level) >= 0
