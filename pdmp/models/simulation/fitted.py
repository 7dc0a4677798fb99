"""A model from a fit: its rate, where its jumps land, and trajectories like the data's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import InputError, is_number, require_choice, suggest
from pdmp.core.labels import UNKNOWN, find_state, show_state
from pdmp.core.sojourns import Sojourns
from pdmp.models.process.landing import Landing
from pdmp.models.process.tabulated import TabulatedRate
from pdmp.models.simulation.batch import POSITION_BEFORE, as_sojourns, run_lanes

_LANES = 1000  # at a time
_NEIGHBOURS = 0.05  # the share of the sample, nearest in its start, from which covariates come


@dataclass(frozen=True, eq=False)
class Fitted:
    """A lane's state is a code, or on a continuum the position, and then there are no `states`."""

    states: Array
    starts: Table  # of each state, by the variables' names, if they are positions
    hazard: TabulatedRate
    ages: Array  # the edges between which the rate is taken as constant; it is 0 before them
    landing: Landing
    exits: tuple[Array, Array]  # states, and their exit times
    # The data's unbroken runs of sojourns: state, rows, until, whether it is `timed` and so
    # may have more rows, and the covariates that stay.
    runs: Table
    sample: Table  # of sojourns, sorted by state, with the covariates that do not
    assumptions: list[str]
    truths: dict[str, float] = field(default_factory=dict)  # of the fit's terms, for a study
    fixed: dict[str, float] = field(default_factory=dict)  # covariates
    time_unit: str | None = None

    @property
    def positions(self) -> Array:
        return self.states

    def notes(self) -> list[str]:
        return list(self.assumptions)

    def given(self, covariates: Mapping[str, Any]) -> "Fitted":
        variables, fixed = self.hazard.variables, dict(self.fixed)
        for name, value in covariates.items():
            if name not in variables.covariates:
                raise InputError(
                    f"The model does not use {name!r}. {suggest(name, variables.covariates)}"
                )
            if name in variables.levels:
                require_choice(name, show_state(value), variables.levels[name])
                value = variables.levels[name].index(show_state(value))
            seen = (self.runs | self.sample)[name]
            if (
                not (is_number(value) or isinstance(value, bool))
                or not seen.min() <= value <= seen.max()
            ):
                raise InputError(
                    f"{name} was from {seen.min():.6g} to {seen.max():.6g}, never {value!r}."
                )
            fixed[name] = float(value)
        told = [f"Throughout, {name} is {value}." for name, value in covariates.items()]
        return replace(self, fixed=fixed, assumptions=[*self.assumptions, *told])

    def begin(self, count: int, random: np.random.Generator, start: Any) -> Table:
        lanes = self._lanes(random.integers(len(self.runs["state"]), size=count))
        if start is not None:
            lanes["state"][:] = self._coded([start])[0]
        return lanes

    def like_data(self, count: int, random: np.random.Generator, copies: int = 1) -> Table:
        """So many sojourns in runs like the data's, for each copy; the last run is cut short."""
        parts: list[Table] = []
        done, numbered = np.zeros(copies, int), 0
        until = self.runs["until"] if len(self.runs["until"]) > 1 else np.array([np.inf])
        while (done < count).any():
            chosen = [self._runs_for(missing, random) for missing in count - done]
            runs, most = (np.concatenate(each) for each in zip(*chosen, strict=True))
            copy = np.repeat(range(copies), [len(each[0]) for each in chosen])
            part = run_lanes(self, self._lanes(runs), most, until[runs], random)
            part |= {"copy": copy[part["trajectory"]], "trajectory": part["trajectory"] + numbered}
            part.setdefault("censored", np.zeros(len(part["copy"]), bool))
            parts.append(part)
            done, numbered = (
                done + np.bincount(part["copy"], minlength=copies),
                numbered + len(runs),
            )
        table = stack_tables(parts, parts[0])
        order = np.argsort(table["copy"], kind="stable")
        order = order[np.arange(len(order)) - np.repeat(np.cumsum(done) - done, done) < count]
        return {name: column[order] for name, column in table.items()}

    def step(self, lanes: Table, limits: Array, random: np.random.Generator) -> Table:
        state, count = lanes["state"], len(limits)
        values = self._values(lanes | self._resampled(state, random))
        exit_time = self.exits_of(state)
        drawn = self._durations(values, random.standard_exponential(count))
        duration = np.minimum(np.minimum(drawn, exit_time), limits)
        row = {"state": state, "duration": duration, "exit_time": exit_time}
        row |= {name: values[name] for name in self.hazard.variables.covariates}
        left = duration
        if self.landing.against == "position":
            left = row[POSITION_BEFORE] = self._positions(values, duration)
        forced = duration >= exit_time
        weights = (
            self._cause_rates(values, duration)
            if self.hazard.causes[0].next_state is not None
            else None
        )
        lanes["state"] = row["next_state"] = self.landing.draw(state, left, forced, weights, random)
        if self.hazard.variables.history:
            lanes["clock"], lanes["previous"] = lanes["clock"] + duration, duration
        if len(self.states):
            row["last"] = ~self._goes_on[row["next_state"].astype(int)]
        return row

    def sojourns(self, table: Table) -> Sojourns:
        variables, covariates = self.hazard.variables, {}
        for name in variables.covariates:
            levels = variables.levels.get(name)
            covariates[name] = (
                table[name] if levels is None else np.array(levels, object)[table[name].astype(int)]
            )
        if POSITION_BEFORE in table:
            covariates[POSITION_BEFORE] = table[POSITION_BEFORE]
        if self.ages[0] > 0:
            table = table | {"observed_from": np.minimum(self.ages[0], table["duration"])}
        found = as_sojourns(table, self.states if len(self.states) else None, covariates)
        flow = variables.flow if isinstance(variables.flow, str) else None
        return replace(found, time_unit=self.time_unit, flow=flow)

    def typical(self, states: Array) -> Table:
        """The values of sojourns from these states, at the median or commonest covariates."""
        lanes, known = {"state": states * 1.0}, self.runs | self.sample
        for name in (*self.hazard.variables.covariates, *self.hazard.variables.history):
            value = np.quantile(known[name], 0.5, method="inverted_cdf")
            lanes[name] = np.full(len(states), self.fixed.get(name, value))
        return self._values(lanes)

    def quantiles(self, values: Table, shares: Array) -> Array:
        """Of the duration, for as many sojourns."""
        return self._durations(values, -np.log1p(-shares))

    def ended_by(self, values: Table, ages: Array) -> Array:
        """The chance of an unforced jump by each age."""
        hazards = self._hazards(values)[:, :-1]
        return -np.expm1(
            [-np.interp(age, self.ages, own) for age, own in zip(ages, hazards, strict=True)]
        )

    def flow(self, t: ArrayLike, x: ArrayLike, rows: Any = None) -> Array:
        """With the covariates of these rows of a jump table, or else typical ones."""
        if self.landing.against != "position":
            raise InputError("This model has no positions, as its fit was given no flow.")
        times, states = np.broadcast_arrays(np.atleast_1d(np.asarray(t, float)), self._coded(x))
        values = self.typical(states)
        for name in self.hazard.variables.covariates if rows is not None else []:
            values[name] = self.hazard.variables.coded(name, rows[name].array)
        return self._positions(values, times)

    def rate(self, x: ArrayLike) -> Array:
        states = self._coded(x)
        return self.hazard.at(self.typical(states), np.full((len(states), 1), self.ages[0]))[:, 0]

    def weights(self, x: ArrayLike) -> Array:
        raise InputError("A fitted model has no kernel. Its fit has the transition_law.")

    def exit_time(self, x: ArrayLike) -> Array:
        return self.exits_of(self._coded(x))

    def _coded(self, x: Any) -> Array:
        labels = list(x) if isinstance(x, list | np.ndarray) else [x]
        if len(self.states):
            return np.array([find_state(label, self.states) for label in labels], dtype=float)
        if not all(is_number(label) and np.isfinite(label) for label in labels):
            raise InputError(f"A state of this model is a finite number, not {x!r}.")
        return np.array(labels, dtype=float)

    def _lanes(self, runs: Array) -> Table:
        return {k: v[runs] for k, v in self.runs.items() if k not in ("rows", "until", "timed")}

    def _runs_for(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Runs in a random order that had about so many rows, and the most that each may have."""
        rows = self.runs["rows"]
        if len(rows) == 1:
            rows = np.maximum(rows, count)
        rounds = range(max(count, 0) // int(rows.sum()) + (count > 0))
        runs = np.concatenate([np.empty(0, int), *(random.permutation(len(rows)) for _ in rounds)])
        runs = runs[np.cumsum(rows[runs]) - rows[runs] < count]
        return runs, np.where(self.runs["timed"][runs], count, np.minimum(rows[runs], count))

    def _resampled(self, state: Array, random: np.random.Generator) -> Table:
        """From the data's sojourns in the same state, or on a continuum in nearby ones."""
        if len(self.sample) == 1:
            return {}
        known = self.sample["state"]
        low, high = (np.searchsorted(known, state, side) for side in ("left", "right"))
        reach = 0 if len(self.states) else int(_NEIGHBOURS * len(known) / 2) + 5
        low, high = np.maximum(low - reach, 0), np.minimum(high + reach, len(known))
        rows = np.minimum(low + random.random(len(state)) * (high - low), len(known) - 1)
        return {k: v[rows.astype(int)] for k, v in self.sample.items() if k != "state"}

    def _values(self, lanes: Table) -> Table:
        state = lanes["state"]
        values = lanes | {name: np.full(len(state), value) for name, value in self.fixed.items()}
        if not len(self.states):
            return values | {"state": 0 * state, "x0": state}
        return values | {name: column[state.astype(int)] for name, column in self.starts.items()}

    def _positions(self, values: Table, ages: Array) -> Array:
        variables = self.hazard.variables
        return variables.at(values, ages[:, None])[variables.coordinates[0]][:, 0]

    def exits_of(self, state: Array) -> Array:
        if len(self.states):
            return self.exits[1][state.astype(int)]
        return np.interp(state, *self.exits) if len(self.exits[0]) else np.full(len(state), np.inf)

    def _durations(self, values: Table, levels: Array) -> Array:
        durations = np.empty(len(levels))
        for rows in (slice(first, first + _LANES) for first in range(0, len(levels), _LANES)):
            own = {name: column[rows] for name, column in values.items()}
            hazards = (
                self._hazards(own)
                if self._by_state is None
                else self._by_state[own["state"].astype(int)]
            )
            cell, lanes = (
                (hazards[:, 1:-1] < levels[rows, None]).sum(axis=1),
                np.arange(len(hazards)),
            )
            below, above = hazards[lanes, cell], hazards[lanes, cell + 1]
            durations[rows] = self.ages[cell] + self._widths[cell] * (levels[rows] - below) / (
                above - below
            )
        return durations

    def _hazards(self, values: Table) -> Array:
        """At the ages, and at one more, past which the last rate goes on."""
        middles = np.append(self.ages[:-1] + self._widths[:-1] / 2, self.ages[-1])
        rates = self.hazard.at(
            values, np.broadcast_to(middles, (len(values["state"]), len(middles)))
        )
        if np.isnan(rates).any():
            raise InputError(
                "The fitted rate is undefined where the simulation led. Check its terms."
            )
        rates[:, -1] = np.maximum(rates[:, -1], 1 / self.ages[-1])
        hazards = np.zeros((len(rates), len(middles) + 1))
        np.cumsum(rates * self._widths, axis=1, out=hazards[:, 1:])
        return hazards

    def _cause_rates(self, values: Table, ages: Array) -> Array:
        weights = np.zeros((len(ages), len(self.states) + 1))
        for cause, rows, rates in self.hazard.by_cause(values, ages[:, None]):
            weights[rows, cause.next_state] = rates[:, 0]
        return weights

    @cached_property
    def _widths(self) -> Array:
        return np.append(np.diff(self.ages), self.ages[-1])

    @cached_property
    def _by_state(self) -> Array | None:
        """The hazards, if the state alone decides them."""
        variables = self.hazard.variables
        if not len(self.states) or variables.covariates or variables.history:
            return None
        states = np.where(
            self._goes_on[:UNKNOWN], np.arange(len(self.states)), self.runs["state"][0]
        )
        return self._hazards(self._values({"state": states}))

    @cached_property
    def _goes_on(self) -> Array:
        """By state, and for the codes that are none."""
        goes_on = np.zeros(len(self.states) - UNKNOWN, bool)
        goes_on[self.sample["state"].astype(int)] = True
        return goes_on
