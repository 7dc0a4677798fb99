"""The cells of an interaction: the combinations of its categories' levels that the data have."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import Note
from pdmp.estimators.regression.design import Component, Design
from pdmp.estimators.regression.strata import STRATUM

_LEAST_NEW = 1e-8  # of a cell's indicator, outside the span of other columns; less is rounding
_MOST_NAMED = 6


def without_aliased_cells(design: Design) -> tuple[Design, list[Note]]:
    """Drop the columns of each interaction that follow from its other columns and its margins.

    A margin is a term with the same numbers and fewer of the categories, or the baseline. That
    happens to one cell of a:b alone, and to some of a*b if cells are empty. The fitted rates are
    the same whichever are dropped. Terms that repeat each other in any other way stay, and are
    refused.
    """
    components: list[Component] = []
    notes = []
    for component in design.components:
        if component.smooth is None and len(set(component.categories) - {STRATUM}) > 1:
            margins = [other for other in design.components if _is_margin(other, component)]
            is_new = _adds_to(margins, component)
            if is_new.any() and not is_new.all():
                notes.append(_dropped(design, component, ~is_new, margins))
                component = replace(component, levels=component.levels[is_new])
        components.append(replace(component, first=replace(design, components=components).size))
    return replace(design, components=components), notes


def empty_cell_notes(design: Design) -> list[Note]:
    """Name the interactions in which some combinations of the levels have no sojourn."""
    terms = []
    for component in design.components:
        if component.cells is not None and len(set(component.categories) - {STRATUM}) > 1:
            is_named = np.array(component.categories) != STRATUM
            cells = np.unique(component.cells[:, is_named], axis=0)
            if len(cells) < np.prod([float(len(np.unique(levels))) for levels in cells.T]):
                terms.append(str(component.term.without(STRATUM)))
    if not terms:
        return []
    text = (
        f"Some combinations of levels in {', '.join(dict.fromkeys(terms))} have no sojourn, so "
        "their rates are missing. A model from this fit gives them no interaction."
    )
    return [Note("empty_cells", text)]


def _is_margin(other: Component, interaction: Component) -> bool:
    numbers = [sorted(formula.text for formula in each.scale) for each in (other, interaction)]
    has_fewer = set(other.categories) < set(interaction.categories)
    return other.smooth is None and numbers[0] == numbers[1] and has_fewer


def _adds_to(margins: list[Component], interaction: Component) -> Array:
    """Mark the (combinations,) whose indicators add to the margins and to the later ones.

    It is Gaussian elimination on the Gram matrix of those indicators over the cells, after the
    margins are projected out. It goes backwards, so that the first levels become the reference.
    """
    assert interaction.cells is not None, "An interaction has cells."
    cells = interaction.cells
    variables = {name: cells[:, [k]] for k, name in enumerate(interaction.categories)}
    variables = {"state": cells[:, :1]} | variables  # by which `level_of` counts the rows

    def indicators(component: Component) -> Array:
        return (component.level_of(variables) == np.arange(len(component.levels))).astype(float)

    columns = [indicators(margin) for margin in margins]
    if not interaction.scale:  # the baselines, which a parametric design leaves to its laws
        stratum = variables.get(STRATUM, np.zeros((len(cells), 1)))
        columns.append((stratum == np.unique(stratum)).astype(float))
    residuals = indicators(interaction)
    if columns:
        spanned = np.hstack(columns)
        residuals -= spanned @ np.linalg.lstsq(spanned, residuals)[0]

    remainder = residuals.T @ residuals
    is_new = np.zeros(len(remainder), bool)
    for k in reversed(range(len(remainder))):
        is_new[k] = remainder[k, k] > _LEAST_NEW
        if is_new[k]:
            remainder[:k, :k] -= np.outer(remainder[:k, k], remainder[k, :k]) / remainder[k, k]
    return is_new


def _dropped(
    design: Design, component: Component, is_dropped: Array, margins: list[Component]
) -> Note:
    labels = [design.label(component, int(k), True) for k in np.flatnonzero(is_dropped)]
    named = ", ".join(labels[:_MOST_NAMED]) + (" and others" if labels[_MOST_NAMED:] else "")
    term = component.term.without(STRATUM)
    if all(set(margin.categories) <= {STRATUM} for margin in margins):
        return Note("reference_cell", f"The effects of {term} are against {named}.")
    text = (
        f"As some combinations of levels have no sojourn, {named} cannot be told from the other "
        "effects, which take it up. The rates are right, but those effects are not against the "
        f"reference alone. Merge levels, choose another reference, or fit only {term}."
    )
    return Note.warning("aliased_cells", text)
