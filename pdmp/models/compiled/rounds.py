"""Trajectories side by side, a jump of each in a round, with random numbers in NumPy's order."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import EntryPoint, compiled
from pdmp.models.compiled.events import boundary_at
from pdmp.models.compiled.interpreter import output, run
from pdmp.models.compiled.program import EXIT_TIME, LANDING, POSITION, Program
from pdmp.models.compiled.runge_kutta import Step
from pdmp.models.compiled.sojourn import Ending, Solver, follow
from pdmp.models.compiled.tracing import Law

_MOST_STEPS = 200_000  # of a sojourn, beyond which its ODE is taken to be stiff
_STEPS_PAST_A_JUMP = 40  # in which the boundary is still sought, for the table's exit time


class Batch(NamedTuple):
    """The m trajectories. Those that go on are kept at the front of each array."""

    trajectory: Array  # (m,)
    state: Array  # (m, d)
    time_left: Array  # (m,)
    width: Array  # (m,) of the first step


class Rows(NamedTuple):
    """The sojourns, round after round."""

    trajectory: Array
    state: Array  # (rows, d)
    duration: Array
    position_before: Array  # (rows, d)
    next_state: Array  # (rows, d)
    exit_time: Array
    censored: Array
    drawn: Array  # (rows, draws) by the reset

    @classmethod
    def empty(cls, count: int, program: Program) -> "Rows":
        state, before, landed = np.zeros((3, count, program.dimension))
        duration, exit_time = np.zeros((2, count))
        trajectory, censored = np.zeros(count, np.int64), np.zeros(count, bool)
        drawn = np.zeros((count, len(program.draws)))
        return cls(trajectory, state, duration, before, landed, exit_time, censored, drawn)


@EntryPoint
def run_rounds(
    program: Program,
    solver: Solver,
    step: Step,
    batch: Batch,
    rounds: int,
    rows: Rows,
    random: np.random.Generator,
) -> tuple[Ending, int, int]:
    """Run so many rounds. Give how the last row ended, the rows written, and how many go on."""
    going, first = len(batch.trajectory), 0
    for _ in range(rounds):
        for k in range(going):
            ending = _sojourn(program, solver, step, batch, k, rows, first + k, random)
            if ending >= Ending.UNDEFINED:
                return ending, first + k + 1, going
        _land(program, rows, first, first + going, random)
        kept = 0
        for k in range(going):
            row = first + k
            if rows.censored[row]:
                continue
            for i in range(program.dimension):
                if not np.isfinite(rows.next_state[row, i]):
                    return Ending.BAD_LANDING, row + 1, going
                batch.state[kept, i] = rows.next_state[row, i]
            batch.trajectory[kept], batch.width[kept] = batch.trajectory[k], batch.width[k]
            batch.time_left[kept] = batch.time_left[k] - rows.duration[row]
            kept += 1
        first, going = first + going, kept
        if not going:
            break
    return Ending.JUMP, first, going


@EntryPoint
def outputs_at(program: Program, routine: int, inputs: Array, outputs: Array) -> None:
    """Fill the (m, outputs) of a routine from the (m, inputs) of its first registers."""
    for row in range(len(inputs)):
        for i in range(inputs.shape[1]):
            program.registers[i] = inputs[row, i]
        run(program, routine)
        for i in range(outputs.shape[1]):
            outputs[row, i] = program.registers[output(program, routine, i)]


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
    ending, age, width = follow(
        program, solver, step, 0.0, level, limit, batch.width[k], _MOST_STEPS
    )
    batch.width[k] = width or batch.width[k]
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


@compiled
def _land(program: Program, rows: Rows, first: int, stop: int, random: np.random.Generator) -> None:
    """Apply the reset to these rows. Each call of the generator draws for all before the next."""
    registers, draws, dimension = program.registers, program.draws, program.dimension
    begin = 0
    while begin < len(draws):
        end = begin + 1
        while end < len(draws) and draws[end, 2] == draws[begin, 2]:
            end += 1
        for row in range(first, stop):
            for k in range(begin, end):
                _load(program, rows, row)
                law, routine = draws[k, 0], draws[k, 1]
                run(program, routine)
                a, b = (
                    registers[output(program, routine, 0)],
                    registers[output(program, routine, 1)],
                )
                rows.drawn[row, k] = _draw(law, a, b, random)
        begin = end
    for row in range(first, stop):
        _load(program, rows, row)
        run(program, LANDING)
        for i in range(dimension):
            rows.next_state[row, i] = registers[output(program, LANDING, i)]


@compiled
def _load(program: Program, rows: Rows, row: int) -> None:
    """Put the end of a sojourn in the input registers."""
    registers, dimension = program.registers, program.dimension
    registers[0] = rows.duration[row]
    for i in range(dimension):
        registers[1 + i] = rows.position_before[row, i]
        registers[1 + dimension + i] = rows.state[row, i]
    for k in range(len(program.draws)):
        registers[1 + 2 * dimension + k] = rows.drawn[row, k]


@partial(compiled, makes_arrays=True)
def _draw(law: int, a: float, b: float, random: np.random.Generator) -> float:
    """Draw as NumPy's method of that name does, or give NaN where it refuses the arguments."""
    if not np.isfinite(a + b):
        return np.nan
    if law == Law.UNIFORM and a <= b:
        return random.uniform(a, b)
    if law == Law.NORMAL and b >= 0:
        return random.normal(a, b)
    if law == Law.LOGNORMAL and b >= 0:
        return random.lognormal(a, b)
    if law == Law.EXPONENTIAL and a >= 0:
        return random.exponential(a)
    if law == Law.GAMMA and a >= 0 and b >= 0:
        return random.gamma(a, b)
    if law == Law.BETA and a > 0 and b > 0:
        return random.beta(a, b)
    if law == Law.POISSON and 0 <= a < 1e18:
        return float(random.poisson(a))
    if law == Law.BINOMIAL and 0 <= a < 1e18 and 0 <= b <= 1:
        return float(random.binomial(int(a), b))
    if law == Law.INTEGERS and int(a) < int(b):
        return float(random.integers(int(a), int(b)))
    return np.nan
