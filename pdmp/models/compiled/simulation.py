"""Running a traced model in the compiled loops, and holding it against its own functions."""

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, stack_tables, take_rows
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_ROWS
from pdmp.core.sojourns import POSITION_BEFORE
from pdmp.models.compiled.jumps import Rows
from pdmp.models.compiled.program import BOUNDARY, EXIT_TIME, MOTION, POSITION, RATES, Program
from pdmp.models.compiled.rounds import Batch, land_rows, outputs_at, run_rounds
from pdmp.models.compiled.runge_kutta import Step
from pdmp.models.compiled.sojourn import Ending, Solver
from pdmp.models.process.functions import ModelFunctions
from pdmp.models.process.kernel import Departures, ResetKernel
from pdmp.models.simulation.failures import (
    STIFF,
    EndlessSojournError,
    ExplosionWatch,
    NotCompiledError,
    outside,
    undefined,
)
from pdmp.models.simulation.motion import Motion
from pdmp.models.simulation.orbit import LATEST_TIME
from pdmp.models.simulation.stretches import TOLERANCE

_FIRST_ROUNDS = 512
_ROWS_AT_ONCE = 65_536  # between which the user can interrupt
_FIRST_WIDTH = 1.0  # of a trajectory's first step, which adapts to any unit of time
_CHECKED_ROWS, _CHECKED_OF_A_CAUSE = 32, 4


