"""The linear terms of a fit as a table, and the notes on them."""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.notes import Note
from pdmp.core.terms import Term
from pdmp.estimators.regression.design import Component, Design
from pdmp.estimators.regression.strata import STRATUM, Strata
from pdmp.numerics.sandwich import WaldTests

# The chance of a false note that hazards are not proportional, over all effects together. A higher
# one would notice smaller changes.
_FALSE_ALARM = 0.01


class Effect(NamedTuple):
    """One coefficient of a linear term."""

    component: Component
    level: int  # which of the component's combinations of levels

    @property
    def column(self) -> int:
        return self.component.columns.start + self.level


def listed(design: Design) -> list[Effect]:
    """List the coefficients of the design that belong to neither a smooth nor a baseline."""
    return [
        Effect(component, level)
        for component in design.components
        if component.smooth is None and component.term.without(STRATUM) != Term()
        for level in range(len(component.levels))
    ]


def effect_table(
    design: Design, strata: Strata, coefficients: Array, tests: WaldTests, unidentifiable: Array
) -> Table:
    """Tabulate each effect β in its covariate's unit, and the rate ratio exp(β) with its interval.

    The arrays have an entry for each column of the design. An unidentifiable effect gets NaN.
    """
    effects = listed(design)
    columns = np.array([effect.column for effect in effects], dtype=int)
    units = np.array([effect.component.unit for effect in effects])
    is_missing = unidentifiable[columns]
    estimate = np.where(is_missing, np.nan, coefficients[columns] / units)
    std_error = np.where(is_missing, np.nan, tests.std_error[columns] / units)
    margin = tests.multiplier[columns] * std_error

    stratum = np.array([c.where(level).get(STRATUM, -1) for c, level in effects], dtype=int)
    table = strata.columns(stratum) if (stratum >= 0).any() and strata.need_names else {}
    with np.errstate(over="ignore"):
        return table | {
            "term": np.array([design.label(c, level) for c, level in effects], dtype=object),
            "estimate": estimate,
            "std_error": std_error,
            "ratio": np.exp(estimate),
            "lower": np.exp(estimate - margin),
            "upper": np.exp(estimate + margin),
            "p_value": np.where(is_missing, np.nan, tests.p_value[columns]),
        }


def unidentifiable_warnings(labels: list[str]) -> list[Note]:
    """Warn that the terms with these labels, if there are any, have no estimate."""
    if not labels:
        return []
    text = (
        f"There is no finite estimate for {', '.join(list(dict.fromkeys(labels))[:8])}, so it is "
        "missing. Usually a group has no jump: merge it with another, or drop the term."
    )
    return [Note.warning("no_finite_estimate", text)]


def proportional_hazards_notes(effects: Table) -> list[Note]:
    """Name the effects that fail the proportional-hazards test, after Bonferroni's correction."""
    p_values = effects["p_steady"]
    changing = effects["term"][p_values * np.isfinite(p_values).sum() < _FALSE_ALARM]
    if not len(changing):
        return []
    text = (
        f"The effect of {', '.join(list(dict.fromkeys(changing))[:6])} changes with the time since "
        "the jump (see p_steady), so its ratio is an average. The additive method shows how: in "
        "the figure groups if it has that option, and otherwise by a term s(t, by=...)."
    )
    return [Note("changing_effect", text)]
