"""A batch of a fitted model's trajectories: in NumPy, or in compiled loops where those repay Numba.

Both give the same jumps for a seed, to rounding. The choice rests on the model and the size of the
job alone, never on a clock or on what is already loaded, so a program repeats to the last digit.
"""

from contextlib import suppress
from copy import deepcopy
from typing import TYPE_CHECKING

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, stack_tables, take_rows
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_ROWS
from pdmp.core.notes import Note
from pdmp.core.sojourns import POSITION_BEFORE
from pdmp.models.compiled.fitted_parts import FittedParts
from pdmp.models.compiled.fitted_tables import AGE, MODE, START, Layout, is_by_mode_alone
from pdmp.models.process.flow import FormulaFlow
from pdmp.models.simulation.batch import Step, run_batch
from pdmp.models.simulation.simulator import SIMULATION_PATH

if TYPE_CHECKING:
    from pdmp.models.compiled.fitted_rounds import Rows

# A round costs NumPy some hundreds of microseconds, however few trajectories it has. So many of
# them take as long as loading Numba and the compiled loops.
FEWEST_ROUNDS = 5000
_WIDEST = 30  # trajectories in a mean round. With more, NumPy's arrays are as quick as the loops
# Unless the loops need only one cumulative hazard for each mode. Then so many rows repay them.
_FEWEST_ROWS = 200_000
_ROWS_PER_CALL = 20_000  # after which Python has its turn, and so an interrupt is seen


def run_fitted(
    model: FittedParts,
    step: Step,
    batch: Table,
    most: Array,
    until: Array,
    random: np.random.Generator,
) -> Table:
    """Do what `run_batch` does with the model's step, by the quicker path."""
    if _repays(model, batch, most, until) and _obstacle(model) is None:
        if not model.space.is_continuum:
            # NumPy's first round refuses a rate that is undefined in any state, reached or not.
            run_batch(step, dict(batch), np.ones_like(most), until, deepcopy(random))
        with suppress(RecursionError):  # from a formula too deep to trace, and so before any draw
            return run_compiled(model, batch, most, until, random)
    return run_batch(step, batch, most, until, random)


def path_note(model: FittedParts) -> Note:
    """Say how long trajectories are simulated."""
    if obstacle := _obstacle(model):
        text = f"Long trajectories are simulated in NumPy, which is slower, because {obstacle}."
    else:
        text = f"Long trajectories, from about {FEWEST_ROUNDS:,} jumps, run in compiled loops."
    return Note(SIMULATION_PATH, text)


def run_compiled(
    model: FittedParts, batch: Table, most: Array, until: Array, random: np.random.Generator
) -> Table:
    """Run each trajectory to its most jumps, its time or its last sojourn. Rows come in order."""
    layout = Layout(model, [name for name in batch if name != "state"])
    tables = layout.tables()
    # Only now, since this loads Numba.
    from pdmp.models.compiled import fitted_rounds as loops

    work, inputs = loops.Workspace.of(tables), _first_inputs(model, layout, batch)
    going = loops.Batch(np.arange(len(most)), inputs, until.astype(float), most.astype(np.int64))
    parts, total = [], 0
    while count := len(going.trajectory):
        rows = loops.Rows.empty(max(count, _ROWS_PER_CALL), layout.width, layout.dimension)
        fault, written, count = loops.run_rounds(tables, work, going, rows, random)
        total += written
        if total > MAX_ROWS:
            raise InputError(f"The simulation has passed the limit of {MAX_ROWS:,} jumps.")
        if fault == loops.UNDEFINED_RATE:
            raise InputError(
                "The fitted rate is undefined where the simulation led. Check its terms."
            )
        if fault == loops.UNDEFINED_POSITION:
            raise InputError("The flow is undefined where the simulation led. Check its formulas.")
        parts.append(take_rows(_as_table(model, layout, rows), slice(written)))
        going = loops.Batch(*(column[:count] for column in going))
    table = stack_tables(parts, parts[0])
    if not np.isfinite(until).any():
        del table["censored"]
    return take_rows(table, order_by(table["trajectory"]))


def _obstacle(model: FittedParts) -> str | None:
    """Say why the compiled loops cannot run the model, if they cannot."""
    if not isinstance(model.process.flow, FormulaFlow | None):
        return "the flow is not given as formulas"
    if model.cause_names:
        return "its jumps have named causes"
    return None


def _repays(model: FittedParts, batch: Table, most: Array, until: Array) -> bool:
    """Tell whether the loops are expected to save more time than it takes to load them."""
    lengths = _expected_lengths(model, most, until)
    rounds, rows = lengths.max(), lengths.sum()
    if not model.cohort.goes_on(batch["state"]).all():  # such a trajectory may end at once
        return False
    if rounds >= FEWEST_ROUNDS and rows <= _WIDEST * rounds:
        return True
    return rows >= _FEWEST_ROWS and model.space.is_continuum and is_by_mode_alone(model)


def _expected_lengths(model: FittedParts, most: Array, until: Array) -> Array:
    """Guess the jumps of each trajectory, to within a small factor."""
    usual_duration = np.median(model.cells.edges)  # as those follow the durations seen
    lengths = np.minimum(most, until / usual_duration)
    reached = [outcome.mode for outcome in model.kernel.outcomes if model.space.is_continuum]
    if not model.kernel.outcomes:
        reached = [state for law in model.kernel.laws.values() for state in law.targets.tolist()]
    if not np.isin(reached, model.cohort.sampled_modes).all():  # then they end as the data's did
        lengths = np.minimum(lengths, model.cohort.runs["rows"].max())
    return lengths


def _first_inputs(model: FittedParts, layout: Layout, batch: Table) -> Array:
    space, states = model.space, batch["state"]
    inputs = np.zeros((len(states), layout.width))
    inputs[:, MODE] = space.modes_of(states)
    if space.positions is not None:
        inputs[:, START : START + layout.dimension] = space.columns(space.positions_of(states))
    for name, k in layout.carried.items():
        inputs[:, k] = batch[name]
    return inputs


def _as_table(model: FittedParts, layout: Layout, rows: "Rows") -> Table:
    """Give the columns of the NumPy path, with their shapes and types."""
    space, named = model.space, layout.named(rows.inputs)
    coordinates = slice(None) if space.is_vector else 0
    state, next_state = rows.inputs[:, MODE].astype(np.intp), rows.next_mode
    if space.is_continuum:
        state, next_state = space.starts_in(named), rows.landed[:, coordinates]
    return {name: named[name] for name in model.variables.covariates} | {
        "state": state,
        "duration": rows.inputs[:, AGE],
        "next_state": next_state,
        "exit_time": rows.exit_time,
        POSITION_BEFORE: rows.position_before[:, 0 if model.process.flow is None else coordinates],
        "trajectory": rows.trajectory,
        "censored": rows.censored,
    }
