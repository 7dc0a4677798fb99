"""Sojourns and an estimator, and all that follows from them, with states as codes.

This is the one route to a `Fit`, from the library, the command and the workflow alike.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, run_slice, stack_tables
from pdmp.core.errors import InputError, require_probability
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.notes import Note, Severity
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.clusters import rank_residuals, widening
from pdmp.counting.incidence import incidence_table
from pdmp.counting.kaplan_meier import survival_table
from pdmp.counting.life_table import blocks_of_states
from pdmp.counting.nelson_aalen import nelson_aalen, nelson_aalen_table
from pdmp.counting.processes import count_processes
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import unrounded
from pdmp.counting.transitions import transition_table
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.nonparametric.projection import Expansion, Projection
from pdmp.estimators.regression.rate import RegressionRate, has_enough_trajectories, has_many_states
from pdmp.inference.diagnostics.chi_squared import coefficient_tests
from pdmp.inference.diagnostics.dependence import dependence_notes, start_check
from pdmp.inference.diagnostics.goodness import (
    FEWEST_SOJOURNS,
    fit_notes,
    residual_check,
    residual_notes,
    test_notes,
)
from pdmp.inference.diagnostics.heterogeneity import unlike_trajectories
from pdmp.inference.diagnostics.sample import sample_notes
from pdmp.inference.diagnostics.summary import constant_rate_residuals, summary_table


class Analysis(HoldsFunctions):
    def __init__(
        self,
        sojourns: Sojourns,
        estimator: Estimator,
        confidence: float = 0.95,
        level: float = 0.05,
        stored: Mapping[str, Callable[[], Table]] = {},
        stored_notes: Sequence[Note] = (),
    ) -> None:
        """`stored` loads what an earlier job found, in place of computing it again."""
        self.confidence = require_probability("The confidence", confidence)
        self.level = require_probability("The level", level)
        self.rows, self.sojourns = sojourns, sojourns.whole
        self.fitted = self.rows if estimator.has_likelihood else self.sojourns
        self.estimator, self._stored = estimator, stored
        self._stored_notes = stored_notes
        estimator.require_support(self.sojourns)
        self._tables: dict[str, Table] = {}
        self._transition_rates: dict[tuple[int | None, int], Rate] = {}
        if not stored:
            self.table("rates")  # now, so that a method that fails does so at once

    @cached_property
    def rate(self) -> Rate:
        return self.estimator.fit(self.fitted, self.confidence)

    def rate_of_transition(self, state: int, next_state: int) -> Rate:
        """The cause-specific rate: the method's, with all other jumps taken as censoring."""
        if isinstance(self.rate, RegressionRate) and (apart := self.rate.towards(next_state)):
            return apart
        key = None if self.estimator.pools_states else state, next_state
        if key not in self._transition_rates:
            own = self.fitted if key[0] is None else self.fitted.take(self.fitted.state == state)
            own = replace(
                own, next_state=np.where(own.next_state == next_state, next_state, CENSORED)
            )
            self._transition_rates[key] = self.estimator.fit(own, self.confidence)
        return self._transition_rates[key]

    def table(self, name: str) -> Table:
        if name not in self._tables:
            make = self._stored.get(name) or getattr(self, f"_{name}", None)
            self._tables[name] = make() if make else getattr(self.rate, name)
        return self._tables[name]

    @property
    def warnings(self) -> list[Note]:
        """The warnings about the reading, and then those about the fit."""
        return [note for note in self.sojourns.notes if note.is_warning] + self.fit_warnings

    @property
    def fit_warnings(self) -> list[Note]:
        """The warnings of the method and of the checks, which the reading has not raised."""
        return [note for note in (*self._method_notes, *self._assumption_checks) if note.is_warning]

    @cached_property
    def notes(self) -> list[Note]:
        """All notes, with the warnings first. They take more checks than `warnings` alone."""
        notes = [
            *self.sojourns.notes,
            *sample_notes(
                self.sojourns, self.estimator.pools_states, self.estimator.has_likelihood
            ),
            *dependence_notes(self._checked),
            *self._assumption_checks,
            *self._method_notes,
            *residual_notes(self.sojourns, self.table("residual_check")),
        ]
        if not self.estimator.has_likelihood:  # whose rate on entry is seldom the question
            notes += fit_notes(self.sojourns, self.table("rates"), self.table("curves"))
        if "profile" in self.estimator.tables and not self._is_continuous:
            # Where each state has a residual check of its own, this one does not warn.
            checked = start_check(self.sojourns, self.table("residuals"))
            notes += [replace(note, severity=Severity.NOTE) for note in checked]
        if "coefficients" in self.estimator.tables:
            notes += test_notes(self.sojourns, self.table("tests"))
        return self.warnings + [note for note in notes if not note.is_warning]

    def expansion(self) -> Expansion:
        if not isinstance(self.estimator, Projection):
            raise InputError(
                f"Tests of coefficients need method='projection', not {self.estimator.name!r}."
            )
        counting = count_processes(self.sojourns)
        return self.estimator.expansion(
            counting, nelson_aalen(counting), self.table("coefficients")
        )

    @property
    def _is_continuous(self) -> bool:
        """Whether most sojourns are from states too rare for a residual check of their own."""
        visits = self.sojourns.visits
        return bool(visits[visits < FEWEST_SOJOURNS].sum() > visits.sum() / 2)

    @cached_property
    def _checked(self) -> Sojourns:
        """What should be independent and alike: the sojourns, or their residuals from the terms."""
        if not self.estimator.has_likelihood:
            return self.sojourns
        found = self.table("residuals")
        # A row of a log may begin one sojourn and end another.
        place = np.arange(len(self.rows.state)) if self.rows.row is None else self.rows.row
        keys = place + 1j * self.rows.duration, found["source_row"] + 1j * found["duration"]
        rows = self.rows if len(keys[0]) == len(keys[1]) else self.rows.take(np.isin(*keys))
        states, state = (
            (np.array(["all"]), 0 * rows.state)
            if self._has_positions
            else (rows.states, rows.state)
        )
        following = np.where(
            found["censored"], CENSORED, 0 if self._has_positions else rows.next_state
        )
        exits = np.full(len(states), np.inf)
        return Sojourns(
            states,
            exits,
            state,
            found["residual"],
            following,
            rows.trajectory,
            weight=rows.weight,
            resolution=0.0,
        )

    @property
    def _has_positions(self) -> bool:
        return self._is_continuous or has_many_states(self.sojourns)

    @property
    def _method_notes(self) -> Sequence[Note]:
        return self._stored_notes if self._stored else self.rate.notes

    @cached_property
    def _assumption_checks(self) -> list[Note]:
        """The notes of those checks that can warn, and so run with every fit."""
        notes = []
        if "profile" in self.estimator.tables and self._is_continuous:
            notes += start_check(self.sojourns, self.table("residuals"))
        if getattr(self.estimator, "errors", None) is None:
            robust = self.estimator.has_likelihood and has_enough_trajectories(self._checked)
            if not robust:
                notes += unlike_trajectories(self._checked)
        return notes

    def _widening(self, of_mean: bool = False) -> Array:
        """By state, of the intervals that no method's curve enters."""
        if getattr(self.estimator, "errors", None) != "trajectory":
            return np.ones(len(self.sojourns.states))
        residuals = (constant_rate_residuals if of_mean else rank_residuals)(self.sojourns)
        variances = self.sojourns.is_event if of_mean else residuals**2
        return widening(self.sojourns, residuals, variances, self.confidence)

    def _rates(self) -> Table:
        if self.sojourns.entry is None:
            return self.rate.rates
        return self.rate.rates | {"observed_from": self.rate.start + 0 * self.rate.end}

    def _summary(self) -> Table:
        wider = self._widening(of_mean=True), self._widening()
        return summary_table(self.sojourns, self.table("curves"), self.confidence, *wider)

    def _survival(self) -> Table:
        return survival_table(self.sojourns, self.confidence, self._widening())

    def _incidence(self) -> Table:
        return incidence_table(self.sojourns, self.confidence, self._widening())

    def _tests(self) -> Table:
        return coefficient_tests(self.expansion(), self.table("coefficients"), self.level)

    def _transitions(self) -> Table:
        return transition_table(self.sojourns)

    def _nelson_aalen(self) -> Table:
        counting = count_processes(self.sojourns)
        return nelson_aalen_table(counting, nelson_aalen(counting), self.confidence)

    def _residuals(self) -> Table:
        sojourns = self.rows
        table = _residuals_of(sojourns, self.rate) | {"source_row": np.arange(len(sojourns.state))}
        table |= {
            k: v for k, v in sojourns.columns().items() if k not in ("next_state", "trajectory")
        }
        return {name: column[~np.isnan(table["residual"])] for name, column in table.items()}

    def _residual_check(self) -> Table:
        # Of the spread times, or the steps of a coarse clock would pass for a bad fit.
        if isinstance(self.rate, RegressionRate):
            rows, together = self.rows, self._has_positions
            row, residual, weights = self.rate.spread_residuals()
            found = {"state": rows.state[row] * (not together), "residual": residual}
            check = residual_check([(found | {"censored": ~rows.is_event[row]}, weights)])
            return check | {"state": np.full(len(check["state"]), UNKNOWN)} if together else check
        spread = unrounded(self.sojourns)
        blocks = map(spread.take, blocks_of_states(spread))
        return residual_check((_residuals_of(each, self.rate), each.weights) for each in blocks)

    def _exposure(self) -> Table:
        curves, parts = self.table("curves"), []
        for state in np.unique(curves["state"][self.sojourns.visits[curves["state"]] > 0]):
            if self.estimator.covariates or (self.estimator.has_likelihood and self._has_positions):
                break  # a state's own counts are not those of the curve
            risk = RiskSet.of_state(unrounded(self.sojourns), state)
            times = curves["time"][run_slice(curves["state"], state)]
            found = risk.exposure(_coarser(times, len(risk.event_times)))
            part = {"start": found.edges[:-1], "stop": found.edges[1:], "events": found.events}
            part |= {"state": np.full(len(found.events), state), "time_at_risk": found.time_at_risk}
            parts.append(part)
        return stack_tables(parts, ("state", "start", "stop", "events", "time_at_risk"))


def _residuals_of(sojourns: Sojourns, rate: Rate) -> Table:
    """Cox–Snell residuals, which are Exp(1) for a good fit, whatever the age at entry."""
    residual, cut_short = rate.residuals(sojourns)
    table = {"state": sojourns.state, "duration": sojourns.duration, "residual": residual}
    return table | {"censored": ~sojourns.is_event | cut_short}


def _coarser(times: Array, jumps: int) -> Array:
    """Edges for a few stretches, spaced like the points of a curve."""
    count = int(np.clip(jumps**0.5, 4, 24))
    return np.unique(
        np.interp(np.linspace(0, len(times) - 1, count + 1), np.arange(len(times)), times)
    )