class CompiledModel:
    def __init__(
        self,
        program: Program,
        functions: ModelFunctions,
        motion: Motion,
        kernel: ResetKernel,
        max_step: float,
    ) -> None:
        self._program = program
        self._functions = functions
        self._kernel = kernel
        floor = 1e-6 * float(motion.scales.min())
        self._solver = Solver(
            TOLERANCE, floor, float(max_step), float(LATEST_TIME), motion.inner_side
        )

    def run(self, starts: Array, most: int, until: float, random: np.random.Generator) -> Table:
        """Run each trajectory to its most jumps or its time. Rows come in order.

        Raises:
            NotCompiledError: If the program is not the model, or its ODE is stiff.
        """
        count, shape, step = len(starts), starts.shape[1:], Step.of(self._program)
        state = np.array(starts.reshape(count, -1), dtype=float, order="C")
        batch = Batch(
            np.arange(count), state, np.full(count, float(until)), np.full(count, _FIRST_WIDTH)
        )
        watch, parts, done, total = ExplosionWatch(count, most, until), [], 0, 0
        while done < most and (going := len(batch.trajectory)):
            # Calls end at the powers of 2, where the watch looks.
            stop = min(most, max(2 ** done.bit_length(), _FIRST_ROUNDS))
            rounds = min(stop - done, max(_ROWS_AT_ONCE // going, 1))
            rows = Rows.empty(rounds * going, self._program)
            ending, written, going = run_rounds(
                self._program, self._solver, step, batch, rounds, rows, random
            )
            rows = Rows(*(column[:written] for column in rows))
            if ending != Ending.JUMP:
                self._fail(Ending(ending), rows, step, shape)
            parts.append(rows._asdict())
            batch, done, total = (
                Batch(*(each[:going] for each in batch)),
                done + rounds,
                total + written,
            )
            if total > MAX_ROWS:
                raise InputError(f"The simulation has passed the limit of {MAX_ROWS:,} jumps.")
            watch.see(done, batch.trajectory, batch.time_left)
        table = stack_tables(parts, parts[0])
        sample = Rows(**take_rows(table, self._checked_rows(table["cause"])))
        self._check_motion(sample, shape)
        self._check_resets(sample, shape)

        del table["drawn"]
        if until == np.inf:
            del table["censored"]
        for name in ("state", "next_state", POSITION_BEFORE):
            table[name] = table[name].reshape(-1, *shape)
        return table if count == 1 else take_rows(table, order_by(table["trajectory"]))

    def _checked_rows(self, causes: Array) -> Array:
        """Spread them over the run, and add a few of each cause, however rare it is."""
        spread = np.linspace(0, len(causes) - 1, _CHECKED_ROWS).astype(int)
        named = range(len(self._functions.causes))
        firsts = [np.flatnonzero(causes == cause)[:_CHECKED_OF_A_CAUSE] for cause in named]
        return np.unique(np.concatenate([spread, *firsts]))

    def _check_motion(self, rows: Rows, shape: tuple[int, ...]) -> None:
        """Compare the routines with the functions, at the ends of these sojourns."""
        functions, ages = self._functions, rows.duration
        x, starts = rows.position_before.reshape(-1, *shape), rows.state.reshape(-1, *shape)
        expected = {
            RATES: np.transpose(functions.rates_by_cause(x.copy(), ages, starts)),
            EXIT_TIME: functions.exit_time(starts.copy()),
        }
        if functions.is_ode:
            expected[MOTION] = functions.vector_field(x.copy())
        else:
            expected[POSITION] = functions.flow(ages, starts.copy())
        inputs = np.column_stack([ages, rows.position_before, rows.state])
        for routine, values in expected.items():
            self._require_outputs(routine, inputs, values)
        if functions.has_boundary:  # at the starts, as it is all rounding where it is met
            inputs = np.column_stack([0 * ages, rows.state, rows.state])
            self._require_outputs(BOUNDARY, inputs, functions.boundary(starts.copy()))

    def _require_outputs(self, routine: int, inputs: Array, expected: Array) -> None:
        found = np.empty((len(inputs), expected.size // len(inputs)))
        outputs_at(self._program, routine, np.ascontiguousarray(inputs), found)
        _require_close(found, expected.reshape(found.shape))

    def _check_resets(self, rows: Rows, shape: tuple[int, ...]) -> None:
        """Land these jumps by the program and by the functions, with the same random numbers."""
        rows = Rows(*(column[~rows.censored] for column in rows))
        if not len(rows.duration):
            return
        starts, x = rows.state.reshape(-1, *shape), rows.position_before.reshape(-1, *shape)
        departures = Departures(starts, rows.duration, x)
        self._kernel.try_out(departures, rows.cause)
        expected = self._kernel.land(departures, rows.cause, np.random.default_rng(0))
        land_rows(self._program, rows, np.random.default_rng(0))
        _require_close(rows.next_state, expected.reshape(rows.next_state.shape))

    def _fail(self, ending: Ending, rows: Rows, step: Step, shape: tuple[int, ...]) -> None:
        """Raise the error of the last row, unless the fault is the program's."""
        if ending is Ending.TOO_MANY_STEPS and self._functions.is_ode:
            raise NotCompiledError(STIFF)
        last = Rows(*(column[-_CHECKED_ROWS:] for column in rows))
        start, age = last.state[-1].reshape(shape), float(last.duration[-1])
        if ending is Ending.OUTSIDE:
            raise outside(start)
        self._check_motion(last, shape)
        position = last.position_before[-1].reshape(shape)
        if ending is Ending.UNDEFINED:
            rates = step.slopes[:, -1]
            raise undefined(start, age, np.array([position] * len(rates)), rates)
        if ending is Ending.BAD_LANDING:
            self._check_resets(
                Rows(*(column[-1:] for column in rows)), shape
            )  # which names the cause
            raise InputError(
                f"The reset from {position} gave {last.next_state[-1].reshape(shape)}, which is "
                "not finite."
            )
        raise EndlessSojournError(start, age)


def _require_close(found: Array, expected: Array) -> None:
    sizes = np.where(np.isfinite(expected), np.abs(expected), 0).max(axis=0)
    if not np.isclose(found, expected, 1e-9, 1e-9 * sizes, equal_nan=True).all():
        raise NotCompiledError("a function gives other values than its traced arithmetic")
