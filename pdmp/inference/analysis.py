"""Sojourns and an estimator, and all that follows from them, with states as codes.

This is the one route to a `Fit`, from the library, the command and the workflow alike.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import InputError, require_probability
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.notes import Note, Severity
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.incidence import incidence_table
from pdmp.counting.kaplan_meier import survival_table
from pdmp.counting.life_table import blocks_of_states
from pdmp.counting.nelson_aalen import nelson_aalen, nelson_aalen_table
from pdmp.counting.processes import count_processes
from pdmp.counting.rounding import unrounded
from pdmp.counting.transitions import transition_table
from pdmp.estimators.columns import dropped_column_warnings
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.flows import FlowEstimator
from pdmp.estimators.jackknife import WithErrors
from pdmp.estimators.nonparametric.adaptive import Adaptive
from pdmp.estimators.nonparametric.projection import Expansion, Projection
from pdmp.estimators.regression.additive import Additive
from pdmp.estimators.regression.method import Regression
from pdmp.estimators.regression.random_term import SPREAD
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.strata import next_modes
from pdmp.inference.as_measured import as_measured
from pdmp.inference.breakdown import Breakdown
from pdmp.inference.diagnostics.boundary import unmarked_boundary
from pdmp.inference.diagnostics.chi_squared import coefficient_notes, coefficient_tests
from pdmp.inference.diagnostics.dependence import dependence_notes
from pdmp.inference.diagnostics.exposure import EXPOSURE_COLUMNS, exposure_table
from pdmp.inference.diagnostics.found_resets import found_reset_doubts
from pdmp.inference.diagnostics.goodness import FEWEST_SOJOURNS, residual_check, residual_notes
from pdmp.inference.diagnostics.heterogeneity import found_unlike, unlike_trajectories
from pdmp.inference.diagnostics.late_entry import late_group_warnings, thin_start_warnings
from pdmp.inference.diagnostics.measurement_bias import measurement_bias
from pdmp.inference.diagnostics.pooled_modes import pooled_modes
from pdmp.inference.diagnostics.rate_on_entry import entry_rate_notes
from pdmp.inference.diagnostics.residuals import cox_snell, residual_table, with_residuals
from pdmp.inference.diagnostics.sample import sample_notes, ties_near_exit
from pdmp.inference.diagnostics.start_position import DEPENDS_ON_START, start_check
from pdmp.inference.diagnostics.summary import summary_table, survival_widening

_ENOUGH_FOR_STARTS = 20_000  # sojourns, to show a change of 10%. All could take longer than the fit


class Analysis(HoldsFunctions):
    """One estimator on one set of sojourns. Each table is computed when it is first asked for.

    Attributes:
        rows: The data, `as_measured`. A sojourn has several rows if a covariate changes during it.
        sojourns: The same with those pieces joined, so that each row is a whole sojourn.
        fitted: Whichever of the two the estimator sees.
    """

    def __init__(
        self,
        sojourns: Sojourns,
        estimator: Estimator,
        confidence: float = 0.95,
        level: float = 0.05,
        stored: Mapping[str, Callable[[], Table]] = {},
        stored_notes: Sequence[Note] = (),
    ) -> None:
        """Fit the estimator, unless an earlier job has done so.

        In that case `stored` has a function that loads each of that job's tables, by name, and
        `stored_notes` has the estimator's notes.
        """
        self.confidence = require_probability("The confidence", confidence)
        self.level = require_probability("The level", level)
        self.rows = as_measured(sojourns, [estimator])
        self.sojourns = self.rows.whole
        self.fitted = self.rows if estimator.has_likelihood else self.sojourns
        self.estimator = estimator
        self._stored = stored
        self._stored_notes = stored_notes
        estimator.require_support(self.sojourns)
        self._tables: dict[str, Table] = {}
        self._transition_rates: dict[tuple[int | None, int], Rate] = {}
        if not stored:
            self.table("rates")  # now, so that a method that fails does so at once

    @cached_property
    def rate(self) -> Rate:
        return self.estimator.fit(self.fitted, self.confidence)

    @property
    def groups(self) -> str | None:
        """The covariate whose groups are compared, if any."""
        return self.estimator.groups if isinstance(self.estimator, Additive) else None

    @property
    def asks_for_rate_on_entry(self) -> bool:
        """Whether the rate at age 0 is part of the answer, and not just one end of the curve.

        It is what the paper's method and its like estimate. For the smoothers it is the rate at a
        position, where the states are points that a flow starts from.
        """
        sojourns = self.sojourns
        if self.estimator.has_likelihood:
            return False
        if "profile" in self.estimator.tables:
            return not sojourns.space.is_continuum
        if not isinstance(self.estimator, Adaptive):
            return True
        moves = bool(np.isfinite(sojourns.exit_times).any()) or sojourns.flow is not None
        return moves and sojourns.space.positions is not None and not sojourns.has_positions

    @cached_property
    def breakdown(self) -> Breakdown:
        """The counts by cause and by any groups, whose errors are then of the fit's kind."""
        if self.groups is None:
            return Breakdown.of_all(self.sojourns, self.confidence, self._is_robust)
        assert isinstance(self.estimator, Additive)
        data = self.estimator.stack(self.fitted)
        return Breakdown.of_groups(
            data, self.groups, self.confidence, self.estimator.is_robust(data)
        )

    def rate_of_transition(self, state: int, next_state: int) -> Rate:
        """Give the cause-specific rate: the method's, with all other jumps taken as censoring."""
        if isinstance(self.rate, RegressionRate):
            already_fitted = self.rate.towards(next_state)
            if already_fitted is not None:
                return already_fitted
        # A method that pools the states fits the transitions from all of them at once.
        origin = None if self.estimator.pools_states else state
        if (origin, next_state) not in self._transition_rates:
            rows = self.fitted if origin is None else self.fitted.take(self.fitted.state == origin)
            endings = np.where(self._leads_to(rows, next_state), rows.next_state, CENSORED)
            rate = self.estimator.fit(replace(rows, next_state=endings), self.confidence)
            self._transition_rates[origin, next_state] = rate
        return self._transition_rates[origin, next_state]

    def _leads_to(self, rows: Sojourns, next_state: int) -> Array:
        """Tell which jumps lead to this state, or where there are modes to its mode."""
        if isinstance(self.rate, RegressionRate) and self.rate.space.has_modes:
            space = self.rate.space
            return next_modes(rows, space) == space.listed_modes[next_state]
        return rows.next_state == next_state

    def table(self, name: str) -> Table:
        """Give a table by its name: from a file if it is stored, and otherwise computed once."""
        if name not in self._tables:
            is_stored = name in self._stored
            self._tables[name] = self._stored[name]() if is_stored else self._compute(name)
        return self._tables[name]

    @property
    def warnings(self) -> list[Note]:
        """The warnings about the reading, and then those about the fit."""
        return [note for note in self.sojourns.notes if note.is_warning] + self.fit_warnings

    @property
    def fit_warnings(self) -> list[Note]:
        """The warnings of the method and of the checks, which the reading has not raised."""
        return [note for note in (*self._method_notes, *self._checks_that_warn) if note.is_warning]

    @cached_property
    def notes(self) -> list[Note]:
        """The warnings, the notes and the assumptions. They take more checks than `warnings`."""
        estimator = self.estimator
        of_entry = Severity.NOTE if self.asks_for_rate_on_entry else Severity.ASSUMPTION
        notes = [
            *self.sojourns.notes,
            *sample_notes(
                self.sojourns, estimator.pools_states, estimator.has_likelihood, of_entry
            ),
            *dependence_notes(self._iid_sample, found_unlike(self._checks_that_warn)),
            *self._checks_that_warn,
            *self._method_notes,
            *residual_notes(self.sojourns, self.table("residual_check")),
        ]
        if not estimator.has_likelihood:  # whose rate on entry is seldom the question
            rates, curves = self.table("rates"), self.table("curves")
            notes += entry_rate_notes(self.sojourns, rates, curves, of_entry)
        if "profile" in estimator.tables:
            notes += self._start_notes()
        if "coefficients" in estimator.tables:
            notes += coefficient_notes(self.sojourns, self.table("tests"))
        needed = [note for note in notes if note.severity is Severity.NOTE]
        assumptions = [note for note in notes if note.severity is Severity.ASSUMPTION]
        return self.warnings + needed + assumptions

    def expansion(self) -> Expansion:
        """Give the basis and the counts behind a projection's coefficients, for their tests."""
        if not isinstance(self.estimator, Projection):
            raise InputError(
                f"Tests of coefficients need method='projection', not {self.estimator.name!r}."
            )
        counting = count_processes(self.sojourns)
        return self.estimator.expansion(
            counting, nelson_aalen(counting), self.table("coefficients")
        )

    @property
    def _has_rare_states(self) -> bool:
        """Whether most sojourns are from states too rare for a residual check of their own."""
        visits = self.sojourns.visits
        return bool(visits[visits < FEWEST_SOJOURNS].sum() > visits.sum() / 2)

    @cached_property
    def _iid_sample(self) -> Sojourns:
        """The sample that should be independent and alike within each state, for the checks.

        That is the sojourns themselves, unless terms explain how they differ. Then it has their
        residuals in place of their durations.
        """
        if not self.estimator.has_likelihood:
            return self.sojourns
        residuals = self.table("residuals")
        rows = with_residuals(self.rows, residuals)
        if self._checks_all_together:
            states = np.array(["all"])
            state = np.zeros_like(rows.state)
            next_state = state
        else:
            states = rows.states
            state = rows.state
            next_state = rows.next_state
        return Sojourns(
            states=states,
            exit_times=np.full(len(states), np.inf),
            state=state,
            duration=residuals["residual"],
            next_state=np.where(residuals["censored"], CENSORED, next_state),
            trajectory=rows.trajectory,
            weight=rows.weight,
            resolution=0.0,
        )

    @property
    def _checks_all_together(self) -> bool:
        """Whether a regression's states are too rare or too many to be checked one by one."""
        return self._has_rare_states or self.sojourns.space.has_many_states

    @property
    def _has_typical_start(self) -> bool:
        """Whether the states are modes, whose curves are for one of the many starts seen."""
        if not (self.rows.has_positions and isinstance(self.estimator, Regression)):
            return False
        return self.estimator.variables(self.rows).uses_position

    @property
    def _method_notes(self) -> Sequence[Note]:
        return self._stored_notes if self._stored else self.rate.notes

    @cached_property
    def _checks_that_warn(self) -> list[Note]:
        """The notes of those checks that can warn, and so run with every fit."""
        notes = measurement_bias(self.rows, [self.estimator])
        notes += dropped_column_warnings([self.estimator], self.rows)
        notes += ties_near_exit(self.sojourns)
        if self.groups is None:
            notes += thin_start_warnings(self.sojourns)
        elif self.rows.entry is not None and self.breakdown.groups is not None:
            cells, groups = self.breakdown.sojourns, self.breakdown.groups
            # Beside a curve that fell at a thin start, any other group would seem late.
            notes += thin_start_warnings(cells, groups) or late_group_warnings(cells, groups)
        if "profile" in self.estimator.tables:
            # Modes that are taken for positions would fail the check of the starts too.
            notes += pooled_modes(self.rows, self._method_notes) or self._start_warnings()
        notes += found_reset_doubts(self.rows, [self.estimator])
        if isinstance(self.estimator, FlowEstimator):
            notes += unmarked_boundary(self.sojourns, self.estimator.flow)
        if self.rows.trajectory is not None:
            notes += unlike_trajectories(self._iid_sample, self.estimator)
        return notes

    def _start_warnings(self) -> list[Note]:
        """Check a pooled rate against the starts. A gross fault shows in a subsample too."""
        count = len(self.sojourns.state)
        if self._has_rare_states or count <= _ENOUGH_FOR_STARTS:
            residuals = self.table("residuals")
        else:
            # At random, as an even stride could keep in step with a cycle of states.
            rows = np.random.default_rng(0).choice(count, _ENOUGH_FOR_STARTS, replace=False)
            residuals = residual_table(self.sojourns.take(np.sort(rows)), self.rate)
        checked = start_check(self.sojourns, residuals, self._has_rare_states)
        return [note for note in checked if note.is_warning]

    def _start_notes(self) -> list[Note]:
        """Give what the same check finds in all the sojourns, unless it has warned."""
        if any(note.code == DEPENDS_ON_START for note in self._checks_that_warn):
            return []
        checked = start_check(self.sojourns, self.table("residuals"), is_only_check=False)
        return [Note(note.code, note.text) if note.is_warning else note for note in checked]

    @property
    def _is_robust(self) -> bool:
        """Whether the user asked that only trajectories be taken as independent."""
        return isinstance(self.estimator, WithErrors) and self.estimator.errors == "trajectory"

    def _compute(self, name: str) -> Table:
        makers: dict[str, Callable[[], Table]] = {
            "rates": self._rates,
            "summary": self._summary,
            "survival": self._survival,
            "incidence": self._incidence,
            "tests": self._tests,
            "transitions": self._transitions,
            "nelson_aalen": self._nelson_aalen,
            "residuals": self._residuals,
            "residual_check": self._residual_check,
            "exposure": self._exposure,
            "causes": lambda: self.breakdown.causes(),
            "cause_incidence": lambda: self.breakdown.incidence(),
            "group_summary": lambda: self.breakdown.summary(),
            "group_survival": lambda: self.breakdown.survival(),
        }
        if name in makers:
            return makers[name]()
        # The curves, and the tables that `Estimator.tables` declares as attributes of the rate.
        return getattr(self.rate, name)

    def _rates(self) -> Table:
        if self.sojourns.entry is None:
            return self.rate.rates
        has_estimate = ~np.isnan(self.rate.end)
        return self.rate.rates | {"observed_from": np.where(has_estimate, self.rate.start, np.nan)}

    def _summary(self) -> Table:
        return summary_table(self.sojourns, self.table("curves"), self.confidence, self._is_robust)

    def _survival_widening(self) -> Array:
        return survival_widening(self.sojourns, self.confidence, self._is_robust)

    def _survival(self) -> Table:
        return survival_table(self.sojourns, self.confidence, self._survival_widening())

    def _incidence(self) -> Table:
        return incidence_table(self.sojourns, self.confidence, self._survival_widening())

    def _tests(self) -> Table:
        return coefficient_tests(self.expansion(), self.table("coefficients"), self.level)

    def _transitions(self) -> Table:
        return transition_table(self.sojourns)

    def _nelson_aalen(self) -> Table:
        counting = count_processes(self.sojourns)
        return nelson_aalen_table(counting, nelson_aalen(counting), self.confidence)

    def _residuals(self) -> Table:
        return residual_table(self.rows, self.rate)

    def _residual_check(self) -> Table:
        """Check the residuals, with each rounded time spread over its step.

        Left as they are, the steps of a coarse clock would pass for a bad fit.
        """
        if isinstance(self.rate, RegressionRate):
            return self._regression_check(self.rate)
        spread = unrounded(self.sojourns)
        blocks = map(spread.take, blocks_of_states(spread))
        return residual_check((cox_snell(block, self.rate), block.weights) for block in blocks)

    def _regression_check(self, rate: RegressionRate) -> Table:
        """Check a regression's residuals by state, or all together if the states are positions."""
        together = self._checks_all_together
        row, residual, weights = rate.spread_residuals()
        residuals = {
            "state": np.zeros_like(row) if together else self.rows.state[row],
            "residual": residual,
            "censored": ~self.rows.is_event[row],
        }
        check = residual_check([(residuals, weights)])
        if together:
            check["state"] = np.full(len(check["state"]), UNKNOWN)
        return check

    def _exposure(self) -> Table:
        if (
            self.estimator.covariates
            or self._has_typical_start
            or SPREAD in self.estimator.given_tables
            or (self.estimator.has_likelihood and self._checks_all_together)
        ):
            # The curve is then that of typical values, which a state's counts do not estimate.
            return stack_tables([], EXPOSURE_COLUMNS)
        return exposure_table(self.sojourns, self.table("curves"))
