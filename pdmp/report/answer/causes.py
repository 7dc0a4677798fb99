"""The answer where a sojourn can end in several ways: the rate and the incidence of each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pdmp.core.labels import show_state
from pdmp.core.sojourns import CAUSE
from pdmp.estimators.regression.strata import MOST_UNKNOWN
from pdmp.inference.breakdown import GROUP
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.report.answer.section import (
    Section,
    Topic,
    has_one_start,
    is_corrected,
    percent,
    without_idle_strata,
)
from pdmp.report.words import per_unit, short, with_intervals

_MOST_PAIRS = 40  # more are a transition law rather than causes, and are left to causes.csv
_FEWEST_IN_A_DIAGRAM = 3  # states


def has_causes_to_show(fit: Fit) -> bool:
    if is_corrected(fit):  # these counts are not, and would contradict the corrected rates
        return False
    breakdown = analysis_behind(fit).breakdown
    return len(breakdown.pairs[0]) <= _MOST_PAIRS and breakdown.has_competition


def cause_sections(fit: Fit) -> Iterator[Section]:
    if not has_causes_to_show(fit):
        return
    breakdown = analysis_behind(fit).breakdown
    causes = fit.table("causes")
    (outcome,) = breakdown.outcomes
    causes, findings = _with_unknown_named(causes, outcome)
    table = causes.filter(["state", "mode", GROUP, outcome, "events"]).assign(
        mean_rate=with_intervals(causes, "mean_rate"),
        by_time=["missing" if np.isnan(time) else short(time) for time in causes["time"]],
        incidence=with_intervals(causes, "incidence"),
    )
    by = "cause" if outcome == CAUSE else outcome.replace("_", " ")
    figures = ["incidence"]
    if (
        outcome == "next_state"
        and len(fit.rates) >= _FEWEST_IN_A_DIAGRAM
        and not has_one_start(fit)
    ):
        figures.append("diagram")
    yield Section(
        Topic.CAUSES,
        f"By {by}: mean jump rate {per_unit(fit.time_unit)}, and incidence (the chance of that "
        f"jump by a time), with {percent(fit)} intervals",
        without_idle_strata(fit, table),
        findings,
        figures=figures,
        is_same_for_all_methods=breakdown.groups is None,
    )


def causes_elsewhere(fit: Fit) -> list[str]:
    """Point to the table, if it is too long to show."""
    breakdown = analysis_behind(fit).breakdown
    count = len(breakdown.pairs[0])
    if count <= _MOST_PAIRS or not breakdown.has_competition:
        return []
    return [f"The table causes has the mean rate and the incidence of {count:,} transitions."]


def _with_unknown_named(causes: pd.DataFrame, outcome: str) -> tuple[pd.DataFrame, list[str]]:
    """Name the jumps of no known kind and say what they do, or drop them if they are very few."""
    is_unknown = causes[outcome].isna()
    cells = [causes[name].astype(str) for name in ("state", "mode", GROUP) if name in causes]
    share = causes["events"] / causes["events"].groupby(cells, dropna=False).transform("sum")
    if not (is_unknown & (share > MOST_UNKNOWN)).any():
        return causes[~is_unknown], []
    names = [
        "(unknown)" if unknown else show_state(label)
        for label, unknown in zip(causes[outcome], is_unknown, strict=True)
    ]
    told = "Jumps of unknown kind belong to the other rows, whose values are too low by that much."
    return causes.assign(**{outcome: names}), [told]
