"""Terms are expanded into a `Design`: categories into their levels, and smooths into bases."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import contains
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, distinct_rows
from pdmp.core.errors import InputError, require_count
from pdmp.core.formula import Formula
from pdmp.core.labels import words_among_numbers
from pdmp.core.limits import MAX_COLUMNS
from pdmp.core.notes import Note
from pdmp.core.terms import Term, category_of
from pdmp.estimators.regression.cells import empty_cell_notes, without_aliased_cells
from pdmp.estimators.regression.design import Component, Design, checked
from pdmp.estimators.regression.levels import levels_seen
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.variables import evaluate
from pdmp.numerics.axis import Axis
from pdmp.numerics.smooth_basis import SmoothBasis, axis_for

_FEWEST_JUMPS = 10  # for a smooth
_FEWEST_VALUES = 4  # of a smooth's argument, and functions in its basis: those of one cubic
_LARGEST_BASIS, _LARGEST_SIDE = 60, 12  # of a smooth of one formula, and of each side of two
_ROWS_PER_BLOCK = 50_000  # which bounds the memory
_RANGE_NODES = 4  # ages of each sojourn at which the range of a smooth's argument is sought

Levels = Mapping[str, list[Any]]
TermKey = tuple[frozenset[str], tuple[str, ...]]


def make_design(terms: list[Term], data: Stack) -> tuple[Design, list[Note]]:
    """Expand the terms for these rows. A term that goes by stratum has that as a factor."""
    strata = [data.strata.name(stratum) for stratum in range(len(data.strata))]
    levels = {**data.variables.levels, STRATUM: strata}
    present = {term.without(STRATUM).key for term in terms} | {Term().key}
    components: list[Component] = []
    sparse = []
    # The baseline, the smooths, the rest: a term that repeats earlier ones is the one to be blamed.
    for term in sorted(terms, key=lambda each: (each.without(STRATUM) != Term(), not each.smooth)):
        for component in _components(term, data, levels, present):
            if term.smooth and component.smooth is None:
                sparse.append(Design([], levels).label(component, 0, True))
                continue
            components.append(replace(component, first=Design(components, levels).size))
            require_count("The number of coefficients", components[-1].columns.stop, MAX_COLUMNS)
    design, notes = without_aliased_cells(Design(components, levels))
    notes += empty_cell_notes(design)
    text = f"With under {_FEWEST_JUMPS} jumps, these smooths are left out: {', '.join(sparse[:8])}."
    return design, notes + ([Note("sparse_smooth", text)] if sparse else [])


def _components(
    term: Term, data: Stack, levels: Levels, present: set[TermKey]
) -> Iterator[Component]:
    categories = _categories(term, levels)
    names = ["t", *data.variables.moving, *data.values]
    scale = tuple(Formula(text, names) for text in term.factors if text not in categories)
    arguments = tuple(Formula(text, names) for text in term.smooth)
    _refuse_misused_categories(term, categories, (*scale, *arguments), data, levels)
    cells = _cells(term, categories, data)
    combinations = _combinations(term, categories, cells, data, present)
    whole = Component(term, tuple(categories.values()), combinations, scale, arguments)
    if len(categories) > 1:
        whole = replace(whole, cells=cells)
    if (factor := whole.factor(data.at_ends)) is not None:
        whole = replace(whole, unit=float(factor.std() or np.abs(factor).max() or 1))
    if not arguments:
        yield whole
        return
    for combination in combinations:
        yield _with_smooth(replace(whole, levels=combination[None]), data, present)


def _categories(term: Term, levels: Levels) -> dict[str, str]:
    """Map each factor that is a category to its variable."""
    named = {text: (category_of(text) or text).strip("`") for text in term.factors}
    return {text: name for text, name in named.items() if category_of(text) or name in levels}


def _refuse_misused_categories(
    term: Term,
    categories: dict[str, str],
    formulas: tuple[Formula, ...],
    data: Stack,
    levels: Levels,
) -> None:
    computed = {name for formula in formulas for name in formula.names} & set(levels)
    unmarked = {name for text, name in categories.items() if not category_of(text)}
    for name in sorted((computed | unmarked) & set(data.variables.covariates)):
        if (words := words_among_numbers(levels[name])).any():
            raise InputError(
                f"{name} holds {levels[name][words.argmax()]!r} among its numbers. Correct that "
                f"cell or leave it empty, or write factor({name}) if these are groups."
            )
    if computed:
        name = min(computed)
        raise InputError(
            f"{name} has categories such as {levels[name][0]!r}, so {term.without(STRATUM)} "
            f"cannot compute with it. Write it alone, or as s(t, by={name})."
        )
    for text, name in categories.items():
        if name not in data.values:
            raise InputError(
                f"{text} needs a covariate, or a coordinate that the flow leaves as it is."
            )


def _cells(term: Term, categories: dict[str, str], data: Stack) -> Array:
    """List the (cells, categories) levels that occur together in the data."""
    if not categories:
        return np.empty((1, 0))
    codes = np.column_stack([data.values[name] for name in categories.values()])
    return codes[distinct_rows(codes)[0]]


def _combinations(
    term: Term, categories: dict[str, str], cells: Array, data: Stack, present: set[TermKey]
) -> Array:
    """List the (combinations, categories) cells that get a column, in the order of their levels."""
    choices = []
    for text, name in categories.items():
        seen = levels_seen(name, data)
        # As in R, the first level is the reference if the term without this factor is there.
        has_reference = name != STRATUM and term.without(STRATUM).without(text).key in present
        choices.append(seen[1:] if has_reference else seen)
        if not choices[-1]:
            raise InputError(f"All sojourns have the same {name}, so it can have no effect.")
    require_count(f"The number of levels of {term.without(STRATUM)}", len(cells), MAX_COLUMNS)
    combinations = [cell for cell in cells.tolist() if all(map(contains, choices, cell))]
    combinations.sort(key=lambda cell: list(map(list.index, choices, cell)))
    return np.array(combinations).reshape(len(combinations), len(choices))


def _with_smooth(component: Component, data: Stack, present: set[TermKey]) -> Component:
    """Give one combination its basis, unless it has too few jumps."""
    rows = np.flatnonzero(component.level_of(data.at_ends)[:, 0] == 0)
    jumped = rows[data.exposure.event[rows]]
    weights, term = data.exposure.weight[jumped], component.term.without(STRATUM)
    if weights.sum() < _FEWEST_JUMPS:
        return component
    at_jumps = [checked(formula, data.at_ends)[jumped, 0] for formula in component.of]
    axes, largest = [], float(_LARGEST_BASIS)
    for formula, values in zip(component.of, at_jumps, strict=True):
        low, high = _range_passed(formula, values, rows, data)
        moves = bool(formula.names & data.variables.moving)
        if high <= low or (not moves and len(np.unique(values)) < _FEWEST_VALUES):
            raise InputError(
                f"{formula.text} has under {_FEWEST_VALUES} values at the jumps, too few for "
                f"{term}. Make it a plain term, or a factor()."
            )
        # A piece shorter than a step of the clock could hide a spike between the nodes. So the
        # axis is stretched over three steps at least, and a piece spans one and a half.
        step = _change_in_a_step(formula, values, jumped, data)
        axes.append(axis_for(low, high, values, weights, 3 * step))
        if step:
            largest = min(largest, 3 + axes[-1].span * axes[-1].width / step / 1.5)
    size = min(component.term.size or _default_size(weights.sum(), axes), largest)
    size = int(max(size, _FEWEST_VALUES))
    smooth = SmoothBasis(tuple(axes), min(size, _LARGEST_SIDE) if len(axes) > 1 else size)
    # Its level belongs to the term of the same factors, if that is there.
    if Term(term.factors).key in present:
        smooth = smooth.centred(at_jumps, weights)
    return replace(component, smooth=smooth)


def _range_passed(
    formula: Formula, at_jumps: Array, rows: Array, data: Stack
) -> tuple[float, float]:
    """Find the least and the greatest finite value of a formula along these sojourns."""
    low, high = at_jumps.min(), at_jumps.max()
    for block in np.array_split(rows, len(rows) // _ROWS_PER_BLOCK + 1):
        exposure = data.exposure.take(block)
        ages = np.column_stack([exposure.entry, exposure.nodes(_RANGE_NODES, False)[0]])
        passed = evaluate(formula, data.variables_at(block, ages))
        low = np.min(passed, where=np.isfinite(passed), initial=low)
        high = np.max(passed, where=np.isfinite(passed), initial=high)
    return float(low), float(high)


def _change_in_a_step(formula: Formula, at_jumps: Array, jumped: Array, data: Stack) -> float:
    """Find how far a formula moves within a rounded jump's step, where its values lie densest."""
    exposure = data.exposure.take(jumped)
    ends = np.column_stack([exposure.until, exposure.until + exposure.width])
    with np.errstate(invalid="ignore"):
        change = np.ptp(evaluate(formula, data.variables_at(jumped, ends)), axis=1)
    is_low = at_jumps <= np.quantile(at_jumps, 0.75)
    return float(np.quantile(np.nan_to_num(change, posinf=0)[is_low], 0.75))


def _default_size(jumps: float, axes: list[Axis]) -> int:
    """Choose enough functions that the penalty, and not the basis, limits the detail.

    One formula gets 6 + 1.3 jumps^0.27, from 10 to 32; with many jumps, at least two for each unit
    of a stretched axis.
    """
    if len(axes) > 1:
        return 6 if jumps < 1000 else 8
    for_the_axis = 2 * axes[0].span if jumps > 500 else 0
    return int(np.clip(max(6 + 1.3 * jumps**0.27, for_the_axis), 10, 32))
