"""`compare`: which of several rates predicts the jumps best."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pdmp.core.arrays import Table
from pdmp.core.errors import DataWarning, InputError
from pdmp.core.notes import Note, warning_texts
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.columns import dropped_column_warnings
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.methods import implied_method, make_estimator, methods_with
from pdmp.estimators.regression.method import Regression
from pdmp.inference.as_measured import as_measured
from pdmp.inference.diagnostics.found_resets import MEASURED_ENTRY, found_reset_doubts
from pdmp.inference.diagnostics.measurement_bias import measurement_bias
from pdmp.inference.fit.estimate import sojourns_for
from pdmp.inference.selection.cross_validation import FOLDS, cross_validate, in_words


def compare(
    jumps: pd.DataFrame,
    candidates: Mapping[str, Mapping[str, Any]],
    *,
    folds: int = FOLDS,
    **shared: Any,
) -> pd.DataFrame:
    """Rank candidate rates by their log-likelihood on sojourns that were held out of the fit.

    Folds keep trajectories whole; fewer than ten are cut into blocks of consecutive sojourns.

    Args:
        jumps: The jump table.
        candidates: By name, the method and options of each, as for `estimate`. With terms the
            method is additive by default, and with a family or a rate parametric.
        folds: The number of folds.
        **shared: Options, such as the flow, for each candidate that takes them and has none.

    Returns:
        A row for each, best first: name; score, the log-likelihood a jump; its difference from
        the best, with std_error; and a verdict in words. ``attrs["notes"]`` says what was done.

    Raises:
        InputError: If there are under two candidates or 20 jumps, or a candidate cannot be fitted.

    Warns:
        DataWarning: If the way in which the jumps were measured may decide the ranking.

    Examples:
        >>> jumps = pdmp.simulate(pdmp.models.tcp(rate="20*x"), n=2000, seed=1)
        >>> candidates = {"age": {"terms": "s(t)"}, "position": {"terms": "s(x)"}}
        >>> pdmp.compare(jumps, candidates, flow="x + t")[["name", "verdict"]]
               name         verdict
        0  position   clearly ahead
        1       age  clearly behind

    References:
        Stone (1974), Cross-validatory choice and assessment of statistical predictions.
    """
    estimators = candidate_estimators(candidates, shared)
    sojourns = sojourns_for(jumps, estimators.values())
    table, notes = ranked(sojourns, estimators, folds)
    ranking = pd.DataFrame(table)
    ranking.attrs["notes"] = [in_words(table), *(note.text for note in notes)]
    for doubt in warning_texts(notes):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return ranking


def ranked(
    sojourns: Sojourns, candidates: Mapping[str, Estimator], folds: int = FOLDS
) -> tuple[Table, list[Note]]:
    """Cross-validate all candidates on the same measured rows. The notes begin with any doubts."""
    estimators = list(candidates.values())
    if any(isinstance(each, Regression) and each.correct for each in estimators):
        raise InputError(
            "Candidates are scored on the jumps as found, and cannot take the option correct. "
            "Estimate each with it, and see whether its simulated data look like the real."
        )
    measured = as_measured(sojourns, estimators)
    table, notes = cross_validate(measured, candidates, folds)
    done = [note for note in measured.notes if note.code == MEASURED_ENTRY]
    doubts = [*measurement_bias(measured, estimators), *found_reset_doubts(measured, estimators)]
    doubts += dropped_column_warnings(estimators, measured)
    for estimator in estimators:
        if isinstance(estimator, Regression):
            doubts += [note for note in estimator.sum_warnings(measured) if note not in doubts]
    return table, [*doubts, *notes, *done]


def candidate_estimators(
    candidates: Mapping[str, Mapping[str, Any]], shared: Mapping[str, Any]
) -> dict[str, Estimator]:
    """Make each candidate's estimator, with those of the shared options that its method takes."""
    if not isinstance(candidates, Mapping) or not all(
        isinstance(each, Mapping) for each in candidates.values()
    ):
        raise InputError("The candidates are options by name, as in {'age': {'terms': 's(t)'}}.")
    for name in shared:
        if not methods_with(name):
            raise InputError(f"No method has an option {name!r}.")
    estimators = {}
    for name, given in candidates.items():
        options = dict(given)
        method = options.pop("method", None) or implied_method(options)
        defaults = {key: value for key, value in shared.items() if method in methods_with(key)}
        try:
            estimators[str(name)] = make_estimator(method, defaults | options)
        except InputError as error:
            raise InputError(f"The candidate {name}: {error}") from None
    return estimators
