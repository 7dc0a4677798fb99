"""Candidates ranked by the likelihood of the sojourns that they were not fitted to."""

from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.errors import InputError, require_count
from pdmp.core.notes import Note
from pdmp.core.sojourns import NO_CAUSE, Sojourns
from pdmp.counting.rounding import row_exposure
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.grouping import grouping_of
from pdmp.estimators.history import with_history
from pdmp.estimators.jackknife import WithErrors
from pdmp.estimators.regression.method import Regression, tells_states_apart
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.tabulation import hazard_of
from pdmp.estimators.variables import rows_of
from pdmp.inference.selection.folds import BLOCKS, Folds, make_folds
from pdmp.inference.selection.new_levels import with_effects_integrated
from pdmp.models.process.variables import Variables
from pdmp.numerics.likelihood import Hazards, log_likelihoods

if TYPE_CHECKING:
    import pandas as pd

FOLDS = 5  # more would train on more of the data, but each costs a fit of every candidate
_MOST_CANDIDATES = 100
_FEWEST_JUMPS = 20  # with fewer, a fold has too few to judge by
# A lead is clear if it passes this quantile of Student's law, in standard errors, and this total
# log-likelihood too, as the error leaves out the fits' own noise. Lower would name false winners.
_CLEAR_QUANTILE = 0.975
_CLEAR_LOG_LIKELIHOOD = 4
_WITH_CAUSES = "The score counts when each jump came, and by which cause."
_WITHOUT_CAUSES = (
    "The score counts only when each jump came. It would count the cause too, if every candidate "
    "were fitted by transition."
)


class Verdict(StrEnum):
    """The values of a ranking's verdict. Code compares with these, never with their words."""

    CLEARLY_AHEAD = "clearly ahead"
    AHEAD = "ahead, but not clearly"
    BEHIND = "not clearly behind"
    CLEARLY_BEHIND = "clearly behind"


class _Rows(NamedTuple):
    """The sojourns that are scored, and those that a candidate with a random effect may know.

    The latter include the first sojourns that `previous` leaves out. That term sees how long they
    were, so it would otherwise win by telling of a trajectory's effect.
    """

    scored: Sojourns
    known: Sojourns
    is_scored: Array  # for each of the known


def cross_validate(
    sojourns: Sojourns, candidates: Mapping[str, Estimator], folds: int = FOLDS
) -> tuple[Table, list[Note]]:
    """Rank the candidates by K-fold cross-validation (Stone 1974), and say how that was done.

    A candidate's score is Σᵢ ℓᵢ / D, where ℓᵢ is the log-likelihood of sojourn i under the fit that
    did not see it, and D is the number of unforced jumps. If every candidate is fitted by cause, ℓᵢ
    is that of the duration and the cause together. Otherwise it is that of the duration alone.
    A random effect is integrated out, over what the other folds say of it.

    Returns:
        A table with a row for each candidate, best first: its name and score, the difference from
        the best score with its std_error, and a `Verdict`. Then the notes.
    """
    folds = require_count("The number of folds", folds, BLOCKS, 2)
    require_count("The number of candidates", len(candidates), _MOST_CANDIDATES, 2)
    candidates = _on_one_footing(sojourns, candidates)
    rows, notes = _complete_rows(sojourns, candidates)
    sojourns = rows.scored
    jumps = int(sojourns.weights @ sojourns.is_event)
    if jumps < _FEWEST_JUMPS:
        raise InputError(f"A comparison needs {_FEWEST_JUMPS} unforced jumps, not {jumps}.")

    split = make_folds(sojourns, folds)
    by_cause = [
        isinstance(each, Regression) and each.is_by_cause(sojourns) for each in candidates.values()
    ]
    if any(by_cause):
        notes.append(Note("scored_causes", _WITH_CAUSES if all(by_cause) else _WITHOUT_CAUSES))
    if names := _random_names(candidates):
        text = (
            f"The random effect of {' or '.join(names)} is integrated out of the score. It is "
            "never fitted to the sojourns that are held out."
        )
        notes.append(Note.assumption("scored_random_effect", text))
    likelihoods = np.array(
        [
            _row_likelihoods(rows, name, each, split, all(by_cause))
            for name, each in candidates.items()
        ]
    )
    best_first = np.argsort(-likelihoods.sum(axis=1), kind="stable")
    likelihoods = likelihoods[best_first]
    scores = likelihoods.sum(axis=1) / jumps
    difference = scores - scores[0]
    std_error, df = _error_of_difference(likelihoods, difference, sojourns, split)
    table = {
        "name": np.array(list(candidates), dtype=object)[best_first],
        "score": scores,
        "difference": difference,
        "std_error": std_error,
        "verdict": _verdicts(difference, std_error, df, jumps),
    }
    return table, [split.note, *notes]


