"""A traced model as arrays of numbers, which one compiled interpreter runs for all models.

The registers begin with the inputs: the age t, the position x, the start x0, and a reset's draws.
Constants and the results of instructions follow. A *routine* is a run of instructions, with the
registers in which its outputs end up.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.expression import Expression, Op, Term
from pdmp.models.compiled.tracing import Traced, TracedGenerator, terms_of
from pdmp.models.process.functions import ModelFunctions, total_rate

# The routines that every program has. MOTION gives the speed of each coordinate of an ODE, and
# then the rate. The next give the position, the boundary function, the given exit time, and the
# rate of each cause. LANDING + k is the reset of the k-th cause.
MOTION, POSITION, BOUNDARY, EXIT_TIME, RATES, LANDING = range(6)


class Program(NamedTuple):
    code: Array  # (instructions, 5): the operation, its result's register, and its operands'
    routines: Array  # (routines, 4): the bounds of each one's instructions, and of its outputs
    outputs: Array  # registers
    registers: Array
    draws: Array  # (draws, 4): the law, its arguments' routine, the generator's call, the cause
    dimension: int
    is_ode: bool
    has_boundary: bool
    named_causes: int  # not counting the boundary; 0 if the model has just one rate and reset


def traced_program(functions: ModelFunctions, shape: tuple[int, ...]) -> Program:
    """Trace the functions on one position of this shape. Whatever they raise is passed on."""
    dimension, given = int(np.prod(shape)), functions.given
    age = inputs(0, ())

    def start() -> Traced:  # anew each time, as a function may change its argument in place
        return inputs(1 + dimension, shape)

    def position() -> Traced:
        """Along a sojourn, a closed flow is part of each routine."""
        if functions.is_ode:
            return inputs(1, shape)
        return Traced(vector(given["flow"](age.copy(), start()))).reshape(1, *shape)

    def vector(result: Any) -> list[Term]:
        return list(np.broadcast_to(terms_of(result), (1, *shape)).flat)

    def scalar(result: Any) -> list[Term]:
        return list(np.broadcast_to(terms_of(result), (1,)))

    def called(name: str, x: Traced, random: TracedGenerator | None = None) -> Any:
        positional, named = functions.arguments(name, x, age.copy(), start(), random)
        return given[name](*positional, **named)

    def optional(name: str, at: Callable[[], Traced], otherwise: float) -> list[Term]:
        return scalar(given[name](at())) if name in given else [otherwise]

    rates = [Traced(scalar(called(name, position()))) for name in functions.rates]
    speeds = vector(given["vector_field"](position())) if functions.is_ode else []
    routines = [
        speeds + scalar(total_rate(rates)),
        vector(position()),
        optional("boundary", position, 1.0),
        optional("exit_time", start, np.inf),
        [term for rate in rates for term in scalar(rate)],
    ]
    draws: list[tuple[int, int, int, int]] = []
    arguments: list[list[Term]] = []
    for cause, name in enumerate(functions.resets):
        random = TracedGenerator(1 + 2 * dimension + len(draws))
        routines.append(vector(called(name, inputs(1, shape), random)))
        for draw in random.draws:
            routine = LANDING + len(functions.resets) + len(draws)
            draws.append((draw.law, routine, 0 if random.shares_draws else draw.call, cause))
            arguments.append(list(draw.arguments))
    routines += arguments
    assembler = Assembler(1 + 2 * dimension + len(draws))
    bounds = [assembler.add_routine(each) for each in routines]
    return Program(
        np.array(assembler.code, np.uint32).reshape(-1, 5),
        np.array(bounds, np.uint32),
        np.array(assembler.outputs, np.uint32),
        np.array(assembler.registers),
        np.array(draws, np.int64).reshape(-1, 4),
        dimension,
        functions.is_ode,
        functions.has_boundary,
        len(rates) if functions.causes else 0,
    )


def inputs(first: int, shape: tuple[int, ...]) -> Traced:
    terms = [Expression(Op.INPUT, (first + k,)) for k in range(int(np.prod(shape)))]
    return Traced(np.reshape(np.array(terms, dtype=object), (1, *shape)))


class Assembler:
    def __init__(self, inputs: int) -> None:
        self.code: list[tuple[int, ...]] = []
        self.outputs: list[int] = []
        self.registers = [0.0] * inputs
        self._constants: dict[float, int] = {}

    def add_routine(self, terms: Iterable[Term]) -> tuple[int, int, int, int]:
        """Write each distinct operation once, after its operands. Give the routine's bounds."""
        first_instruction, first_output = len(self.code), len(self.outputs)
        placed: dict[Expression, int] = {}
        results: dict[tuple[int, ...], int] = {}

        def register_of(term: Term) -> int:
            if not isinstance(term, Expression):
                if term not in self._constants:
                    self._constants[term] = self._new_register(term)
                return self._constants[term]
            if term.op is Op.INPUT:
                return int(term.operands[0])  # type: ignore[arg-type]
            if term not in placed:
                operands = [*map(register_of, term.operands), 0, 0][:3]
                key = (term.op, *operands)
                if key not in results:
                    results[key] = self._new_register(0.0)
                    self.code.append((term.op, results[key], *operands))
                placed[term] = results[key]
            return placed[term]

        self.outputs += map(register_of, terms)
        return first_instruction, len(self.code), first_output, len(self.outputs)

    def _new_register(self, value: float) -> int:
        self.registers.append(value)
        return len(self.registers) - 1
