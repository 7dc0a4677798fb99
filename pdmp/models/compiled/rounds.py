"""Trajectories side by side, a jump of each in a round, with random numbers in NumPy's order."""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import EntryPoint, compiled
from pdmp.models.compiled.events import boundary_at
from pdmp.models.compiled.interpreter import output, run
from pdmp.models.compiled.jumps import Rows, choose_causes, land
from pdmp.models.compiled.program import EXIT_TIME, POSITION, Program
from pdmp.models.compiled.runge_kutta import Step
from pdmp.models.compiled.sojourn import Ending, Solver, follow

_MOST_STEPS = 200_000  # of a sojourn, beyond which its ODE is taken to be stiff
_MOST_NEEDED_STEPS = 10_000_000  # for a closed flow or a capped step, where it is taken as endless
_LEAST_FIRST_STEP = 1e-3  # of the last sojourn, as a rate that is singular at 0 would shrink it
_STEPS_PAST_A_JUMP = 40  # in which the boundary is still sought, for the table's exit time


class Batch(NamedTuple):
    """The m trajectories. Those that go on are kept at the front of each array."""

    trajectory: Array  # (m,)
    state: Array  # (m, d)
    time_left: Array  # (m,)
    width: Array  # (m,) of the first step


@EntryPoint
def run_rounds(
    program: Program,
    solver: Solver,
    step: Step,
    batch: Batch,
    rounds: int,
    rows: Rows,
    random: np.random.Generator,
) -> tuple[int, int, int]:
    """Run so many rounds. Give how the last row ended, the rows written, and how many go on.

    The ending is a plain number, as with an enum Numba would turn Ctrl-C into a SystemError.
    """
    going, first = len(batch.trajectory), 0
    for _ in range(rounds):
        for k in range(going):
            ending = _sojourn(program, solver, step, batch, k, rows, first + k, random)
            if ending >= Ending.UNDEFINED:
                return ending.value, first + k + 1, going
        choose_causes(program, rows, first, first + going, random)
        land(program, rows, first, first + going, random)
        kept = 0
        for k in range(going):
            row = first + k
            if rows.censored[row]:
                continue
            for i in range(program.dimension):
                if not np.isfinite(rows.next_state[row, i]):
                    return Ending.BAD_LANDING.value, row + 1, going
                batch.state[kept, i] = rows.next_state[row, i]
            batch.trajectory[kept], batch.width[kept] = batch.trajectory[k], batch.width[k]
            batch.time_left[kept] = batch.time_left[k] - rows.duration[row]
            kept += 1
        first, going = first + going, kept
        if not going:
            break
    return Ending.JUMP.value, first, going


@EntryPoint
def outputs_at(program: Program, routine: int, inputs: Array, outputs: Array) -> None:
    """Fill the (m, outputs) of a routine from the (m, inputs) of its first registers."""
    for row in range(len(inputs)):
        for i in range(inputs.shape[1]):
            program.registers[i] = inputs[row, i]
        run(program, routine)
        for i in range(outputs.shape[1]):
            outputs[row, i] = program.registers[output(program, routine, i)]


@EntryPoint
def land_rows(program: Program, rows: Rows, random: np.random.Generator) -> None:
    land(program, rows, 0, len(rows.duration), random)


@compiled
def _sojourn(
    program: Program,
    solver: Solver,
    step: Step,
    batch: Batch,
    k: int,
    rows: Rows,
    row: int,
    random: np.random.Generator,
) -> Ending:
    """Draw the next sojourn of the k-th trajectory up to its jump, and write it in a row."""
    registers, dimension, moving = program.registers, program.dimension, len(step.begin) - 1
    rows.trajectory[row] = batch.trajectory[k]
    for i in range(dimension):
        start, place = batch.state[k, i], 1 + dimension + i
        rows.state[row, i] = registers[place] = step.low[place] = step.high[place] = start
    for i in range(moving):
        step.begin[i] = batch.state[k, i]
    step.begin[moving] = 0.0
    run(program, EXIT_TIME)
    exit_time = registers[output(program, EXIT_TIME, 0)]
    if not (exit_time > 0 and solver.side * boundary_at(program, step, 0.0, 0.0, 0.0) > 0):
        return Ending.OUTSIDE

    level, limit = random.standard_exponential(), min(exit_time, batch.time_left[k])
    may_be_stiff = program.is_ode and solver.widest == np.inf
    most_steps = _MOST_STEPS if may_be_stiff else _MOST_NEEDED_STEPS
    ending, age, width = follow(
        program, solver, step, 0.0, level, limit, batch.width[k], most_steps
    )
    batch.width[k] = max(width, _LEAST_FIRST_STEP * age) or batch.width[k]
    rows.duration[row], rows.censored[row] = age, age >= batch.time_left[k]
    registers[0] = age
    for i in range(moving):
        registers[1 + i] = step.begin[i]
    run(program, POSITION)
    for i in range(dimension):
        rows.position_before[row, i] = registers[output(program, POSITION, i)]

    met, at = ending, age
    if program.has_boundary and ending < Ending.BOUNDARY:
        met, at, _ = follow(
            program, solver, step, age, np.inf, np.inf, batch.width[k], _STEPS_PAST_A_JUMP
        )
    rows.exit_time[row] = at if met == Ending.BOUNDARY else exit_time
    return ending
