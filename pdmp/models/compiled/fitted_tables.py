"""A fitted model as arrays of numbers, which the same compiled loops run for all models.

Its formulas become routines of a program, and the rest becomes records. A field of a record that
stands for an array, such as a grid, holds that array's number on the *shelf*.

The inputs of the program describe a sojourn: the age, the mode, the start, the columns that a
trajectory carries on, and those that the cohort's sample lends to each sojourn.
"""

from functools import reduce
from operator import mul
from typing import Any, NamedTuple, cast

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.formula import CONSTANTS, Formula, names_in
from pdmp.models.compiled.expression import Term
from pdmp.models.compiled.fitted_parts import FittedParts
from pdmp.models.compiled.program import Assembler, Program, inputs
from pdmp.models.compiled.tracing import Traced, terms_of
from pdmp.models.process.boundary import SEARCHED_AGES
from pdmp.models.process.fitted_hazard import EFFECT, Piece
from pdmp.models.process.fitted_kernel import ALL_MODES
from pdmp.models.process.variables import evaluate
from pdmp.models.simulation.cohort import FEWEST_NEIGHBOURS, NEIGHBOURS

AGE, MODE, START = range(3)  # the first inputs
FLOW = 0  # the routine that gives the position
NONE = -1  # in place of an index
# The outputs of a sum's routine are the sum of its pieces with no table, then these for each table.
APPLIES, SCALE, FIRST_AXIS, SECOND_AXIS = range(4)
PER_TABLE = 4


class Routines(NamedTuple):
    """The fields of a `Program` that the interpreter reads."""

    code: Array
    routines: Array
    outputs: Array
    registers: Array


class Shelf(NamedTuple):
    """Arrays of any lengths, end to end."""

    values: Array
    starts: Array  # (arrays + 1,)


class Rates(NamedTuple):
    """A `FittedHazard` on its `AgeCells`."""

    causes: Array  # each with two sums of pieces: those that stay during a sojourn, and the others
    sums: Array
    tables: Array
    cells: Array
    is_by_transition: bool
    is_by_mode_alone: bool


class Exits(NamedTuple):
    """A `FittedBoundary`."""

    by_mode: Array
    curves: Array
    walls: Array
    searched: int  # the ages at which a wall is sought


class Jumps(NamedTuple):
    """A `FittedKernel`."""

    law_of_mode: Array
    choices: Array
    outcomes: Array
    landings: Array
    is_continuum: bool
    mode_if_unknown: int  # on a continuum, that of a position that is NaN
    ordered_states: int  # on a line, by their positions
    middles: int  # between those


class Sample(NamedTuple):
    """A `Cohort`."""

    modes: Array  # the rows of each, and how many on each side of a start may lend
    lent: Array  # (rows, columns)
    starts: int  # of the rows, in the leading coordinate
    leading: int  # the first continuous coordinate, or NONE on states
    clock: int  # its input, or NONE if the rate has no history
    previous: int


class Tables(NamedTuple):
    program: Program
    shelf: Shelf
    rates: Rates
    exits: Exits
    jumps: Jumps
    sample: Sample
    positions: Array  # (modes, d) of the states; on a continuum, of the discrete coordinates


