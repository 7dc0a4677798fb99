"""Trajectories of a process that a fit produced, like those of its data."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, stack_tables, take_rows
from pdmp.core.errors import DataWarning, InputError, is_number, suggest
from pdmp.core.notes import Note
from pdmp.core.sojourns import CAUSE, POSITION_BEFORE, Sojourns
from pdmp.models.compiled.fitted_batch import path_note, run_fitted
from pdmp.models.process.boundary import FittedBoundary
from pdmp.models.process.fitted_hazard import EFFECT, FittedHazard
from pdmp.models.process.fitted_kernel import FittedKernel
from pdmp.models.process.kernel import Departures
from pdmp.models.process.process import Process
from pdmp.models.simulation.batch import LAST, as_sojourns
from pdmp.models.simulation.cohort import Cohort
from pdmp.models.simulation.random_levels import LEVEL, RandomLevels
from pdmp.models.simulation.simulator import (
    MOST_JUDGED_MODES,
    Extent,
    Points,
    Simulator,
    judged_shares,
)
from pdmp.models.simulation.stepwise import AgeCells

if TYPE_CHECKING:
    import pandas as pd

COPY = "copy:"  # the column that numbers the copies, named so that no covariate is
_SOJOURNS_PER_BLOCK = 1000  # which bounds the memory of their cumulative hazards
# A rate is judged up to these shares of the exit time, and of the longest sojourn seen.
_NEAR_THE_BOUNDARY, _NEAR_THE_LONGEST = 0.98, 0.8


@dataclass(eq=False)
class FittedSimulator(Simulator):
    hazard: FittedHazard
    kernel: FittedKernel
    boundary: FittedBoundary
    cells: AgeCells
    cohort: Cohort
    assumptions: list[Note] = field(default_factory=list)
    truths: dict[str, float] = field(default_factory=dict)  # of the fit's terms, for a study
    time_unit: str | None = None
    cause_names: tuple[str, ...] = ()  # of the kinds of jump, if the data named them
    random_levels: RandomLevels | None = None  # if the fit had a random effect

    def __post_init__(self) -> None:
        self.variables = self.hazard.variables
        self.space = self.variables.space
        self.process = Process(
            self.space, self.variables.flow, self.hazard, self.kernel, self.boundary
        )

    def notes(self) -> list[Note]:
        return [*self.assumptions, path_note(self)]

    def given(self, covariates: Mapping[str, Any]) -> "FittedSimulator":
        """Fix these covariates for all sojourns."""
        fixed = self.cohort.fixed | {k: self._coded(k, value) for k, value in covariates.items()}
        notes = [
            Note.assumption("fixed_covariate", f"Throughout, {name} is {value}.")
            for name, value in covariates.items()
        ]
        cohort = replace(self.cohort, fixed=fixed)
        return replace(self, cohort=cohort, assumptions=self.assumptions + notes)

    def sojourns(self, extent: Extent, random: np.random.Generator) -> Sojourns:
        if extent.is_plain:
            return self.as_sojourns(self.like_data(extent.jumps, random))
        count = extent.trajectories
        runs = random.integers(len(self.cohort.runs["state"]), size=count)
        batch, level = self._begin(runs, np.zeros(count, int), random)
        if extent.start is not None:
            batch["state"][:] = self._first_state(extent.start)
        most, until = np.full(count, extent.jumps), np.full(count, extent.until)
        table = run_fitted(self, self._step, batch, most, until, random)
        return self.as_sojourns(table | {LEVEL: level[table["trajectory"]]})

    def like_data(self, count: int, random: np.random.Generator, copies: int = 1) -> Table:
        """Simulate copies of so many sojourns, in runs like the data's. The last is cut short."""
        cohort = self.cohort
        until = cohort.runs["until"] if len(cohort.runs["until"]) > 1 else np.array([np.inf])
        parts: list[Table] = []
        done, trajectories = np.zeros(copies, int), 0
        while (done < count).any():  # as a run may end sooner than its like in the data
            chosen = [cohort.runs_for(missing, random) for missing in count - done]
            runs = np.concatenate([runs for runs, _ in chosen])
            most = np.concatenate([most for _, most in chosen])
            copy_of_run = np.repeat(range(copies), [len(runs) for runs, _ in chosen])
            # Each pass through the data's runs has new levels, so that they keep their sizes.
            place = np.concatenate([np.arange(len(runs)) for runs, _ in chosen])
            passes = place // len(cohort.runs["state"]) * copies + copy_of_run
            batch, level = self._begin(runs, passes, random)
            part = run_fitted(self, self._step, batch, most, until[runs], random)
            part[LEVEL] = level[part["trajectory"]] + trajectories
            part[COPY] = copy_of_run[part["trajectory"]]
            part["trajectory"] += trajectories
            part.setdefault("censored", np.zeros(len(part[COPY]), bool))
            parts.append(part)
            done += np.bincount(part[COPY], minlength=copies)
            trajectories += len(runs)
        table = stack_tables(parts, parts[0])
        order = order_by(table[COPY])
        place_in_copy = np.arange(len(order)) - np.repeat(np.cumsum(done) - done, done)
        return take_rows(table, order[place_in_copy < count])

    def as_sojourns(self, table: Table) -> Sojourns:
        """Turn simulated rows into sojourns, with their categories by label."""
        covariates = {}
        for name in self.variables.covariates:
            covariates[name] = table[name]
            if name in self.variables.levels:
                levels = np.array(self.variables.levels[name], object)
                covariates[name] = levels[table[name].astype(int)]
        if self.random_levels is not None and not self.random_levels.are_trajectories:
            covariates.setdefault(self.random_levels.name, table[LEVEL])
        flow = self.process.flow
        if flow is not None and not self.space.is_vector:
            covariates[POSITION_BEFORE] = table[POSITION_BEFORE]
        if self.hazard.first_age > 0:
            table = table | {"observed_from": np.minimum(self.hazard.first_age, table["duration"])}
        return replace(
            as_sojourns(table, self.space, self.cause_names),
            covariates=covariates,
            time_unit=self.time_unit,
            flow=None if flow is None else flow.as_option(self.space),
        )

    def rows(self, states: Array, jumps: "pd.DataFrame | None" = None) -> Table:
        known = {k: np.full(len(states), value) for k, value in self.typical_covariates.items()}
        rows = self._rows(known | {"state": states})
        for name in self.variables.covariates if jumps is not None else ():
            rows[name] = self.variables.coded(name, jumps[name].array)  # type: ignore[index]
        return rows

    def rows_at(self, x: Any) -> Table:
        """States are named by their labels. On a line any number will do, if all share a rate."""
        space = self.space
        is_one_vector = space.is_vector and isinstance(x, list | np.ndarray) and _is_flat(x)
        labels = list(x) if isinstance(x, list | np.ndarray) and not is_one_vector else [x]
        if space.is_continuum or not self._is_on_a_line:
            return self.rows(self._known_states(labels))
        positions = np.array([space.position_of(label) for label in labels])
        return self.rows(space.states_at(positions)) | space.starts(positions)

    @property
    def typical_covariates(self) -> dict[str, float]:
        names = (*self.variables.covariates, *self.variables.history)
        return {name: self.cohort.typical(name) for name in names}

    @property
    def shown_covariates(self) -> dict[str, Any]:
        levels = self.variables.levels
        return {
            name: levels[name][int(value)] if name in levels else value
            for name, value in self.typical_covariates.items()
        }

    @property
    def true_terms(self) -> Mapping[str, float]:
        return self.truths

    def typical_points(self) -> Points:
        """Take ages by which equal shares of the sojourns end, from a usual start in each mode."""
        starts = self._usual_starts()
        shares = judged_shares(9 if len(starts) == 1 else 5)
        states = np.repeat(starts, len(shares), axis=0)
        rows = self.rows(states)
        cumulative = self.cells.cumulate(self.hazard, rows)
        # Within the ages seen, which censoring or the boundary may have cut short.
        last = np.minimum(
            _NEAR_THE_BOUNDARY * self.boundary.exit_times(rows),
            _NEAR_THE_LONGEST * self.cells.edges[-1],
        )
        ended = self.cells.ended_by(cumulative, last)
        reach = np.where(ended < shares[-1], ended, 1)
        levels = -np.log1p(-np.tile(shares, len(starts)) * reach)
        as_positions = self.space.is_continuum or self._is_on_a_line
        return Points(states, self.cells.invert(cumulative, levels), as_positions)

    def saved_parts(self) -> dict[str, Any]:
        space, variables, flow = self.space, self.variables, self.process.flow
        if flow is not None and flow.formulas is None:
            if variables.follows_flow or self.kernel.needs_position:
                raise InputError(
                    "To save the model, give the fit its flow as a formula, such as 'x + t'."
                )
            flow = None
        named: dict[str, Any] = {"cause_names": self.cause_names} if self.cause_names else {}
        if self.random_levels is not None:
            named["random"] = self.random_levels
        return named | {
            "assumptions": [note.text for note in self.assumptions],
            "truths": self.truths,
            "fixed": self.cohort.fixed,
            "time_unit": self.time_unit,
            "states": space.labels,
            "space": {
                "positions": space.positions,
                "coordinates": space.coordinates,
                "is_vector": space.is_vector,
                "continuous": space.continuous,
                "modes": space.modes,
                "words": space.words,
                "has_many_states": space.has_many_states,
            },
            "flow": flow and {"formulas": flow.formulas, "constants": flow.constants},
            "variables": {
                "names": sorted(variables.names),
                "covariates": variables.covariates,
                "levels": variables.levels,
                "steady": variables.steady,
            },
            "causes": self.hazard.causes,
            "ages": self.cells.edges,
            "landing": {"laws": self.kernel.laws, "outcomes": self.kernel.outcomes},
            "exits": [np.arange(space.mode_count), self.boundary.by_mode],
            "boundary": {"curves": self.boundary.curves, "walls": self.boundary.walls},
            "runs": self.cohort.runs,
            "sample": self.cohort.sample,
        }

    def _begin(
        self, runs: Array, passes: Array, random: np.random.Generator
    ) -> tuple[Table, Array]:
        """Make a batch like these runs, with any random effects, and give each trajectory's level.

        Runs that had one level in the data have one again, if they are of the same pass.
        """
        batch, level = self.cohort.begin(runs), np.arange(len(runs))
        if self.random_levels is not None:
            if not self.random_levels.are_trajectories:
                level = self.cohort.runs[LEVEL][runs]
            level, batch[EFFECT] = self.random_levels.draw(np.c_[passes, level], random)
        return batch, level

    def _step(self, batch: Table, limits: Array, random: np.random.Generator) -> Table:
        state = batch["state"]
        rows = self._rows(batch | self.cohort.covariates(state, random))
        exit_time = self.boundary.exit_times(rows)
        unforced = self._durations(rows, random.standard_exponential(len(state)))
        duration = np.minimum(np.minimum(unforced, exit_time), limits)
        position = np.full(len(state), np.nan)
        if self.process.flow is not None:
            position = self.process.flow(duration, self.space.starts_in(rows), rows)
        rates = self._rates_of_transitions(rows, duration)
        departures = Departures(state, duration, position, duration >= exit_time, rates)
        by_cause = self.hazard.is_by_cause
        batch["state"], cause = self.kernel.draw_with_causes(departures, random, by_cause)
        if self.variables.history:
            batch["clock"] = batch["clock"] + duration
            batch["previous"] = duration
        is_last = ~self.cohort.goes_on(batch["state"])
        if by_cause and self.space.is_continuum:
            is_last |= self._is_never_left(self._rows(rows | batch))
        labels = {name: rows[name] for name in self.variables.covariates}
        if self.cause_names:
            labels[CAUSE] = cause
        return labels | {
            "state": state,
            "duration": duration,
            "next_state": batch["state"],
            "exit_time": exit_time,
            POSITION_BEFORE: position,
            LAST: is_last,
        }

    def _rates_of_transitions(self, rows: Table, ages: Array) -> Array | None:
        """Give the rate of each cause or of each next mode, if they were fitted apart."""
        if self.hazard.is_by_cause:
            return self.hazard.by_code(rows, ages, len(self.cause_names))
        return self.hazard.by_next_mode(rows, ages) if self.hazard.is_by_transition else None

    def _is_never_left(self, rows: Table) -> Array:
        """Tell which sojourns have no rate at any age and no boundary, as after an extinction."""
        is_stuck = self.hazard.on_entry(rows) == 0
        if is_stuck.any():
            stuck = take_rows(rows, is_stuck)
            total = self.cells.cumulate(self.hazard, stuck)[:, -2]  # up to the last edge
            is_stuck[is_stuck] = (total == 0) & np.isinf(self.boundary.exit_times(stuck))
        return is_stuck

    def _rows(self, batch: Table) -> Table:
        """Complete the rows of sojourns from the states and the covariates of a batch."""
        states = batch["state"]
        rows = batch | {k: np.full(len(states), value) for k, value in self.cohort.fixed.items()}
        rows["state"] = self.space.modes_of(states)
        if self.space.positions is not None:
            rows |= self.space.starts(self.space.positions_of(states))
        return rows

    def _durations(self, rows: Table, levels: Array) -> Array:
        """Give the ages Λ⁻¹(level) of unforced jumps."""
        durations = np.empty(len(levels))
        for first in range(0, len(levels), _SOJOURNS_PER_BLOCK):
            block = slice(first, first + _SOJOURNS_PER_BLOCK)
            if self._cumulative_by_state is None:
                cumulative = self.cells.cumulate(self.hazard, take_rows(rows, block))
            else:
                cumulative = self._cumulative_by_state[rows["state"][block]]
            durations[block] = self.cells.invert(cumulative, levels[block])
        return durations

    @cached_property
    def _cumulative_by_state(self) -> Array | None:
        """The cumulative hazards, if a listed state alone decides them."""
        if self.space.is_continuum or self.variables.covariates or self.variables.history:
            return None
        if self.random_levels is not None:
            return None
        states = self.space.listed_states
        # The rate may be undefined at a state that is never left, so another stands in for it.
        states = np.where(self.cohort.goes_on(states), states, self.cohort.runs["state"][0])
        return self.cells.cumulate(self.hazard, self._rows({"state": states}))

    @property
    def _is_on_a_line(self) -> bool:
        """Whether its states are many numbers, with one rate and one flow for all."""
        return self.hazard.is_on_a_line and self.process.flow is not None

    def _usual_starts(self) -> Array:
        """Give the median state of the sample in each of its commonest modes."""
        states = self.cohort.sample["state"]
        if self._is_on_a_line:
            return states[[(len(states) - 1) // 2]]
        _, first, counts = np.unique(
            self.cohort.sampled_modes, return_index=True, return_counts=True
        )
        commonest = np.sort(np.argsort(-counts, kind="stable")[:MOST_JUDGED_MODES])
        return states[(first + (counts - 1) // 2)[commonest]]

    def _known_states(self, labels: list[Any]) -> Array:
        states = self.space.states_of(labels)
        if (unknown := self.space.modes_of(states) < 0).any():
            modes = "; ".join(map(self.space.mode_name, range(min(self.space.mode_count, 12))))
            raise InputError(
                f"{labels[unknown.argmax()]} is in none of the model's modes, which are: {modes}."
            )
        return states

    def _first_state(self, start: Any) -> Array:
        if self.space.is_continuum or not self._is_on_a_line:
            return self._known_states([start])[0]
        position = self.space.position_of(start)
        (state,) = self.space.states_at(position[None])
        if not np.isclose(self.space.labels[state], position, rtol=1e-9, atol=0):
            warnings.warn(
                f"{start} is not among the model's states, which recur in its data. It starts "
                f"from the nearest, {self.space.mode_name(state)}.",
                DataWarning,
                stacklevel=5,
            )
        return state

    def _coded(self, name: str, value: Any) -> float:
        variables = self.variables
        if name not in variables.covariates:
            raise InputError(
                f"The model does not use {name!r}. {suggest(name, variables.covariates)}"
            )
        number, seen = variables.code_of(name, value), self.cohort.column(name)
        if not seen.min() <= number <= seen.max():
            raise InputError(
                f"{name} was from {seen.min():.6g} to {seen.max():.6g}, never {value!r}."
            )
        return number


def _is_flat(values: Any) -> bool:
    """Tell a single vector from a list of vectors, which may be text such as '(0, 1.5)'."""
    return any(is_number(value) for value in values)
