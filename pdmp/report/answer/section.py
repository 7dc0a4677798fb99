"""A part of the answer, and the facts about a fit that decide which parts it has."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from pdmp.core.labels import show_state
from pdmp.core.sojourns import CAUSE
from pdmp.estimators.regression.strata import stratum_name
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.report.words import MOST_ROWS

PLACES = ["state", "next_state", "mode", "next_mode"]  # the columns of a stratum's two ends
STRATA = [*PLACES, CAUSE]  # all the columns that name a stratum


class Topic(Enum):
    """By heading, in the order of a report. What the call asked for comes before what all have."""

    CORRECTION = "Corrected estimates"
    PAPER = "The paper's estimator and its tests"
    GROUPS = "Groups"
    LAW = "The fitted law"
    EFFECTS = "What the rate depends on"
    POSITION = "The rate against position"
    CAUSES = "How sojourns end"
    STATES = "Rates and durations"
    AGE = "Whether the rate changes with the time since the last jump"
    ENTRY = "The rate on entry"
    CHECKS = "Checks of the fit"


@dataclass(frozen=True)
class Section:
    topic: Topic
    caption: str = ""  # of the table
    table: pd.DataFrame | None = None
    findings: Sequence[str] = ()
    details: Sequence[str] = ()  # further findings, for which only a page has room
    figures: Sequence[str] = ()  # their kinds, as `Fit.plot` names them
    is_same_for_all_methods: bool = False  # of its table and findings


def is_corrected(fit: Fit) -> bool:
    return "correction" in fit.tables


def is_regression(fit: Fit) -> bool:
    return "likelihood" in fit.tables


def is_recording(fit: Fit) -> bool:
    measurement = analysis_behind(fit).sojourns.measurement
    return measurement is not None and measurement.is_recording


def is_continuous(fit: Fit) -> bool:
    """Tell whether the states are shown as positions, none with a summary of its own."""
    space = analysis_behind(fit).sojourns.space
    share_a_rate = is_regression(fit) and space.positions is not None
    return len(space.labels) > MOST_ROWS and (space.is_continuum or share_a_rate)


def has_one_start(fit: Fit) -> bool:
    return np.count_nonzero(fit.rates["visits"]) == 1


def has_one_density(fit: Fit) -> bool:
    """Tell whether the fit gives all sojourns of a state one law, to lay over their histogram."""
    if not is_regression(fit):
        return True
    has_effects = len(fit.table("effects")) > 0 or "spread" in fit.tables
    return not has_effects and (is_continuous(fit) or len(fit.exposure) > 0)


def cause_name(cause: str) -> str:
    """A bare number would not show that it is a cause."""
    return cause if any(map(str.isalpha, cause)) else f"cause {cause}"


def percent(fit: Fit) -> str:
    return f"{100 * fit.confidence:g}%"


def without_idle_strata(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns of strata that tell no two rows apart."""
    idle = [name for name in STRATA if name in table and table[name].isna().all()]
    if "state" in table and has_one_start(fit):
        idle.append("state")
    return table.drop(columns=idle, errors="ignore")


def stratum_of(fit: Fit, row: pd.Series) -> str:
    """Name a row's stratum, in brackets after a space, unless there is only one."""
    named = [show_state(row[k]) for k in PLACES if pd.isna(row.get(k)) is not True]
    if pd.isna(row.get(CAUSE)) is not True:
        return f" ({stratum_name(named, cause_name(row[CAUSE]))})"
    if "next_state" in row and len(named) == 2 and has_one_start(fit):
        return f" (to {named[1]})"
    several = len(named) > 1 or not has_one_start(fit)
    return f" (from {' to '.join(named)})" if named and several else ""