def in_words(ranking: "Table | pd.DataFrame") -> str:
    """Say in one sentence which candidate leads, and whether its lead is clear."""
    best, *others = ranking["name"]
    lead = -ranking["difference"][1]
    by = f"{lead:.3g} ± {ranking['std_error'][1]:.2g} in held-out log-likelihood a jump"
    verdicts = zip(others, ranking["verdict"][1:], strict=True)
    close = [name for name, verdict in verdicts if verdict != Verdict.CLEARLY_BEHIND]
    if not close:
        return f"{best} is clearly ahead: it leads {others[0]} by {by}."
    return f"{best} leads {others[0]} by {by}, but is not clearly ahead of {', '.join(close)}."


def _row_likelihoods(
    rows: _Rows, name: str, estimator: Estimator, split: Folds, with_causes: bool
) -> Array:
    """Give the held-out log-likelihood of all the sojourns of each row, in the shape (rows,)."""
    likelihoods = np.zeros(len(rows.scored.state))
    sojourns, is_scored = rows.scored, np.ones(len(likelihoods), bool)
    if isinstance(estimator, Regression) and estimator.random is not None:
        sojourns, is_scored = rows.known, rows.is_scored
    for held in split.held_out:
        weights = np.zeros(len(is_scored), held.dtype)
        weights[is_scored] = held
        try:
            per_sojourn = _held_out_likelihoods(sojourns, estimator, weights, with_causes)
        except InputError as cause:
            raise InputError(f"The candidate {name}: {cause}") from cause
        likelihoods[held > 0] += held[held > 0] * per_sojourn
    return likelihoods


def _error_of_difference(
    likelihoods: Array, difference: Array, sojourns: Sojourns, split: Folds
) -> tuple[Array, int]:
    """Give the standard error of each score's difference from the best, and its degrees of freedom.

    A difference is the ratio Δ = Σ g_u / Σ d_u over m independent units u, where g_u is the unit's
    log-likelihood less that under the best candidate, and d_u its number of jumps. Linearising the
    ratio gives

        Var Δ = m/(m - 1) Σ (g_u - Δ d_u)² / (Σ d_u)².

    Args:
        likelihoods: Of shape (candidates, rows), with the best candidate first.
        difference: Δ, of shape (candidates,).
        sojourns: The rows.
        split: Their units.
    """
    jumps = sojourns.weights * sojourns.is_event
    residuals = likelihoods - likelihoods[0] - np.outer(difference, jumps)
    if split.splits_rows:
        # A row's total r is that of w units, whose squares sum to w (r/w)² = (r/√w)².
        residuals /= np.sqrt(sojourns.weights)
    by_unit = np.array([np.bincount(split.unit, of_candidate) for of_candidate in residuals])
    units = max(by_unit.shape[1], 2)
    std_error = np.sqrt((by_unit**2).sum(axis=1) * units / (units - 1)) / jumps.sum()
    return std_error, units - 1


def _verdicts(difference: Array, std_error: Array, df: int, jumps: int) -> Array:
    """Give each candidate's verdict as plain text. All arrays have the shape (candidates,)."""
    from scipy.special import stdtrit

    margin = np.maximum(stdtrit(df, _CLEAR_QUANTILE) * std_error, _CLEAR_LOG_LIKELIHOOD / jumps)
    clearly_behind = (-difference > margin)[1:]
    verdicts = [Verdict.CLEARLY_AHEAD if clearly_behind.all() else Verdict.AHEAD]
    verdicts += [Verdict.CLEARLY_BEHIND if clear else Verdict.BEHIND for clear in clearly_behind]
    return np.array([verdict.value for verdict in verdicts], dtype=object)


def _on_one_footing(
    sojourns: Sojourns, candidates: Mapping[str, Estimator]
) -> dict[str, Estimator]:
    """Give no regression a baseline for each state unasked, if one takes them as positions."""
    regressions = {name: each for name, each in candidates.items() if isinstance(each, Regression)}
    if not any(
        tells_states_apart(_variables(name, each, sojourns), sojourns)
        for name, each in regressions.items()
    ):
        return dict(candidates)
    shared = {name: replace(each, by=each.by or "none") for name, each in regressions.items()}
    return {**candidates, **shared}