class Layout:
    """The tables of a model whose trajectories carry these columns, and the way to its inputs."""

    def __init__(self, model: FittedParts, carried: list[str]) -> None:
        self._model = model
        self._arrays: list[Array] = []
        self.dimension = len(model.space.coordinates)
        first = START + self.dimension
        self.carried = {name: first + k for k, name in enumerate(carried)}
        lent = [name for name in model.cohort.sample if name != "state"]
        self.lent = {name: first + len(carried) + k for k, name in enumerate(lent)}
        self.width = first + len(carried) + len(lent)
        self._assembler = Assembler(self.width)
        self._routines: list[tuple[int, ...]] = []

    def named(self, columns: Any) -> Table:
        """Name the (m, inputs) of sojourns, be they numbers or traced, as a rate's rows."""
        rows = {name: columns[:, k] for name, k in (self.carried | self.lent).items()}
        for name, value in self._model.cohort.fixed.items():
            rows[name] = np.full(len(columns), value)
        rows["state"] = columns[:, MODE]
        if self._model.space.positions is not None:
            for k, name in enumerate(self._model.space.start_names):
                rows[name] = columns[:, START + k]
        return rows

    def tables(self) -> Tables:
        model, traced = self._model, inputs(0, (self.width,))
        rows, age = self.named(traced), traced[:, [AGE]]
        position = [np.nan] * self.dimension
        if model.process.flow is not None:
            position = list(model.process.flow.along(rows, age).values())  # type: ignore[arg-type]
        self._routine(position)
        rates = self._rates(model.variables.at(rows, age))  # type: ignore[arg-type]
        parts = rates, self._exits(), self._jumps(), self._sample(), self._positions()
        routines = Routines(
            code=np.array(self._assembler.code, np.uint32).reshape(-1, 5),
            routines=np.array(self._routines, np.uint32),
            outputs=np.array(self._assembler.outputs, np.uint32),
            registers=np.array(self._assembler.registers),
        )
        shelf = Shelf(np.concatenate(self._arrays), np.cumsum([0, *map(len, self._arrays)]))
        return Tables(cast(Program, routines), shelf, *parts)

    def _rates(self, variables: Table) -> Rates:
        model = self._model
        causes = []
        sums: list[tuple[int, ...]] = []
        tables: list[tuple[int, ...]] = []
        for cause in model.hazard.causes:
            moving = [piece for piece in cause.pieces if _names_of(piece) & model.variables.moving]
            steady = [piece for piece in cause.pieces if piece not in moving]
            if EFFECT in self.carried:
                steady.append(Piece(np.array(1.0), scale=(f"`{EFFECT}`",)))
            modes = _index(cause.state), _index(cause.next_state)
            causes.append((*modes, len(sums), len(sums) + 1))
            sums += [self._sum(pieces, variables, tables) for pieces in (steady, moving)]

        edges = model.cells.edges
        widths = np.append(np.diff(edges), edges[-1])
        middles = np.append(edges[:-1] + widths[:-1] / 2, edges[-1])
        cells = list(zip(edges, widths, middles, strict=True))
        return Rates(
            _records(causes, "mode next_mode steady moving"),
            _records(sums, "routine first_table tables"),
            _records(tables, "values first_grid second_grid"),
            _records(cells, "", "edge width middle"),
            model.hazard.is_by_transition,
            is_by_mode_alone(model),
        )

    def _sum(
        self, pieces: list[Piece], variables: Table, tables: list[tuple[int, ...]]
    ) -> tuple[int, int, int]:
        """Write the routine of a sum of pieces, and add to the list those that are tables."""
        first = len(tables)
        outputs: list[Any] = [sum(piece.at(variables) for piece in pieces if not piece.of)]
        for piece in (piece for piece in pieces if piece.of):
            matches = [variables[name] == level for name, level in piece.where.items()]
            scales = [_traced(text, piece, variables) for text in piece.scale]
            axes = [_traced(text, piece, variables) for text in piece.of]
            outputs += [_product(matches), _product(scales), axes[0], axes[-1]]
            grids = [*map(self._shelved, piece.grids), NONE]
            tables.append((self._shelved(piece.values), grids[0], grids[1]))
        return self._routine(outputs), first, len(tables) - first

    def _exits(self) -> Exits:
        boundary = self._model.boundary
        curves = [
            (curve.mode, curve.coordinate, self._shelved(curve.starts), self._shelved(curve.times))
            for curve in boundary.curves
        ]
        walls = [(wall.mode, wall.coordinate, wall.side, wall.level) for wall in boundary.walls]
        return Exits(
            np.array(boundary.by_mode, float),
            _records(curves, "mode coordinate starts times"),
            _records(walls, "mode coordinate side", "level"),
            self._shelved(boundary.longest * SEARCHED_AGES),
        )

    def _jumps(self) -> Jumps:
        kernel, space = self._model.kernel, self._model.space
        law_of_mode = np.full(space.mode_count, NONE)
        choices: list[tuple[int, ...]] = []
        for mode in [ALL_MODES] if ALL_MODES in kernel.laws else kernel.laws:
            law = kernel.laws[mode]
            law_of_mode[slice(None) if mode == ALL_MODES else mode] = len(choices)
            next_modes = law.targets
            if kernel.outcomes:
                next_modes = np.array([kernel.outcomes[target].mode for target in law.targets])
            arrays = law.grid, law.targets, next_modes, law.chances, law.forced
            choices.append((_index(law.coordinate), *map(self._shelved, arrays)))

        outcomes = []
        landings: list[tuple[float, ...]] = []
        for outcome in kernel.outcomes:
            residuals = len(outcome.laws[0].residuals) if outcome.laws else 0
            outcomes.append((outcome.mode, len(landings), len(outcome.laws), residuals))
            for each in outcome.laws:
                slopes = each.slopes if each.slopes.any() else np.empty(0)
                shelved = map(
                    self._shelved, [each.grid, each.mean, each.sd, each.residuals, slopes]
                )
                landings.append((each.coordinate, *shelved, *each.range))

        listed = np.empty(0)
        if kernel.outcomes and not space.is_continuum:
            listed = space.require_positions()
        order = np.argsort(listed)
        return Jumps(
            law_of_mode,
            _records(choices, "coordinate grid targets next_modes chances forced"),
            _records(outcomes, "mode first_landing landings residuals"),
            _records(landings, "coordinate grid means sds residuals slopes", "lowest highest"),
            space.is_continuum,
            NONE if space.discrete else 0,
            self._shelved(order),
            self._shelved((listed[order][1:] + listed[order][:-1]) / 2),
        )

    def _sample(self) -> Sample:
        cohort, space = self._model.cohort, self._model.space
        bounds = np.searchsorted(cohort.sampled_modes, np.arange(space.mode_count + 1))
        counts = np.diff(bounds)
        reach = (NEIGHBOURS * counts / 2).astype(int) + FEWEST_NEIGHBOURS
        modes = list(zip(bounds[:-1], bounds[1:], reach, strict=True))
        lent = np.empty((len(cohort.sampled_modes), len(self.lent)))
        for k, name in enumerate(self.lent):
            lent[:, k] = cohort.sample[name]
        leading, starts = NONE, np.empty(0)
        if space.is_continuum:
            leading = int(space.continuous[0])
            starts = space.columns(cohort.sample["state"])[:, leading]
        history = self.carried if self._model.variables.history else {}
        return Sample(
            _records(modes, "first stop reach"),
            lent,
            self._shelved(starts),
            leading,
            history.get("clock", NONE),
            history.get("previous", NONE),
        )

    def _positions(self) -> Array:
        space = self._model.space
        positions = np.full((space.mode_count, self.dimension), np.nan)
        if space.is_continuum:
            positions[:, space.discrete] = space.modes
        elif space.positions is not None:
            positions[:] = space.columns(space.positions)
        return positions

    def _routine(self, results: list[Any]) -> int:
        terms: list[Term] = [terms_of(result).item() for result in results]
        self._routines.append(self._assembler.add_routine(terms))
        return len(self._routines) - 1

    def _shelved(self, array: Any) -> int:
        self._arrays.append(np.asarray(array, float).ravel())
        return len(self._arrays) - 1


def is_by_mode_alone(model: FittedParts) -> bool:
    """Tell whether all sojourns in a mode have the same rate, and so share a cumulative hazard."""
    space, variables = model.space, model.variables
    if model.random_levels is not None:
        return False
    if not space.is_continuum:
        return not (variables.covariates or variables.history)
    differing = {*space.coordinates, *space.start_names, *variables.covariates, *variables.history}
    pieces = (piece for cause in model.hazard.causes for piece in cause.pieces)
    return not any(_names_of(piece) & differing for piece in pieces)


def _names_of(piece: Piece) -> set[str]:
    return set(piece.where).union(*map(names_in, piece.scale + piece.of))


def _traced(text: str, piece: Piece, variables: Table) -> Array | Traced:
    formula = Formula(text, names_in(text) - set(piece.constants), piece.constants)
    return evaluate(formula, {name: np.array(v) for name, v in CONSTANTS.items()} | variables)


def _product(factors: list[Any]) -> Any:
    return reduce(mul, factors) if factors else 1.0


def _index(index: int | None) -> int:
    return NONE if index is None else index


def _records(rows: list[Any], whole: str, real: str = "") -> Array:
    """Make an array of records with these fields: the whole numbers, then the real ones."""
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.array(rows, dtype=fields)
