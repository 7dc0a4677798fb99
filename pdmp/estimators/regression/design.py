"""Terms and data become the columns of a design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, require_count
from pdmp.core.formula import Formula
from pdmp.core.labels import show_state, words_among_numbers
from pdmp.core.limits import MAX_COLUMNS
from pdmp.core.notes import Note
from pdmp.core.terms import Term, category_of
from pdmp.estimators.regression.levels import levels_seen
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.tabulated import Piece
from pdmp.models.process.variables import evaluate
from pdmp.numerics.likelihood import Part, dense
from pdmp.numerics.smooth_basis import SmoothBasis, axis_for

FEWEST_EVENTS = 10  # for a smooth
_TABULATED = {1: 500, 2: 60}  # points on each axis
_BLOCK = 50_000  # rows
_RANGE_NODES = 4


@dataclass(frozen=True, eq=False)
class Component:
    """The columns of a term: a smooth for one combination of levels, or a number for each."""

    term: Term
    categories: tuple[str, ...]
    levels: Array  # (combinations, categories)
    scale: tuple[Formula, ...]
    of: tuple[Formula, ...] = ()
    smooth: SmoothBasis | None = None
    unit: float = 1.0  # of the scale, so that all coefficients are of one size
    first: int = 0  # column

    @cached_property
    def columns(self) -> slice:
        size = len(self.levels) if self.smooth is None else self.smooth.table.shape[1]
        return slice(self.first, self.first + size)

    def level_of(self, found: Table) -> Array:
        """The index of each row's combination; one past the last if it has none."""
        index = np.full((len(found["state"]), 1), len(self.levels), np.uint16)
        for k, levels in enumerate(self.levels):
            same = (
                found[name] == level for name, level in zip(self.categories, levels, strict=True)
            )
            index[reduce(np.logical_and, same, np.ones(index.shape, bool))] = k
        return index

    def factor(self, found: Table) -> Array | None:
        factors = [checked(formula, found) for formula in self.scale]
        return reduce(np.multiply, factors) / self.unit if factors else None

    def part(self, found: Table, exact: bool = False) -> Part | None:
        level, scale = self.level_of(found), self.factor(found)
        if (absent := level == len(self.levels)).all():
            return None
        if self.smooth is None:
            return Part(self.columns, np.eye(len(self.levels) + 1)[:, :-1], level, scale)
        if absent.any():
            scale = ~absent * (1.0 if scale is None else scale)
        points = np.broadcast_arrays(*(checked(formula, found) for formula in self.of))
        if not exact:
            return Part(self.columns, self.smooth.table, self.smooth.cells(list(points)), scale)
        cells = np.arange(points[0].size).reshape(points[0].shape)
        return Part(self.columns, self.smooth([x.ravel() for x in points]), cells, scale)

    def where(self, index: int) -> dict[str, float]:
        return dict(zip(self.categories, self.levels[index].tolist(), strict=True))

    def pieces(self, coefficients: Array) -> Iterator[Piece]:
        own, scale = coefficients[self.columns] / self.unit, tuple(f.text for f in self.scale)
        if self.smooth is None:
            for index, value in enumerate(own):
                yield Piece(np.array(value), scale=scale, where=self.where(index))
            return
        grids = tuple(axis.grid(_TABULATED[len(self.of)]) for axis in self.smooth.axes)
        points = np.meshgrid(*grids, indexing="ij")
        values = (self.smooth([x.ravel() for x in points]) @ own).reshape(points[0].shape)
        yield Piece(values, tuple(f.text for f in self.of), grids, scale, self.where(0))


def checked(formula: Formula, found: Table) -> Array:
    """While fitting, which `found` says by a key, all values must be finite."""
    values = evaluate(formula, found)
    if "row:" in found and not (finite := np.isfinite(values)).all():
        row = int(found["row:"][finite.all(axis=1).argmin(), 0])
        raise InputError(
            f"{formula.text} is not finite for sojourn {row + 1:,}, as with the log of 0. Change "
            "the formula or the flow, or remove the row."
        )
    return values


