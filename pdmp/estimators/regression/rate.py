"""What the additive and the parametric method share: their options, and a rate given covariates."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, divide, stack_tables
from pdmp.core.errors import InputError, is_number, require_choice, suggest
from pdmp.core.labels import UNKNOWN, name_states, show_state
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.notes import Note
from pdmp.core.options import option
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.core.terms import Term, parse_terms
from pdmp.counting.exposure import RowExposure
from pdmp.counting.life_table import life_table
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import row_exposure
from pdmp.estimators.flows import FlowEstimator
from pdmp.estimators.jackknife import WithErrors, wants_trajectories
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.levels import levels_seen
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.tabulated import Cause, Piece, TabulatedRate, integrate_rate
from pdmp.models.process.variables import Variables, coordinates_of, covariates_among
from pdmp.numerics.sandwich import Errors

_BY, _EFFECTS = ["state", "transition", "none"], ["shared", "apart"]
_FEW_STATES = 20  # more are taken as positions, unless they are words
_ENOUGH_TRAJECTORIES = 10  # with fewer, robust errors cost much power, so they must be asked for
_MOST_CURVES = 12
_MOST_PARTS = 2_000_000  # that rows of frequencies are parted into, for the check of residuals
_VALUES_PER_BLOCK = 2_000_000


@dataclass(frozen=True)
class Regression(FlowEstimator, WithErrors):
    honours = ("entry", "weight")
    pools_states = True
    needs_flow = False
    has_likelihood = True

    terms: str | Sequence[str] | None = option(
        "What the log rate is a sum of, such as 's(t) + treat' or 's(x - x0) + log(x)'.",
        "TERMS",
    )
    by: str | None = option(
        "What has a baseline of its own. By default each state, unless the states are positions.",
        None,
        {"enum": _BY},
    )
    effects: str | None = option(
        "Whether those have the other terms in common. By default states do, and transitions not.",
        None,
        {"enum": _EFFECTS},
    )

    def __post_init__(self) -> None:
        require_choice("by", self.by or _BY[0], _BY)
        require_choice("effects", self.effects or _EFFECTS[0], _EFFECTS)
        self.covariates  # noqa: B018  (which parses the terms and the flow)

    @property
    def parsed(self) -> list[Term]:
        return [] if self.terms is None else parse_terms(self.terms)

    @property
    def names(self) -> set[str]:
        return {name for term in self.parsed for name in term.names}

    @property
    def covariates(self) -> set[str]:
        # The flow's too, since a model from the fit needs them whatever the terms.
        return covariates_among(self.names | set(coordinates_of(self.flow)), self.flow)

    @property
    def are_apart(self) -> bool:
        return self.effects == "apart" or (self.effects is None and self.by == "transition")

    def variables(self, sojourns: Sojourns) -> Variables:
        return Variables.of_data(self.names, self.flow or sojourns.flow, sojourns)

    def stack(self, sojourns: Sojourns) -> Stack:
        variables = self.variables(sojourns)
        positions = variables.uses_position or has_many_states(sojourns)
        by = self.by or ("none" if positions or "state" in self.names else "state")
        return Stack.of(sojourns, variables, by)

    def is_robust(self, data: Stack) -> bool:
        if self.errors is None:
            return bool(data.groups.max() + 1 >= _ENOUGH_TRAJECTORIES)
        return wants_trajectories(self.errors, data.sojourns)


def has_many_states(sojourns: Sojourns) -> bool:
    """So many that they are positions rather than kinds."""
    most = _FEW_STATES if sojourns.states.dtype.kind in "iuf" else MAX_LEVELS
    return bool(np.count_nonzero(sojourns.visits) > most)


def has_enough_trajectories(sojourns: Sojourns) -> bool:
    return len(np.unique(sojourns.trajectory_codes)) >= _ENOUGH_TRAJECTORIES


class RegressionRate(Rate, HoldsFunctions):
    """Its curves are at typical values of the covariates, and `given` sets others."""

    has_band = True
    effects: Table
    parameters: Table | None = None

    def __init__(self, data: Stack, design: Design, errors: Errors, confidence: float) -> None:
        super().__init__(data.sojourns.visits, confidence)
        self.sojourns, self.variables, self.strata = data.sojourns, data.variables, data.strata
        self.design, self.errors = design, errors
        self.notes = list(data.notes)
        self._active, self._starts = (
            range(len(self.strata)),
            self.variables.starts_of(self.sojourns),
        )
        self._require_start(data)
        self._set_typical(data)
        self._set_ages(data)
        self._tell_setting()

    @abstractmethod
    def log_rate(self, found: Table, stratum: int) -> tuple[Array, Array]:
        """At the (points, 1) values, with its gradient. NaN where the data cannot say."""

    @abstractmethod
    def pieces(self, stratum: int) -> list[Piece]: ...

    @staticmethod
    def likelihood_table(value: float, df: float, data: Stack) -> Table:
        row = {"log_likelihood": value, "df": df, "aic": 2 * (df - value), "jumps": data.jumps}
        return {name: np.array([number]) for name, number in row.items()}

    @property
    def terms(self) -> Table:
        """The parameters and the log ratios in one table, for a study."""
        with np.errstate(divide="ignore"):
            parts = [self.effects | {k: np.log(self.effects[k]) for k in ("lower", "upper")}]
        if self.parameters is not None:
            parts.insert(0, self.parameters | {"term": self.parameters["parameter"]})
        shared = [
            dict.fromkeys(["state", "next_state"], np.full(len(part["term"]), UNKNOWN)) | part
            for part in parts
        ]
        return stack_tables(
            shared, ["state", "next_state", "term", "estimate", "std_error", "lower", "upper"]
        )

    def given(self, values: Mapping[str, Any]) -> "RegressionRate":
        chosen = dict(self._given)
        for name, value in values.items():
            if name not in self._seen:
                raise InputError(f"The fit does not use {name!r}. {suggest(name, self._seen)}")
            if name in self.variables.levels:
                require_choice(name, show_state(value), self.variables.levels[name])
                value = self.variables.levels[name].index(show_state(value))
            elif not (is_number(value) or isinstance(value, bool | np.bool_)):
                raise InputError(f"{name} is a number, not {value!r}.")
            if name in self._categories and value not in self._categories[name]:
                raise InputError(f"No fitted sojourn has {name} = {values[name]!r}.")
            low, high = self._seen[name]
            chosen[name] = float(value) if low <= value <= high else np.nan
        return self._copy(_given=chosen)

    @property
    def typical(self) -> Mapping[str, float]:
        return self._given

    def from_start(self, start: Any, ages: Array) -> Table:
        """Along the flow from a position that need not be one of the data's."""
        if (self.strata.state >= 0).any() and np.count_nonzero(self.visits) > 1:
            raise InputError(
                "On a continuum no state has a rate of its own. Set the option by to none."
            )
        given = dict(zip(self._starts, np.ravel(start).tolist(), strict=False))
        return self.given(given).at(np.full(len(ages), np.nanargmax(self.end)), ages)

    def takes_any_state(self, state: Any) -> bool:
        """Whether it can do with this number, or these covariates, for one of the data's states."""
        if (self.strata.state >= 0).any() or "state" in self.variables.names:
            return False
        if isinstance(state, Mapping):
            return set(self._starts) <= set(state)
        numbers = self.sojourns.states.dtype.kind in "iuf"
        return is_number(state) and numbers and set(self._starts) <= {"x0"}

    def towards(self, next_state: int) -> "RegressionRate | None":
        """The rate of the transitions to it, if they were fitted apart."""
        if (self.strata.next_state == UNKNOWN).all():
            return None
        return self._copy(_active=np.flatnonzero(self.strata.next_state == next_state).tolist())

    def values_of(self, states: Array) -> Table:
        values = {name: column[states] for name, column in self._starts.items()}
        values |= {name: np.full(len(states), value) for name, value in self._given.items()}
        return values | {"state": states * 1.0}

    def rate_and_gradient(self, states: Array, times: Array) -> tuple[Array, Array]:
        rate, gradient = np.zeros(len(times)), np.zeros((len(times), len(self.errors.model)))
        for stratum in self._active:
            if len(rows := self.strata.rows_of(stratum, states)):
                values = self.values_of(states[rows]) | {STRATUM: np.full(len(rows), stratum * 1.0)}
                with np.errstate(all="ignore"):
                    found = self.variables.at(values, times[rows, None])
                    logarithm, slopes = self.log_rate(found, stratum)
                    rate[rows] += (own := np.exp(logarithm))
                    gradient[rows] += own[:, None] * slopes
        return rate + 0 * sum(self._given.values()), gradient  # missing if one of them is

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        step = _VALUES_PER_BLOCK // len(self.errors.model)
        rate, spread, band_spread = np.empty((3, len(times)))
        for first in range(0, len(times), step):
            block = slice(first, first + step)
            rate[block], gradient = self.rate_and_gradient(states[block], times[block])
            with np.errstate(all="ignore"):
                gradient /= rate[block, None]
                spread[block] = self.errors.spread(gradient)
                if banded:
                    band_spread[block] = self.errors.band_spread(gradient)
        margins = {"": self.errors.multiplier(self.confidence) * spread}
        if banded:
            codes, rows = np.unique(states, return_inverse=True)
            multipliers = np.array([self._band_multiplier(code) for code in codes])
            margins["band_"] = multipliers[rows] * band_spread
        with np.errstate(all="ignore"):
            table = {"rate": rate, "std_error": rate * spread}
            for prefix, margin in margins.items():
                factor = np.exp(np.minimum(margin, 600))
                table |= {f"{prefix}lower": rate / factor, f"{prefix}upper": rate * factor}
        return table

    @property
    def curve_states(self) -> Array:
        states = super().curve_states
        if len(states) <= _MOST_CURVES or (self.strata.state >= 0).all():
            return states
        share = np.cumsum(self.visits[states]) / self.visits[states].sum()
        shown = [0.1, 0.5, 0.9] if self.variables.uses_position else [0.5]
        return np.unique(states[np.searchsorted(share, shown)])

    def curve_times(self, state: int) -> Array:
        risk = self._risk_of(state)
        times = risk.curve_times(min(risk.reach, self.end[state]))
        return times[np.isfinite(self.rate_and_gradient(0 * times.astype(int) + state, times)[0])]

    def integral(self, state: int, times: Array) -> Array:
        return self._integrals(state, times)[0]

    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        total, spread = self._integrals(state, times)
        factor = np.exp(np.minimum(self.errors.multiplier(self.confidence) * spread, 600))
        return total / factor, total * factor

    @cached_property
    def tabulated(self) -> TabulatedRate:
        causes = []
        for k in self._active:
            pieces = [
                replace(piece, where={n: v for n, v in piece.where.items() if n != STRATUM})
                for piece in self.pieces(k)
                if piece.where.get(STRATUM, k) == k
            ]
            codes = self.strata.state[k], self.strata.next_state[k]
            state, target = (None if code == UNKNOWN else int(code) for code in codes)
            causes.append(Cause(state, target, pieces))
        return TabulatedRate(self.variables, causes)

    def residuals(self, sojourns: Sojourns) -> tuple[Array, Array]:
        exposure, values = row_exposure(sojourns), self.variables.values(sojourns)
        whole = replace(exposure, until=sojourns.duration, width=0 * exposure.width)
        return self._hazards(values, whole)[0], np.zeros(len(sojourns.state), dtype=bool)

    def spread_residuals(self) -> tuple[Array, Array, Array]:
        """Give the cumulative hazards, with each rounded jump at a seeded random place in its step.

        With the hazard Λ before a step of width w and rate λ, a jump at the quantile u of its law
        within the step has the residual Λ - log(1 - u (1 - exp(-λw))).

        A row of frequencies is parted, or all its jumps would fall at one place. Returns each
        part's row, residual and weight, all of shape (parts,).
        """
        exposure, weights = row_exposure(self.sojourns), self.sojourns.weights
        before, rate = self._hazards(self.variables.values(self.sojourns), exposure)
        largest = int(np.ceil(weights.sum() / max(_MOST_PARTS, len(weights))))  # a part's weight
        parts = np.ceil(weights / largest).astype(int)
        row = np.repeat(np.arange(len(weights)), parts)
        earlier = (np.arange(len(row)) - np.repeat(np.cumsum(parts) - parts, parts)) * largest
        weight = np.minimum(weights[row] - earlier, largest)
        # Random places of heavy parts would be far noisier than their weights imply.
        evenly = (earlier + weight / 2) / weights[row]
        share = np.random.default_rng(0).random(len(row)) if largest == 1 else evenly
        within = -np.log1p(share * np.expm1(-rate * exposure.width)[row])
        return row, before[row] + within, weight

    def _hazards(self, values: Table, exposure: RowExposure) -> tuple[Array, Array]:
        known = ~np.isnan(sum(values.values())) & ~np.isnan(self.end[values["state"].astype(int)])
        before, rate = integrate_rate(self.tabulated, values, exposure)
        return np.where(known, before, np.nan), rate

    def _integrals(self, state: int, times: Array) -> tuple[Array, Array]:
        total, spread = np.where(self._in_range(state, times), 0.0, np.nan), np.zeros(len(times))
        rows = np.flatnonzero((total == 0) & (times > self.start[state]))
        for block in np.array_split(rows, len(rows) // 200 + 1) if len(rows) else []:
            none = 0 * times[block]
            own = RowExposure(none + self.start[state], times[block], none, none, none, self._unit)
            ages, spent = own.nodes(48, True)
            rate, gradient = self.rate_and_gradient(np.full(ages.size, state), ages.ravel())
            total[block] = (rate.reshape(ages.shape) * spent).sum(axis=1)
            gradient = (gradient.reshape(*ages.shape, -1) * spent[..., None]).sum(axis=1)
            spread[block] = divide(self.errors.spread(gradient), total[block])
        return total, spread

    def _band_multiplier(self, state: int) -> float:
        times = self.curve_times(state)
        rate, gradient = self.rate_and_gradient(np.full(len(times), state), times)
        return self.errors.multiplier(self.confidence, gradient[rate > 0])

    def _copy(self, **changes: Any) -> "RegressionRate":
        other = copy(self)
        vars(other).update(changes)
        for name in ("rates", "curves", "tabulated"):
            vars(other).pop(name, None)
        return other

    def __copy__(self) -> "RegressionRate":
        other = object.__new__(type(self))  # the default would go through pickling
        vars(other).update(vars(self))
        return other

    def _require_start(self, data: Stack) -> None:
        if self.variables.follows_flow:
            found = data.found(slice(1000), np.zeros((min(len(data.rows), 1000), 1)))
            for name, start in zip(self.variables.coordinates, self.variables.starts, strict=True):
                if not np.allclose(
                    found[name], found[start], atol=1e-9 * np.abs(found[start]).max()
                ):
                    raise InputError(
                        "At time 0 the flow must be at the state. Its arguments are (t, x)."
                    )

    def _set_typical(self, data: Stack) -> None:
        named = [*self.variables.covariates, *self.variables.history]
        used = {name for each in self.design.components for name in each.categories}
        self._categories = {
            k: levels_seen(k, data) for k in named if k in used or k in self.variables.levels
        }
        medians = {
            name: np.quantile(
                data.values[name], 0.5, weights=data.exposure.weight, method="inverted_cdf"
            )
            for name in named
        }
        self._given = medians | {name: seen[0] for name, seen in self._categories.items()}
        self._seen = {
            k: (data.values[k].min(), data.values[k].max()) for k in [*named, *self._starts]
        }

    def _set_ages(self, data: Stack) -> None:
        exposure, shared = data.exposure, (self.strata.state == UNKNOWN).all()
        group = 0 * data.rows if shared else self.sojourns.state[data.rows]
        ends = self.sojourns.duration[data.rows]
        late = exposure.entry if exposure.entry.any() else None
        self._table = life_table(group, ends, exposure.event, exposure.weight, late)
        self._unit = exposure.unit
        for code in np.unique(group):
            states = self.visits > 0 if shared else code
            self.start[states] = exposure.entry[group == code].min()
            self.end[states] = np.minimum(
                self.sojourns.exit_times[states], ends[group == code].max()
            )

    def _risk_of(self, state: int) -> RiskSet:
        return RiskSet.of_group(self._table, state if (self.strata.state >= 0).all() else 0)

    def _tell_setting(self) -> None:
        visited, states = np.count_nonzero(self.visits), self.sojourns.states
        if (unfit := (self.visits > 0) & np.isnan(self.end)).any():
            self.notes.append(
                Note(
                    "state_without_jumps",
                    f"No jump was seen from {name_states(states[unfit])}, so no rate was fitted "
                    "there.",
                )
            )
        if visited > 1 and (self.strata.state == UNKNOWN).all():
            mend = (
                ""
                if has_many_states(self.sojourns)
                else " For one each, set the option by to state."
            )
            self.notes.append(
                Note("baselines", f"All {visited:,} states share one baseline.{mend}")
            )
        elif visited > 1:
            self.notes.append(
                Note(
                    "baselines",
                    f"Each {'transition' if self.towards(0) else 'state'} has its own baseline.",
                )
            )
        if self._given:
            levels = self.variables.levels
            shown = (
                f"{name} = {levels[name][int(value)] if name in levels else format(value, '.4g')}"
                for name, value in self._given.items()
            )
            self.notes.append(
                Note("typical_covariates", f"Curves and rates on entry are for {', '.join(shown)}.")
            )
        if self.errors.groups:
            self.notes.append(
                Note(
                    "errors_by_trajectory",
                    f"Errors are robust, by trajectory ({self.errors.groups:,} groups). The "
                    "summary and Kaplan–Meier take no account of the terms.",
                )
            )
