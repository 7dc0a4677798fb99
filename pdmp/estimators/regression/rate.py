"""The fitted rate of the additive and the parametric method, given its covariates."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pdmp.core.arrays import Array, Table, divide, stack_tables
from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.labels import UNKNOWN, find_state, name_states, show_state
from pdmp.core.notes import Note, Severity
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.sojourns import CAUSE, Sojourns
from pdmp.counting.exposure import RowExposure
from pdmp.counting.life_table import life_table
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import row_exposure
from pdmp.estimators.flows import require_start
from pdmp.estimators.regression.maximised import MaximisedLikelihood, RandomEffect
from pdmp.estimators.regression.random_term import level_table, random_notes, spread_table
from pdmp.estimators.regression.setting import TYPICAL_COVARIATES, Setting
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM, stratum_name
from pdmp.estimators.tabulation import SharedRate
from pdmp.estimators.variables import rows_of
from pdmp.models.process.fitted_hazard import EFFECT, Cause, FittedHazard, Piece
from pdmp.models.process.hazard import Integral
from pdmp.models.simulation.cohort import sample_order
from pdmp.numerics.sandwich import LARGEST_LOG_MARGIN, Errors

_MOST_CURVES = 12  # past so many states that share a rate, only typical ones get a curve
_MOST_PARTS = 2_000_000  # that rows of frequencies are parted into, for the check of residuals
_VALUES_PER_BLOCK = 2_000_000  # of a gradient, which bounds its memory
_NODES = 48  # of an integral whose gradient is needed too
_INTEGRALS_PER_BLOCK = 200
_CHECKED_STARTS = 1000  # rows on which the flow is tried at time 0
_EFFECT_SEED = 6067  # of the effects in the residuals; unlike any that simulated data may have had
_TERM_COLUMNS = ["state", "next_state", "term", "estimate", "std_error", "lower", "upper"]


class SpreadResiduals(NamedTuple):
    """Of shape (parts,), where a row of frequencies has several parts."""

    row: Array
    residual: Array
    weight: Array


class RegressionRate(SharedRate, HoldsFunctions):
    """λ = Σ_strata exp η(variables; β), over the strata in which a sojourn is at risk.

    Intervals come from the delta method on log λ. Curves are for the typical `setting`, and
    `given` sets another. As in every `Rate`, a state here is the code of one of the data's labels.
    With a random effect, the rate is that of a level whose effect is 0.
    """

    has_band = True
    effects: Table
    parameters: Table | None = None
    correction: Table  # if it was corrected for the measurement
    spread: Table  # only with a random effect, as is the next
    random_effects: Table

    def __init__(self, maximum: MaximisedLikelihood, errors: Errors, confidence: float) -> None:
        data, design = maximum.data, maximum.design
        super().__init__(data.sojourns.visits, confidence)
        self.sojourns = data.sojourns
        self.variables = data.variables
        self.space = data.variables.space
        self.strata = data.strata
        self.design = design
        self.maximum = maximum
        self.coefficients = maximum.coefficients
        self.errors = errors
        self.setting = Setting.typical(data, design)
        self._active = list(range(len(self.strata)))  # the strata whose rates are summed
        self._require_start(data)
        self._set_ages(data)
        self.notes = data.notes + self._notes_on_the_setting()
        if maximum.random is not None:
            self.spread = spread_table(maximum.random, data)
            self.random_effects = level_table(maximum.random, data)
            self.notes += random_notes(maximum.random, data, confidence)

    @abstractmethod
    def log_rate(self, variables: Table, stratum: int) -> tuple[Array, Array]:
        """Give η at (points, 1) variables, and its gradient in β. NaN if the data cannot say."""

    @abstractmethod
    def pieces(self, stratum: int) -> list[Piece]:
        """Write η as the pieces of a `FittedHazard`."""

    @abstractmethod
    def tabulate(self) -> None:
        """Make the tables of terms from the coefficients and the errors."""

    def moved_to(self, coefficients: Array, errors: Errors | None = None) -> Self:
        """Give the same form of rate with other coefficients, from the age 0.

        Its tables of terms are made anew only if it is given their errors.
        """
        start = np.where(np.isnan(self.end), self.start, 0.0)
        rate = self._changed(coefficients=coefficients, errors=errors or self.errors, start=start)
        if errors is not None:
            rate.tabulate()
        return rate

    @staticmethod
    def likelihood_table(value: float, df: float, data: Stack) -> Table:
        df += data.random is not None  # for its spread
        row = {"log_likelihood": value, "df": df, "aic": 2 * (df - value), "jumps": data.jumps}
        return {name: np.array([number]) for name, number in row.items()}

    @property
    def terms(self) -> Table:
        with np.errstate(divide="ignore"):
            parts = [self.effects | {k: np.log(self.effects[k]) for k in ("lower", "upper")}]
        if self.parameters is not None:
            parts.insert(0, self.parameters | {"term": self.parameters["parameter"]})
        if self.maximum.random is not None:
            parts.append(self.spread)
        table = stack_tables(map(_by_state, parts), _TERM_COLUMNS)
        # A study finds each truth by its name, which must not match one for another reference.
        chosen = sorted(self.maximum.data.references.items())
        if chosen:
            named = ", ".join(f"{name} = {level}" for name, level in chosen)
            table["term"] = np.array([f"{k} (reference {named})" for k in table["term"]], object)
        return table

    def given(self, values: Mapping[str, Any]) -> Self:
        return self._changed(setting=self.setting.given(values))

    def at_covariates(self, values: Mapping[str, Any]) -> Self:
        return self.given({k: value for k, value in values.items() if k in self.setting.values})

    def state_in_mode(self, label: Any) -> int:
        """Find a state in the mode that a user names: by its value, or by any position in it."""
        space = self.space
        if len(space.discrete) == 1 and np.ndim(label) == 0:
            parts = [0.0] * len(space.coordinates)
            parts[space.discrete[0]] = label
            label = tuple(parts)
        (mode,) = space.modes_of(space.position_of(label)[None])
        if mode < 0:
            raise InputError(f"No jump of the data leads to the mode of {label}.")
        return int((space.listed_modes == mode).argmax())

    def towards(self, next_state: int) -> Self | None:
        """Give the rate of the transitions to that state's mode, if they were fitted apart."""
        if not self.strata.are_by_transition:
            return None
        is_ours = self.strata.next_mode == self.space.listed_modes[next_state]
        return self._changed(_active=np.flatnonzero(is_ours).tolist())

    def of_cause(self, name: Any) -> Self:
        """Give the rate of the jumps of one cause. It is 0 in a mode where that never occurred."""
        strata = self.strata
        fitted = [strata.causes[code] for code in np.unique(strata.cause)]
        require_choice(CAUSE, show_state(name), fitted)
        is_ours = strata.cause == strata.causes.index(show_state(name))
        return self._changed(_active=np.flatnonzero(is_ours).tolist())

    def of_stratum(self, stratum: int) -> tuple[Self, int]:
        """Give one stratum's rate, and a typical state that is at risk in it."""
        states = self.curve_states
        if self.strata.are_by_mode:
            states = self._typical_states(self.strata.mode[stratum], [0.5])
        return self._changed(_active=[stratum]), int(states[len(states) // 2])

    def from_start(self, start: Array, ages: Array) -> Table:
        if self.strata.are_by_cause and not self.space.is_continuum:
            state = find_state(self.space.labels_of(start[None])[0], self.space.labels)
            return self.at(np.full(len(ages), state), ages)
        if self.strata.are_by_mode and not self.space.has_modes and self._visited[1:].size:
            raise InputError(
                "On a continuum no state has a rate of its own. Set the option by to none."
            )
        states = self._visited_like(start)
        longest = states[np.nan_to_num(self.end[states], nan=-1).argmax()]
        rate = self._changed(setting=self.setting.starting_at(start))
        return rate.at(np.full(len(ages), longest), ages)

    def from_state(self, state: Any, covariates: Mapping[str, Any]) -> tuple[Self, int | None]:
        """Give the rate in a user's setting, and the code of the state to read it at.

        Where states share a rate, any position will do, given as the state or as covariates. It
        takes the boundary of the nearest of the data's. The code is None if a state must be named.
        """
        is_listed = self.strata.are_by_mode or "state" in self.variables.names
        is_listed |= self.variables.has_positions
        if state is not None and (self.space.has_modes or not is_listed) and self._is_point(state):
            position = self.space.position_of(state)
            rate = self._changed(setting=self.setting.starting_at(position)).given(covariates)
            return rate, self._nearest(position)
        rate = self.given(covariates)
        if state is not None:
            return rate, find_state(state, self.space.labels)
        if (is_listed and not self.space.has_modes) or not rate.setting.has_a_start(is_listed):
            return rate, None
        states = self._visited
        if self.space.has_modes and self.variables.uses_position:
            states = self._visited_like(self.space.starts_in(rate.setting.rows(states[:1]))[0])
        return rate, int(states[self.sojourns.exit_times[states].argmax()])

    def rate_and_gradient(self, states: Array, times: Array) -> tuple[Array, Array]:
        """Give the (m,) rates, and their (m, coefficients) gradients Σ_strata λ_k ∂η_k/∂β."""
        rate = np.zeros(len(times))
        gradient = np.zeros((len(times), len(self.errors.model)))
        for stratum in self._active:
            at_risk = np.flatnonzero(self.strata.at_risk(stratum, self.space.listed_modes[states]))
            if not len(at_risk):
                continue
            rows = self.setting.rows(states[at_risk])
            rows[STRATUM] = np.full(len(at_risk), float(stratum))
            with np.errstate(all="ignore"):
                variables = self.variables.at(rows, times[at_risk, None])
                log_rate, slopes = self.log_rate(variables, stratum)
                log_rate[self.design.is_unseen(variables)] = np.nan
                slopes[log_rate == -np.inf] = 0  # as for the deaths in a count of 0
                rate[at_risk] += np.exp(log_rate)
                gradient[at_risk] += np.exp(log_rate)[:, None] * slopes
        if not self.setting.is_within_the_data:
            rate[:] = np.nan
        return rate, gradient

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        """The bounds are λ exp(± multiplier · sd(log λ))."""
        step = _VALUES_PER_BLOCK // len(self.errors.model)
        rate, spread, margin, band_margin = np.empty((4, len(times)))
        errors, of_band = self.errors, np.empty(0)
        multiplier = errors.multiplier(self.confidence)
        if banded:
            codes, rows = np.unique(states, return_inverse=True)
            of_band = np.array([self._band_multiplier(code) for code in codes])[rows]
        for first in range(0, len(times), step):
            block = slice(first, first + step)
            rate[block], gradient = self.rate_and_gradient(states[block], times[block])
            with np.errstate(all="ignore"):
                gradient /= rate[block, None]
                spread[block] = errors.spread(gradient)
                margin[block] = errors.multipliers(multiplier, gradient) * spread[block]
                if banded:
                    multipliers = errors.multipliers(of_band[block], gradient)
                    band_margin[block] = multipliers * errors.band_spread(gradient)
        margins = {"": margin, "band_": band_margin} if banded else {"": margin}
        with np.errstate(all="ignore"):
            table = {"rate": rate, "std_error": rate * spread}
            for prefix, margin in margins.items():
                factor = np.exp(np.minimum(margin, LARGEST_LOG_MARGIN))
                table |= {f"{prefix}lower": rate / factor, f"{prefix}upper": rate * factor}
        return table

    @property
    def curve_states(self) -> Array:
        states = super().curve_states
        if self.space.has_modes:
            visits = np.bincount(self.space.listed_modes[states], self.visits[states])
            commonest = np.argsort(-visits, kind="stable")[:_MOST_CURVES]
            modes = commonest[visits[commonest] > 0]
            return np.sort(np.concatenate([self._typical_states(mode, [0.5]) for mode in modes]))
        if len(states) <= _MOST_CURVES or self.strata.are_by_mode:
            return states
        return self._typical_states(
            None, [0.1, 0.5, 0.9] if self.variables.uses_position else [0.5]
        )

    def curve_times(self, state: int) -> Array:
        group = self.space.listed_modes[state] if self.strata.are_by_mode else 0
        risk = RiskSet.of_group(self._life_table, group)
        times = risk.curve_times(min(risk.reach, self.end[state]))
        rates, _ = self.rate_and_gradient(np.full(len(times), state), times)
        return times[np.isfinite(rates)]

    def integral(self, state: int, times: Array) -> Array:
        return self._integrals(state, times)[0]

    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        """The bounds are Λ exp(± multiplier · sd(log Λ))."""
        cumulative, margin = self._integrals(state, times)
        factor = np.exp(np.minimum(margin, LARGEST_LOG_MARGIN))
        return cumulative / factor, cumulative * factor

    @cached_property
    def hazard(self) -> FittedHazard:
        causes = []
        for stratum in self._active:
            pieces = [
                replace(piece, where={k: v for k, v in piece.where.items() if k != STRATUM})
                for piece in self.pieces(stratum)
                if piece.where.get(STRATUM, stratum) == stratum
            ]
            mode = int(self.strata.mode[stratum]) if self.strata.are_by_mode else None
            target = int(self.strata.next_mode[stratum]) if self.strata.are_by_transition else None
            code = int(self.strata.cause[stratum]) if self.strata.are_by_cause else None
            causes.append(Cause(mode, target, pieces, code))
        return FittedHazard(self.variables, causes)

    def residuals(self, sojourns: Sojourns) -> tuple[Array, Array]:
        exposure = row_exposure(sojourns)
        to_the_end = replace(exposure, until=sojourns.duration, width=np.zeros(len(exposure.width)))
        residuals = self._integrate(sojourns, to_the_end).cumulative
        return residuals, np.zeros(len(sojourns.state), dtype=bool)

    def spread_residuals(self) -> SpreadResiduals:
        """Give the cumulative hazards, with each rounded jump at a seeded random place in its step.

        With the hazard Λ before a step of width w and rate λ, a jump at the quantile u of its law
        within the step has the residual Λ - log(1 - u (1 - exp(-λw))).

        A row of frequencies is parted, or all its jumps would fall at one place.
        """
        exposure, weights = row_exposure(self.sojourns), self.sojourns.weights
        before, rate = self._integrate(self.sojourns, exposure)
        largest = int(np.ceil(weights.sum() / max(_MOST_PARTS, len(weights))))  # a part's weight
        parts = np.ceil(weights / largest).astype(int)
        row = np.repeat(np.arange(len(weights)), parts)
        earlier = (np.arange(len(row)) - np.repeat(np.cumsum(parts) - parts, parts)) * largest
        weight = np.minimum(weights[row] - earlier, largest)
        # Random places of heavy parts would be far noisier than their weights imply.
        evenly = (earlier + weight / 2) / weights[row]
        share = np.random.default_rng(0).random(len(row)) if largest == 1 else evenly
        within = -np.log1p(share * np.expm1(-rate * exposure.width)[row])
        return SpreadResiduals(row, before[row] + within, weight)

    def _integrate(self, sojourns: Sojourns, exposure: RowExposure) -> Integral:
        """Integrate each sojourn's own rate. It is NaN for one that was left out of the fit."""
        rows = rows_of(self.variables, sojourns)
        if self.maximum.random is not None:
            rows[EFFECT] = self._drawn_effects(self.maximum.random)
        was_fitted = ~np.isnan(sum(rows.values())) & ~np.isnan(self.end[sojourns.state])
        cumulative, last_rate = self.hazard.cumulative(rows, exposure)
        return Integral(np.where(was_fitted, cumulative, np.nan), last_rate)

    def _drawn_effects(self, random: RandomEffect) -> Array:
        """Give each fitted sojourn its level's effect, as drawn once from the posterior.

        The data and that draw have the same joint law as the data and the true effects. So the
        residuals are independent and Exp(1), which those at the posterior mean are not
        (Waagepetersen, 2006).
        """
        data = self.maximum.data
        drawn = random.posterior.draw(np.random.default_rng(_EFFECT_SEED))
        effects = np.full(len(self.sojourns.state), np.nan)
        effects[data.rows] = drawn[data.members.level]
        return effects

    def _integrals(self, state: int, times: Array) -> tuple[Array, Array]:
        """Give Λ from the state's first age to each time, and the margin of log Λ."""
        cumulative = np.where(self._in_range(state, times), 0.0, np.nan)
        margin, multiplier = np.zeros(len(times)), self.errors.multiplier(self.confidence)
        later = np.flatnonzero((cumulative == 0) & (times > self.start[state]))
        for first in range(0, len(later), _INTEGRALS_PER_BLOCK):
            block = later[first : first + _INTEGRALS_PER_BLOCK]
            entry, zeros = np.full(len(block), self.start[state]), np.zeros(len(block))
            exposure = RowExposure(entry, times[block], zeros, zeros, zeros, self._unit)
            quadrature = exposure.points(_NODES, True)
            ages = quadrature.ages
            rate, gradient = self.rate_and_gradient(np.full(ages.size, state), ages.ravel())
            cumulative[block] = quadrature.integral(rate.reshape(ages.shape))
            gradient = quadrature.integral(gradient.reshape(*ages.shape, -1))
            spread = divide(self.errors.spread(gradient), cumulative[block])
            margin[block] = self.errors.multipliers(multiplier, gradient) * spread
        return cumulative, margin

    def _band_multiplier(self, state: int) -> float:
        times = self.curve_times(state)
        rate, gradient = self.rate_and_gradient(np.full(len(times), state), times)
        return self.errors.multiplier(self.confidence, gradient[rate > 0])

    def _changed(self, **changes: Any) -> Self:
        """Copy it with other attributes, and without the tables that followed from the old ones."""
        other = object.__new__(type(self))  # `copy` would go through pickling
        kept = {k: v for k, v in vars(self).items() if k not in ("rates", "curves", "hazard")}
        vars(other).update(kept | changes)
        return other

    @property
    def _visited(self) -> Array:
        return np.flatnonzero(self.visits)

    def _visited_like(self, position: Array) -> Array:
        """List the states visited, or if there are modes those in the mode of this position."""
        if not self.space.has_modes:
            return self._visited
        (mode,) = self.space.modes_of(position[None])
        states = self._visited[self.space.listed_modes[self._visited] == mode]
        if not len(states):
            raise InputError(f"No sojourn of the data is in the mode of {position.tolist()}.")
        return states

    def _nearest(self, position: Array) -> int:
        states = self._visited_like(position)
        points = self.space.columns(self.space.require_positions()[states])
        spread = points.std(axis=0)
        return int(states[divide(np.abs(points - position), spread, 0.0).sum(axis=1).argmin()])

    def _is_point(self, state: Any) -> bool:
        """Tell whether a user's state is to be read as any position, rather than looked up."""
        if self.space.is_vector:
            return self.space.is_continuum
        return is_number(state) and self.space.labels.dtype.kind in "iuf"

    def _typical_states(self, mode: int | None, shares: list[float]) -> Array:
        """Find the states at these quantiles of the starts, in one mode or in all."""
        has_curve = ~np.isnan(self.end)
        if mode is not None:
            has_curve &= self.space.listed_modes == mode
        states = np.flatnonzero(has_curve)
        if self.space.is_continuum:
            states = states[sample_order(self.space, self.space.listed_states[states])]
        below = np.cumsum(self.visits[states]) / self.visits[states].sum()
        return np.unique(states[np.searchsorted(below, shares)])

    def _require_start(self, data: Stack) -> None:
        if self.variables.follows_flow:
            count = min(len(data.rows), _CHECKED_STARTS)
            at_zero = data.variables_at(slice(count), np.zeros((count, 1)))
            for name in self.space.coordinates:
                require_start(at_zero[name], at_zero[f"{name}0"])

    def _set_ages(self, data: Stack) -> None:
        """Find the ages over which each state's baseline was watched."""
        exposure, by_mode = data.exposure, self.strata.are_by_mode
        group_of_state = self.space.listed_modes if by_mode else np.zeros(len(self.visits), int)
        group = group_of_state[self.sojourns.state[data.rows]]
        ends = self.sojourns.duration[data.rows]
        late = exposure.entry if exposure.entry.any() else None
        self._life_table = life_table(group, ends, exposure.event, exposure.weight, late)
        self._unit = exposure.unit
        for code in np.unique(group):
            states = (self.visits > 0) & (group_of_state == code)
            self.start[states] = exposure.entry[group == code].min()
            longest = ends[group == code].max()
            self.end[states] = np.minimum(self.sojourns.exit_times[states], longest)

    def _notes_on_the_setting(self) -> list[Note]:
        notes = []
        if (unfitted := (self.visits > 0) & np.isnan(self.end)).any():
            where = name_states(self.space.labels[unfitted])
            if self.space.has_modes:
                modes = np.unique(self.space.listed_modes[unfitted])
                where = "; ".join(map(self.space.mode_name, modes[:6]))
            text = f"No jump was seen from {where}, so no rate was fitted there."
            notes.append(Note("state_without_jumps", text))
        notes += self._notes_on_baselines()
        if self.setting.values or self.setting.by_mode:
            text = f"Curves and rates on entry are for {self.setting}."
            # Every fit to a recording has the flow's fitted speed, whatever its terms.
            flow = self.variables.flow
            chosen = set(self.setting.values) - set(() if flow is None else flow.covariates)
            severity = Severity.NOTE if chosen or self.setting.by_mode else Severity.ASSUMPTION
            notes.append(Note(TYPICAL_COVARIATES, text, severity))
        if self.errors.groups:
            text = (
                f"Errors are robust, by {self.maximum.data.random or 'trajectory'} "
                f"({self.errors.groups:,} groups). The summary and Kaplan–Meier take no account of "
                "the terms."
            )
            notes.append(Note.assumption("errors_by_trajectory", text))
        return notes

    def _notes_on_baselines(self) -> list[Note]:
        space = self.space
        unit = "mode" if space.has_modes else "state"
        count = space.mode_count if space.has_modes else len(self._visited)
        if self.strata.are_by_cause:
            where = f"in each {unit} where it occurs"
            if not self.strata.are_by_mode:
                where = "across all states"
            text = f"Each cause has one baseline {where}. Curves and rates on entry are their sum."
            return [Note.assumption("baselines", text)]
        if count < 2:
            return []
        if self.strata.are_by_mode:
            unit = "transition" if self.strata.are_by_transition else unit
            return [Note.assumption("baselines", f"Each {unit} has its own baseline.")]
        if space.has_modes and self.variables.names & {"state", *self.variables.mode_coordinates}:
            return []
        text = f"All {count:,} {unit}s share one baseline."
        if space.has_modes or not space.has_many_states:
            return [Note("baselines", f"{text} For one each, set the option by to state.")]
        return [Note.assumption("baselines", text)]


def _by_state(table: Table) -> Table:
    """Give a table of terms the columns state and next_state. Modes and causes join the term."""
    terms = table["term"]
    if table.keys() & {"mode", CAUSE}:
        columns = (table.get(name, [None] * len(terms)) for name in ("mode", "next_mode", CAUSE))
        places = (
            stratum_name(list(filter(None, ends)), cause)
            for *ends, cause in zip(*columns, strict=True)
        )
        named = [f"{k} ({place})" if place else k for k, place in zip(terms, places, strict=True)]
        terms = np.array(named, dtype=object)
    everywhere = np.full(len(terms), UNKNOWN)
    return {"state": everywhere, "next_state": everywhere} | table | {"term": terms}