@dataclass(frozen=True)
class Design:
    components: list[Component]
    levels: dict[str, list[Any]]  # the labels of the categories that are not numbers

    @property
    def size(self) -> int:
        return self.components[-1].columns.stop if self.components else 0

    def parts(self, found: Table, exact: bool = False) -> list[Part]:
        return list(filter(None, (each.part(found, exact) for each in self.components)))

    def matrix(self, found: Table) -> Array:
        return dense(self.parts(found, True), found["t"].shape, self.size)

    def label(self, component: Component, index: int = 0, stratum: bool = False) -> str:
        named = [formula.text for formula in component.scale]
        for name, level in component.where(index).items():
            if name != STRATUM:
                shown = self.levels[name][int(level)] if name in self.levels else level
                named.append(f"{name}[{show_state(shown)}]")
        label = str(replace(component.term, factors=tuple(named))) or "the baseline"
        own = component.where(index).get(STRATUM) if stratum else None
        place = (
            "" if own is None or len(self.levels[STRATUM]) == 1 else self.levels[STRATUM][int(own)]
        )
        return f"{label} ({place})" if place else label

    def column_labels(self) -> list[str]:
        return [
            self.label(each, 0 if each.smooth else index, True)
            for each in self.components
            for index in range(each.columns.stop - each.columns.start)
        ]


def make_design(terms: list[Term], data: Any) -> tuple[Design, list[Note]]:
    """For the `Stack` of rows; with notes. A term that goes by stratum has that as a factor."""
    levels = data.variables.levels | {STRATUM: list(map(data.strata.name, range(len(data.strata))))}
    present = {term.without(STRATUM).key for term in terms} | {Term().key}
    components: list[Component] = []
    sparse = []
    # So that a term that repeats earlier ones is the one to be blamed.
    for term in sorted(terms, key=lambda each: (each.without(STRATUM) != Term(), not each.smooth)):
        for component in _components(term, data, levels, present):
            first = components[-1].columns.stop if components else 0
            if term.smooth and component.smooth is None:
                sparse.append(Design([], levels).label(component, 0, True))
            else:
                components.append(replace(component, first=first))
                require_count(
                    "The number of coefficients", components[-1].columns.stop, MAX_COLUMNS
                )
    told = f"With under {FEWEST_EVENTS} jumps, these smooths are left out: {', '.join(sparse[:8])}."
    return Design(components, levels), [Note("sparse_smooth", told)] if sparse else []


def categories_of(term: Term, levels: dict[str, list[Any]]) -> dict[str, str]:
    """From each factor that is a category to its variable."""
    named = {text: (category_of(text) or text).strip("`") for text in term.factors}
    return {text: name for text, name in named.items() if category_of(text) or name in levels}


