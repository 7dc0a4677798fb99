"""The linear terms of a fit as a table, and the checks on them."""

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.terms import Term
from pdmp.estimators.regression.design import Component, Design
from pdmp.estimators.regression.strata import STRATUM, Strata
from pdmp.numerics.penalised import inverse

_COLLINEAR = 1e-9  # the share of a column's variation that is its own
_LEVEL = 0.01  # over all effects together


def is_effect(component: Component) -> bool:
    return component.smooth is None and component.term.without(STRATUM) != Term()


def refuse_collinear(design: Design, information: Array, free: Array) -> None:
    """Among the columns that no penalty holds, each must add to those before it."""
    columns, labels = np.flatnonzero(free), design.column_labels()
    scale = np.sqrt(np.maximum(np.diag(information)[columns], 1e-300))
    whole = information[np.ix_(columns, columns)] / scale / scale[:, None]
    left = whole.copy()
    for k, column in enumerate(columns):
        if left[k, k] < _COLLINEAR:
            shares = np.abs(np.linalg.solve(whole[:k, :k], whole[:k, k]))
            others = dict.fromkeys(labels[columns[j]] for j in np.flatnonzero(shares > 1e-3))
            cause = f"follows from {', '.join(list(others)[:5])}" if others else "is always 0"
            raise InputError(
                f"The terms are collinear: {labels[column]} {cause}, so their effects cannot be "
                "told apart. Drop one."
            )
        left[k:, k:] -= np.outer(left[k:, k], left[k, k:]) / left[k, k]


def effect_table(
    design: Design, strata: Strata, coefficients: Array, tests: tuple[Array, ...], lost: Array
) -> Table:
    """The tests are those of `Errors`. What is lost has no finite estimate."""
    listed = [(c, k) for c in design.components if is_effect(c) for k in range(len(c.levels))]
    columns = np.array([c.first + k for c, k in listed], dtype=int)
    unit = np.where(lost[columns], np.nan, [c.unit for c, _ in listed])
    error, multiplier, p_value = (each[columns] for each in tests)
    estimate, error = coefficients[columns] / unit, error / unit
    stratum = np.array([c.where(k).get(STRATUM, -1) for c, k in listed], dtype=int)
    table = strata.columns(stratum) if (stratum >= 0).any() and len(strata) > 1 else {}
    table["term"] = np.array([design.label(c, k) for c, k in listed], dtype=object)
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp(estimate + np.c_[[0, -1, 1]] * multiplier * error)
    table |= {"estimate": estimate, "std_error": error, "ratio": ratio}
    return table | {"lower": lower, "upper": upper, "p_value": p_value + 0 * unit}


def lost_warning(labels: list[str]) -> list[Note]:
    told = (
        f"There is no finite estimate for {', '.join(list(dict.fromkeys(labels))[:8])}, so it is "
        "missing. Usually a group has no jump: merge it with another, or drop the term."
    )
    return [Note.warning("no_finite_estimate", told)] if labels else []


def added_column_tests(
    information: Array, scores: Array, penalty: Array, tested: Array, robust: bool
) -> Array:
    """Score tests of each of these columns being 0, with all the untested ones free.

    The scores are by group of trajectories, with the penalty's pull taken off.
    """
    from scipy.special import stdtr

    free = np.setdiff1d(np.arange(len(information)), tested)
    held = inverse(information[np.ix_(free, free)] + np.diag(penalty[free]))
    taken = held @ information[np.ix_(free, tested)]
    own = scores[:, tested] - scores[:, free] @ taken
    variance = np.diag(information)[tested] - (information[np.ix_(free, tested)] * taken).sum(0)
    usable = variance > _COLLINEAR * np.diag(information)[tested]
    if robust:
        variance = np.maximum(variance, len(own) * own.var(axis=0, ddof=1))
    z = own.sum(axis=0) / np.sqrt(np.where(usable, variance, np.nan))
    return 2 * stdtr(len(own) - 1 if robust else 1e9, -np.abs(z))


def steadiness_notes(effects: Table) -> list[Note]:
    p_values = effects["p_steady"]
    found = effects["term"][p_values * np.isfinite(p_values).sum() < _LEVEL]
    told = (
        f"The effect of {', '.join(list(dict.fromkeys(found))[:6])} changes with the time since "
        "the jump (see p_steady), so its ratio is an average. To see how, use the additive method "
        "with s(t, by=...)."
    )
    return [Note("changing_effect", told)] if len(found) else []
