"""The rows of a likelihood: each sojourn once for each stratum, with the values that it needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, take_rows
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.exposure import RowExposure
from pdmp.counting.rounding import row_exposure
from pdmp.estimators.grouping import grouping_of, require_enough_levels
from pdmp.estimators.regression.levels import far_value_warnings, level_warnings
from pdmp.estimators.regression.strata import STRATUM, Strata
from pdmp.estimators.variables import rows_of
from pdmp.models.process.variables import Variables
from pdmp.numerics.random_effect import Members
from pdmp.reading.materiality import severity_of_count

ROW = "row:"  # among the variables while fitting: each sojourn's place in the data
# Scores are summed in at most so many groups of trajectories, which bounds their memory.
_MOST_GROUPS = 5000
_RANKED_AGES = 21  # quantiles of the ages at the jumps, between which a rank is linear


@dataclass(frozen=True)
class Stack:
    sojourns: Sojourns
    variables: Variables
    strata: Strata
    rows: Array  # of the sojourns
    values: Table
    exposure: RowExposure
    notes: list[Note]
    random: str | None = None  # the name in random(name), if the terms have that
    references: Mapping[str, str] = field(default_factory=dict)  # the levels chosen, by variable

    @classmethod
    def of(
        cls, sojourns: Sojourns, variables: Variables, by: "str | Strata", random: str | None = None
    ) -> "Stack":
        """Stack the sojourns by the strata that the option `by` makes, or by given ones."""
        values, exposure = rows_of(variables, sojourns), row_exposure(sojourns)
        levels = {} if random is None else {random: grouping_of(sojourns, random).codes}
        usable, notes = _complete_rows(sojourns, variables, levels | values)
        usable &= (exposure.until > exposure.entry) | exposure.event
        if not usable.any():
            raise InputError(" ".join(["No sojourn is left to fit.", *(n.text for n in notes)]))
        for name, codes in levels.items():
            require_enough_levels(name, sojourns, codes, usable)
        notes += _covariate_warnings(variables, take_rows(values, usable), sojourns.weights[usable])
        if isinstance(by, Strata):
            strata = replace(by, space=variables.space)
        else:
            strata = Strata.of(by, sojourns if usable.all() else sojourns.take(usable), variables)
        rows, stratum, event = strata.stack(sojourns, usable)
        exposure = exposure.take(rows)
        if np.mean(exposure.width[exposure.event] > 0) > 0.5:
            text = (
                "The durations lie on a grid, so a jump is known only to lie in its step. Nothing "
                "is known of how the rate moves within a step."
            )
            notes.append(Note.assumption("rounded_durations", text))
        # Another transition's jump censors this one in the middle of its step.
        until = np.where(event, exposure.until, exposure.middle)
        width = np.where(event, exposure.width, 0.0)
        exposure = replace(exposure, until=until, width=width, event=event)
        values = take_rows(values, rows) | {STRATUM: stratum.astype(float)}
        return cls(sojourns, variables, strata, rows, values, exposure, notes, random)

    def variables_at(self, rows: Array | slice, ages: Array) -> Table:
        """Give the variables of these rows at their (rows, points) ages."""
        place = self.rows[rows]
        if self.sojourns.row is not None:  # the user's table has rows that these lack
            place = self.sojourns.row[place]
        return self.variables.at(take_rows(self.values, rows) | {ROW: place}, ages)

    @cached_property
    def at_ends(self) -> Table:
        """The variables of each row where it ends, of shape (rows, 1)."""
        return self.variables_at(slice(None), self.exposure.middle[:, None])

    @cached_property
    def groups(self) -> Array:
        """The group of each row's trajectory, or else of its level of the random effect, from 0."""
        if self.random is not None:
            return self.members.level % _MOST_GROUPS
        codes = self.sojourns.trajectory_codes[self.rows]
        return np.unique(codes, return_inverse=True)[1] % _MOST_GROUPS

    @cached_property
    def members(self) -> Members:
        """The rows by their level of the random effect. Each level has some."""
        level, labels = self._levels
        exposure = self.exposure
        return Members(level, len(labels), exposure.event, exposure.width, exposure.weight)

    @property
    def level_labels(self) -> Array:
        return self._levels[1]

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        assert self.random is not None, "Only a fit with a random effect has levels."
        codes, labels = grouping_of(self.sojourns, self.random)
        present, level = np.unique(codes[self.rows].astype(int), return_inverse=True)
        return level, labels[present]

    @property
    def jumps(self) -> int:
        return int(self.exposure.weight @ self.exposure.event)

    def rank_of_age(self, ages: Array) -> Array:
        """Rank ages among those of the jumps, from -1/2 to 1/2."""
        return np.interp(ages, self._jump_ages, np.linspace(-0.5, 0.5, len(self._jump_ages)))

    @cached_property
    def _jump_ages(self) -> Array:
        jumps = self.exposure.weight * self.exposure.event
        shares = np.linspace(0, 1, _RANKED_AGES)
        ages = self.at_ends["t"][:, 0]
        return np.unique(np.quantile(ages, shares, weights=jumps, method="inverted_cdf"))


def _complete_rows(
    sojourns: Sojourns, variables: Variables, values: Table
) -> tuple[Array, list[Note]]:
    """Find the sojourns that have every value, and say how many lack each."""
    complete, notes = np.ones(len(sojourns.state), bool), []
    for name, column in values.items():
        missing = complete & np.isnan(column)
        if not missing.any():
            continue
        complete &= ~missing
        count = f"{sojourns.weights[missing].sum():,} of {sojourns.visits.sum():,} sojourns"
        if name in variables.history:
            text = f"{count} have no previous one, and are left out of the fit."
            severity = severity_of_count(sojourns.weights[missing].sum(), sojourns.visits.sum())
            notes.append(Note("no_previous_sojourn", text, severity))
        else:
            text = (
                f"{count} have no {name}, and are left out of the fit. That biases it if they "
                "differ from the rest. Fill them in, or remove those rows."
            )
            notes.append(Note.warning("missing_covariate", text))
    return complete, notes


def _covariate_warnings(variables: Variables, values: Table, weights: Array) -> list[Note]:
    categories = [name for name in variables.covariates if name in variables.levels]
    # One that is only in the flow has no effect for its far values to decide.
    numbers = [k for k in variables.covariates if k in variables.names and k not in categories]
    notes = []
    for name in categories:
        notes += level_warnings(name, variables.levels[name], values[name], weights)
    for name in numbers:
        notes += far_value_warnings(name, values[name])
    return notes