def _components(
    term: Term, data: Any, levels: dict[str, list[Any]], present: set[Any]
) -> Iterator[Component]:
    categories, names = categories_of(term, levels), ["t", *data.variables.moving, *data.values]
    scale = tuple(Formula(text, names) for text in term.factors if text not in categories)
    of = tuple(Formula(text, names) for text in term.smooth)
    computed = {name for each in (*scale, *of) for name in each.names} & set(levels)
    bare = {name for text, name in categories.items() if not category_of(text)}
    for name in sorted((computed | bare) & set(data.variables.covariates)):
        if (words := words_among_numbers(levels[name])).any():
            raise InputError(
                f"{name} holds {levels[name][words.argmax()]!r} among its numbers. Correct that "
                f"cell or leave it empty, or write factor({name}) if these are groups."
            )
    for name in sorted(computed):
        raise InputError(
            f"{name} has categories such as {levels[name][0]!r}, so {term.without(STRATUM)} "
            f"cannot compute with it. Write it alone, or as s(t, by={name})."
        )
    choices = []
    for text, name in categories.items():
        if name not in data.values:
            raise InputError(f"{text} needs the name of a covariate.")
        # As in R, the first level is the reference if the term without this factor is there.
        relative = name != STRATUM and term.without(STRATUM).without(text).key in present
        choices.append(levels_seen(name, data)[relative:])
        if not len(choices[-1]):
            raise InputError(f"All sojourns have the same {name}, so it can have no effect.")
    codes = np.column_stack([data.values[name] for name in categories.values()] or [0 * data.rows])
    seen = {tuple(row[: len(choices)]) for row in _distinct(codes).tolist()}
    require_count(f"The number of levels of {term.without(STRATUM)}", len(seen), MAX_COLUMNS)
    combinations = [each for each in product(*choices) if each in seen]
    table = np.array(combinations).reshape(len(combinations), len(choices))
    whole = Component(term, tuple(categories.values()), table, scale, of)
    if (factor := whole.factor(data.at_ends)) is not None:
        whole = replace(whole, unit=float(factor.std() or np.abs(factor).max() or 1))
    if not of:
        yield whole
        return
    for row in table:
        yield _with_smooth(replace(whole, levels=row[None]), data, present)


def _distinct(rows: Array) -> Array:
    key = np.zeros(len(rows), np.int64)
    for column in rows.T:
        values, codes = np.unique(column, return_inverse=True)
        key = key * len(values) + codes
    return rows[np.unique(key, return_index=True)[1]]


def _with_smooth(component: Component, data: Any, present: set[Any]) -> Component:
    rows = np.flatnonzero(component.level_of(data.at_ends)[:, 0] == 0)
    jumped = rows[data.exposure.event[rows]]
    weights, term = data.exposure.weight[jumped], component.term.without(STRATUM)
    if weights.sum() < FEWEST_EVENTS:
        return component
    at_jumps = [checked(formula, data.at_ends)[jumped, 0] for formula in component.of]
    axes, most = [], 60.0
    step = data.exposure.take(jumped)
    across = data.found(jumped, np.column_stack([step.until, step.until + step.width]))
    for formula, values in zip(component.of, at_jumps, strict=True):
        low, high = values.min(), values.max()
        for block in np.array_split(rows, len(rows) // _BLOCK + 1):
            own = data.exposure.take(block)
            ages = np.column_stack([own.entry, own.nodes(_RANGE_NODES, False)[0]])
            passed = evaluate(formula, data.found(block, ages))
            low, high = (
                f(passed, where=np.isfinite(passed), initial=x)
                for f, x in [(np.min, low), (np.max, high)]
            )
        moves = bool(formula.names & data.variables.moving)
        if high <= low or (not moves and len(np.unique(values)) < 4):
            raise InputError(
                f"{formula.text} has under 4 values at the jumps, too few for {term}. Make it a "
                "plain term, or a factor()."
            )
        # A piece shorter than a step of the clock could hide a spike between the nodes.
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(np.ptp(evaluate(formula, across), axis=1), posinf=0)
        finest = float(np.quantile(change[values <= np.quantile(values, 0.75)], 0.75))
        axes.append(axis := axis_for(float(low), float(high), values, weights, 3 * finest))
        most = min(most, 3 + axis.span * axis.width / finest / 1.5) if finest else most
    size = int(max(min(component.term.size or _size(weights.sum(), axes), most), 4))
    smooth = SmoothBasis(tuple(axes), min(size, 12) if len(axes) > 1 else size)
    # Its level belongs to the term of the same factors, if that is there.
    if Term(term.factors).key in present:
        smooth = smooth.centred(at_jumps, weights)
    return replace(component, smooth=smooth)


def _size(jumps: float, axes: list[Any]) -> int:
    """Enough that the penalty, and not the basis, limits the detail."""
    if len(axes) > 1:
        return 6 if jumps < 1000 else 8
    return int(np.clip(max(6 + 1.3 * jumps**0.27, 2 * axes[0].span * (jumps > 500)), 10, 32))
