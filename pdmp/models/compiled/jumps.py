"""The jumps that end a round's sojourns: their causes, and where they land."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.interpreter import output, run
from pdmp.models.compiled.program import LANDING, RATES, Program
from pdmp.models.compiled.tracing import Law
from pdmp.models.process.kernel import NO_CAUSE


class Rows(NamedTuple):
    """The sojourns, round after round."""

    trajectory: Array
    state: Array  # (rows, d)
    duration: Array
    position_before: Array  # (rows, d)
    next_state: Array  # (rows, d)
    exit_time: Array
    censored: Array
    cause: Array
    drawn: Array  # (rows, draws) by the reset

    @classmethod
    def empty(cls, count: int, program: Program) -> "Rows":
        state, before, landed = np.zeros((3, count, program.dimension))
        duration, exit_time = np.zeros((2, count))
        trajectory, cause = np.zeros((2, count), np.int64)
        censored = np.zeros(count, bool)
        drawn = np.zeros((count, len(program.draws)))
        return cls(trajectory, state, duration, before, landed, exit_time, censored, cause, drawn)


@compiled
def choose_causes(
    program: Program, rows: Rows, first: int, stop: int, random: np.random.Generator
) -> None:
    """Give each jump the cause k with the chance λ_k/Σλ, as `ResetKernel.causes` does."""
    registers = program.registers
    for row in range(first, stop if program.named_causes else first):
        _load(program, rows, row)
        run(program, RATES)
        total = 0.0
        for cause in range(program.named_causes):
            total += registers[output(program, RATES, cause)]
        left, cause = random.random() * total, 0
        while cause < program.named_causes - 1 and registers[output(program, RATES, cause)] <= left:
            left -= registers[output(program, RATES, cause)]
            cause += 1
        if rows.duration[row] >= rows.exit_time[row]:
            cause = program.named_causes
        elif not total > 0:
            cause = NO_CAUSE
        rows.cause[row] = NO_CAUSE if rows.censored[row] else cause


@compiled
def land(program: Program, rows: Rows, first: int, stop: int, random: np.random.Generator) -> None:
    """Apply the resets to these rows. Each call of the generator draws for all before the next."""
    registers, draws = program.registers, program.draws
    begin = 0
    while begin < len(draws):
        call, cause, end = draws[begin, 2], draws[begin, 3], begin + 1
        while end < len(draws) and draws[end, 2] == call and draws[end, 3] == cause:
            end += 1
        for row in range(first, stop):
            for k in range(begin, end if rows.cause[row] == cause else begin):
                law, routine = draws[k, 0], draws[k, 1]
                _load(program, rows, row)
                run(program, routine)
                a, b = (
                    registers[output(program, routine, 0)],
                    registers[output(program, routine, 1)],
                )
                rows.drawn[row, k] = _draw(law, a, b, random)
        begin = end
    for row in range(first, stop):
        routine = LANDING + rows.cause[row]
        _load(program, rows, row)
        if rows.cause[row] != NO_CAUSE:
            run(program, routine)
        for i in range(program.dimension):
            is_moved = rows.cause[row] != NO_CAUSE
            rows.next_state[row, i] = registers[output(program, routine, i) if is_moved else 1 + i]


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
