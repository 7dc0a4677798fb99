"""One trial of the correction: simulate the model, measure that, and score both."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.sojourns import EXIT_TOLERANCE, Sojourns
from pdmp.estimators.regression.method import Regression
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.inference.analysis import Analysis
from pdmp.inference.correction import nuisance
from pdmp.inference.correction.instrument import Instrument
from pdmp.inference.correction.timeline import Timeline, are_resets, simulated
from pdmp.inference.to_model.early_ages import from_age_0
from pdmp.inference.to_model.positions import analysis_to_model
from pdmp.inference.to_model.process import fitted_model, true_terms
from pdmp.models.process.fitted_hazard import FittedHazard
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.numerics.indirect import Target, Trial

# Sojourns in a block. More blocks tell the slope better, but each edge hides a little of the loss.
_BLOCK = 12
# A simulated sojourn may have so many times the influence of any of the data's. Beyond that it
# is a rare slip of the search, which the data are known not to have.
_MOST_INFLUENCE = 3.0


@dataclass(frozen=True)
class Outcome:
    trial: Trial
    seen: Sojourns
    row_scores: Array  # (rows, columns) of the truth
    row_strata: Array  # (rows,)
    true_jumps: Array  # (strata,)
    found_jumps: Array  # (strata,)

    def largest_change(self, step: Array) -> float:
        """Give about the root mean square change of the log rate, where it is most by stratum."""
        squares = np.bincount(self.row_strata, (self.row_scores @ step) ** 2, len(self.true_jumps))
        return float(np.sqrt((squares / np.maximum(self.true_jumps, 1)).max()))


class Bench:
    """The fitted model at any coefficients, and the instrument that measures it."""

    def __init__(self, analysis: Analysis, instrument: Instrument) -> None:
        rate, estimator = analysis.rate, analysis.estimator
        assert isinstance(rate, RegressionRate) and isinstance(estimator, Regression)
        self.rate, self._estimator, self._data = rate, estimator, analysis.rows
        self.instrument = instrument
        self._pattern = self._data  # which lends the simulation its levels or slopes
        modelled = analysis_to_model(analysis)
        assert isinstance(modelled.rate, RegressionRate)
        self._rate_of_model = modelled.rate
        _require_same_coefficients(rate, modelled.rate)
        self._model = from_age_0(fitted_model(modelled))

    def model_at(self, coefficients: Array) -> FittedSimulator:
        rate = self._rate_of_model.moved_to(coefficients)
        hazard = FittedHazard(self._model.variables, rate.hazard.causes)
        return replace(self._model, hazard=hazard)

    def terms_of_model(self, corrected: RegressionRate) -> dict[str, float]:
        """Give the terms by the names that a study of the model will use."""
        return true_terms(self._rate_of_model.moved_to(corrected.coefficients, corrected.errors))

    @property
    def target(self) -> Target:
        found = self.rate.maximum
        return Target(found.coefficients, found.covariance, found.penalty, ~found.unidentifiable)

    @cached_property
    def data_scores(self) -> Array:
        return self.rate.maximum.scores_of(self.rate.maximum.data, self.rate.coefficients)

    def trial(self, coefficients: Array, jumps: int, random: np.random.Generator) -> Outcome:
        # 1. Simulate and measure. Each stretch begins a block of its own.
        schedule = self.instrument.schedule(jumps, random)
        block = _BLOCK * self.instrument.time_per_jump
        blocks = np.ceil(schedule.lengths / block) + 1
        origins = (np.cumsum(blocks) - blocks) * block
        model = self.model_at(coefficients)
        truth = simulated(model, self._pattern, origins, schedule.lengths, random)
        seen, ends = self.instrument.see(truth, origins, schedule, random)
        truth, seen = truth.until(ends), self._as_fitted(seen)
        self._adjust(seen.sojourns)
        # Past its last cell the simulation holds the rate level, so the score there is not its own.
        truth = truth.up_to_age(np.full(len(truth.begin), model.cells.edges[-1]))

        # 2. Score what was seen at the uncorrected estimate, and the truth at its own coefficients.
        found, true = self._stack(seen.sojourns), self._stack(truth.sojourns)
        with np.errstate(all="ignore"):
            found_scores = self.rate.maximum.scores_of(found, self.rate.coefficients)
            true_scores = self.rate.maximum.scores_of(true, coefficients)
            true_scores[~np.isfinite(true_scores)] = 0
            is_usual = (
                self._influences(found_scores)
                <= _MOST_INFLUENCE * self._influences(self.data_scores).max()
            )
        found_scores[~is_usual] = 0

        # 3. Sum both by block.
        times = np.append(seen.begin[found.rows], truth.begin[true.rows])
        index = np.unique(np.floor(times / block + EXIT_TOLERANCE), return_inverse=True)[1]
        sums = np.zeros((2, index.max() + 1, len(coefficients)))
        np.add.at(sums[0], index[: len(found.rows)], found_scores)
        np.add.at(sums[1], index[len(found.rows) :], true_scores)
        copies = found.jumps / self.rate.maximum.data.jumps
        if not copies:
            raise InputError("No jump is seen in the simulated data.")
        trial = Trial(coefficients, sums[0], sums[1], true_scores.T @ true_scores, copies)
        counts = jumps_by_stratum(true), jumps_by_stratum(found)
        return Outcome(trial, seen.sojourns, true_scores, strata_of(true), *counts)

    def _influences(self, scores: Array) -> Array:
        """Give √(sᵀ C s) for each row s of the scores, its influence in standard errors."""
        return np.sqrt(np.abs(((scores @ self.rate.maximum.covariance) * scores).sum(axis=1)))

    def _as_fitted(self, seen: Timeline) -> Timeline:
        """Give the sojourns seen the dead time of the data, and no speed of another sign."""
        if are_resets(self._data):  # since a term may take its log
            for name in nuisance.columns_of_flow(self._data):
                signs = np.sign(seen.sojourns.covariates[name])
                seen = seen.take(np.isin(signs, np.sign(self._data.covariates[name])))
        entry = self._data.whole.entries.max()
        if not entry:
            return seen
        seen = seen.take(seen.sojourns.duration * (1 + EXIT_TOLERANCE) >= entry)
        entries = np.minimum(entry, seen.sojourns.duration)
        return replace(seen, sojourns=replace(seen.sojourns, entry=entries))

    def _stack(self, sojourns: Sojourns) -> Stack:
        variables = self.rate.variables
        if are_resets(self._data):  # whose states are new in each table
            variables = replace(variables, space=self._estimator.variables(sojourns).space)
        return Stack.of(sojourns, variables, self.rate.strata)

    def _adjust(self, seen: Sojourns) -> None:
        data, kernel, cohort = self._data, self._model.kernel, self._model.cohort
        if are_resets(data):
            kernel = nuisance.with_landings_moved(kernel, data, seen)
            cohort = nuisance.with_speeds_moved(cohort, data, seen)
        elif not (self.rate.strata.are_by_transition or kernel.outcomes):
            kernel = nuisance.with_chances_moved(kernel, data, seen)
        if data.has_positions:
            self._pattern = nuisance.with_modes_moved(self._pattern, data, seen)
        self._model = replace(self._model, kernel=kernel, cohort=cohort)


def strata_of(data: Stack) -> Array:
    return data.values[STRATUM].astype(int)


def jumps_by_stratum(data: Stack) -> Array:
    return np.bincount(strata_of(data), data.exposure.event, len(data.strata))


def _require_same_coefficients(rate: RegressionRate, of_model: RegressionRate) -> None:
    """A model of modes with positions is fitted anew on other states, which must change nothing."""
    ours, theirs = rate.coefficients, of_model.coefficients
    margin = np.sqrt(np.diag(rate.maximum.covariance)) / 10 + 1e-9
    if (
        ours.shape != theirs.shape
        or (np.abs(ours - theirs) > margin)[~rate.maximum.unidentifiable].any()
    ):
        raise InputError(
            "The option correct cannot simulate these terms on modes with positions. Name the "
            "modes with the option by, and not in the terms."
        )