def _random_names(candidates: Mapping[str, Estimator]) -> list[str]:
    regressions = (each for each in candidates.values() if isinstance(each, Regression))
    return sorted({each.random for each in regressions if each.random is not None})


def _variables(name: str, estimator: Regression, sojourns: Sojourns) -> Variables:
    try:
        return estimator.variables(sojourns)
    except InputError as cause:
        raise InputError(f"The candidate {name}: {cause}") from cause


def _complete_rows(
    sojourns: Sojourns, candidates: Mapping[str, Estimator]
) -> tuple[_Rows, list[Note]]:
    """Keep the sojourns that every candidate can judge."""
    used = [
        _variables(name, each, sojourns)
        for name, each in candidates.items()
        if isinstance(each, Regression)
    ]
    if any(variables.history for variables in used):
        sojourns = with_history(sojourns)
    missing = {
        name: np.isnan(column)
        for variables in used
        for name, column in rows_of(variables, sojourns).items()
    }
    for name in _random_names(candidates):
        missing[name] = np.isnan(grouping_of(sojourns, name).codes)
    names = [name for name, rows in missing.items() if rows.any()]
    if not names:
        return _Rows(sojourns, sojourns, np.ones(len(sojourns.state), bool)), []
    left_out = np.any(list(missing.values()), axis=0)
    text = (
        f"{sojourns.weights[left_out].sum():,} sojourns have no {' or no '.join(names)}, and are "
        "left out for all candidates."
    )
    is_known = ~left_out | missing.get("previous", False)
    rows = _Rows(sojourns.take(~left_out), sojourns.take(is_known), ~left_out[is_known])
    return rows, [Note("incomplete_rows", text)]


def _held_out_likelihoods(
    sojourns: Sojourns, estimator: Estimator, held: Array, with_causes: bool
) -> Array:
    """Fit all but the `held` weight of each row, and give the log-likelihood of each row held."""
    remaining = sojourns.weights - held
    training = sojourns.take(remaining > 0)
    if sojourns.weight is not None:
        training = replace(training, weight=remaining[remaining > 0])
    if not estimator.has_likelihood:
        training = training.whole
    estimator.require_support(training)
    if isinstance(estimator, WithErrors):  # which play no part, and take time
        estimator = replace(estimator, errors="independent")
    rate = estimator.fit(training)
    hazard = hazard_of(rate, training)
    # A category that the other folds lack gets a code of no level, and so counts as the reference.
    rows = {
        name: np.nan_to_num(column[held > 0], nan=-1)
        for name, column in rows_of(hazard.variables, sojourns).items()
    }
    exposure = row_exposure(sojourns).take(held > 0)
    cumulative, last_rate = hazard.cumulative(rows, exposure)
    # One jump from a state in which the other folds have none must not decide the ranking.
    time_at_risk = (training.duration - training.entries) @ training.weights
    least = 0.5 / (time_at_risk or 1)
    last_rate = np.where(hazard.has_rate_in(rows["state"]), np.maximum(last_rate, 1e-300), least)
    hazards = Hazards(cumulative, np.log(last_rate))
    if isinstance(rate, RegressionRate) and rate.maximum.random is not None:
        likelihoods = with_effects_integrated(rate.maximum, sojourns, held, hazards, exposure)
    else:
        likelihoods = log_likelihoods(hazards, exposure.event, exposure.width)[0]
    if with_causes:
        rates = hazard.by_code(rows, exposure.middle, len(sojourns.causes))
        rarest = 0.5 / (training.weights @ training.is_event)
        likelihoods += exposure.event * _log_shares(rates, sojourns.cause_codes[held > 0], rarest)
    return likelihoods


def _log_shares(rates: Array, cause: Array, rarest: float) -> Array:
    """Give log(λ_c / Σ_k λ_k) for each row's cause c, from the (rows, causes) rates at its end.

    A cause with no rate, as the other folds never saw it in this mode, has the `rarest` share. A
    row with no cause gets 0.
    """
    share = divide(rates[np.arange(len(cause)), cause], rates.sum(axis=1), 0.0)
    return np.where(cause == NO_CAUSE, 0.0, np.log(np.where(share > 0, share, rarest)))
