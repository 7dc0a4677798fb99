"""The way to an analysis or a rate for any estimator, whether or not it asks for the correction."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pdmp.core.arrays import Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.regression.method import Regression
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.inference.analysis import Analysis
from pdmp.inference.correction.requirements import require_correctable
from pdmp.inference.diagnostics.found_resets import BRIEF_SOJOURNS, FITTED_SPEED
from pdmp.inference.diagnostics.measurement_bias import MEASUREMENT_BIAS

if TYPE_CHECKING:
    from pdmp.inference.correction.corrected import Corrected

# Notes that are about the jumps as found, and which the correction answers.
_ANSWERED = {
    MEASUREMENT_BIAS,
    BRIEF_SOJOURNS,
    FITTED_SPEED,
    "short_sojourns",
    "missed_sojourns",
    "briefest_sojourn",
    "blurred_dwells",
    "residuals_misfit",
}


def analysis_of(sojourns: Sojourns, estimator: Estimator, *others: Any) -> Analysis:
    """Make the `Analysis` of these arguments."""
    corrects = isinstance(estimator, Regression) and estimator.correct
    return (CorrectedAnalysis if corrects else Analysis)(sojourns, estimator, *others)


class CorrectedAnalysis(Analysis):
    """Its rate is that of the jumps that happened. Its checks are of those that were found."""

    estimator: Regression

    @cached_property
    def uncorrected(self) -> Analysis:
        require_correctable(self.rows)
        estimator = replace(self.estimator, correct=None)
        return Analysis(self.rows, estimator, self.confidence, self.level)

    @cached_property
    def corrected(self) -> "Corrected":
        # It loads all of the search for jumps, which would slow the start of every other fit.
        from pdmp.inference.correction.corrected import corrected

        return corrected(self.uncorrected)

    @cached_property
    def rate(self) -> RegressionRate:
        return self.corrected.rate

    def rate_of_transition(self, state: int, next_state: int) -> Rate:
        if (rate := self.rate.towards(next_state)) is None:
            raise InputError("For the corrected rate of a transition, fit with by='transition'.")
        return rate

    @property
    def warnings(self) -> list[Note]:
        return _unanswered(super().warnings)

    @property
    def fit_warnings(self) -> list[Note]:
        return _unanswered(super().fit_warnings)

    @cached_property
    def notes(self) -> list[Note]:
        return _unanswered(super().notes)

    def _residuals(self) -> Table:
        return self.uncorrected.table("residuals")

    def _residual_check(self) -> Table:
        return self.uncorrected.table("residual_check")


def _unanswered(notes: list[Note]) -> list[Note]:
    return [note for note in notes if note.code not in _ANSWERED]
