"""The rows of a likelihood: each sojourn once for each stratum, with the values that it needs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.exposure import RowExposure
from pdmp.counting.rounding import row_exposure
from pdmp.estimators.regression.levels import far_value_warnings, level_warnings
from pdmp.estimators.regression.strata import STRATUM, Strata
from pdmp.models.process.variables import Variables

# Scores are summed in at most so many groups of trajectories, which bounds their memory.
_MOST_GROUPS = 5000


@dataclass(frozen=True)
class Stack:
    sojourns: Sojourns
    variables: Variables
    strata: Strata
    rows: Array  # of the sojourns
    values: Table
    exposure: RowExposure
    notes: list[Note]

    @classmethod
    def of(cls, sojourns: Sojourns, variables: Variables, by: str) -> "Stack":
        values, exposure = variables.values(sojourns), row_exposure(sojourns)
        usable = np.ones(len(sojourns.state), bool)
        notes: list[Note] = []
        for name, column in values.items():
            if (missing := usable & np.isnan(column)).any():
                count = f"{sojourns.weights[missing].sum():,} of {sojourns.visits.sum():,} sojourns"
                if name in variables.history:
                    notes.append(
                        Note(
                            "no_previous_sojourn",
                            f"{count} have no previous one, and are left out of the fit.",
                        )
                    )
                else:
                    notes.append(
                        Note.warning(
                            "missing_covariate",
                            f"{count} have no {name}, and are left out of the fit. That biases it "
                            "if they differ from the rest. Fill them in, or remove those rows.",
                        )
                    )
                usable &= ~missing
        usable &= (exposure.until > exposure.entry) | exposure.event
        if not usable.any():
            raise InputError(
                " ".join(["No sojourn is left to fit.", *(note.text for note in notes)])
            )
        for name in sorted(variables.levels.keys() & set(variables.covariates)):
            codes, weights = values[name][usable], sojourns.weights[usable]
            notes += level_warnings(name, variables.levels[name], codes, weights)
        for name in sorted(set(variables.covariates) - variables.levels.keys()):
            notes += far_value_warnings(name, values[name][usable])
        strata = Strata.of(by, sojourns if usable.all() else sojourns.take(usable))
        rows, stratum, event = strata.stack(sojourns, usable)
        own = exposure.take(rows)
        if np.mean(own.width[own.event] > 0) > 0.5:
            notes.append(
                Note(
                    "rounded_durations",
                    "The durations lie on a grid, so a jump is known only to lie in its step. "
                    "Nothing is known of how the rate moves within a step.",
                )
            )
        # Another transition's jump censors this one in the middle of its step.
        until = np.where(event, own.until, own.until + own.width / 2)
        own = replace(own, until=until, width=own.width * event, event=event)
        values = {name: column[rows] for name, column in values.items()} | {STRATUM: stratum * 1.0}
        return cls(sojourns, variables, strata, rows, values, own, notes)

    def found(self, rows: Array | slice, ages: Array) -> Table:
        values = {name: column[rows] for name, column in self.values.items()}
        return self.variables.at(values | {"row:": self.rows[rows]}, ages)

    @cached_property
    def at_ends(self) -> Table:
        return self.found(slice(None), (self.exposure.until + self.exposure.width / 2)[:, None])

    @cached_property
    def groups(self) -> Array:
        """Of each row: its trajectory's, from 0."""
        codes = self.sojourns.trajectory_codes[self.rows]
        return np.unique(codes, return_inverse=True)[1] % _MOST_GROUPS

    @property
    def jumps(self) -> int:
        return int(self.exposure.weight @ self.exposure.event)

    def rank_of_age(self, ages: Array) -> Array:
        """Among the jumps, from -1/2 to 1/2."""
        return np.interp(ages, self._jump_ages, np.linspace(-0.5, 0.5, len(self._jump_ages)))

    @cached_property
    def _jump_ages(self) -> Array:
        ages, weights = self.at_ends["t"][:, 0], self.exposure.weight * self.exposure.event
        return np.unique(
            np.quantile(ages, np.linspace(0, 1, 21), weights=weights, method="inverted_cdf")
        )
