"""Candidates ranked by the likelihood of the sojourns that they were not fitted to."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, order_by
from pdmp.core.errors import InputError, require_count
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.rounding import row_exposure
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.regression.rate import Regression
from pdmp.estimators.tabulation import tabulate
from pdmp.models.process.tabulated import integrate_rate
from pdmp.models.process.variables import Variables, with_history
from pdmp.numerics.likelihood import ending

FOLDS = 5
_FEWEST_UNITS = 10  # trajectories; fewer are cut into blocks, as their spread would show no error
_BLOCKS = 40
_FEWEST_JUMPS = 20
_CLEAR = 0.975  # the quantile of Student's law that a difference must pass
# A total log-likelihood that it must pass too, as the error leaves out the fits' own noise.
_SLIGHT = 4


class Verdict(StrEnum):
    """The values of a ranking's verdict. Code compares with these, never with their words."""

    CLEARLY_AHEAD = "clearly ahead"
    AHEAD = "ahead, but not clearly"
    BEHIND = "not clearly behind"
    CLEARLY_BEHIND = "clearly behind"


def cross_validate(
    sojourns: Sojourns, candidates: Mapping[str, Estimator], folds: int = FOLDS
) -> tuple[Table, list[Note]]:
    """The ranking, and notes on it."""
    from scipy.special import stdtrit

    folds = require_count("The number of folds", folds, _BLOCKS, 2)
    require_count("The number of candidates", len(candidates), 100, 2)
    candidates = _on_one_footing(sojourns, candidates)
    sojourns, notes = _complete_rows(sojourns, candidates)
    if (jumps := sojourns.weights @ sojourns.is_event) < _FEWEST_JUMPS:
        raise InputError(f"A comparison needs {_FEWEST_JUMPS} unforced jumps, not {jumps}.")
    unit, told = _units(sojourns, folds)
    held_out = list(_held_out(sojourns, unit, folds))
    rows = np.zeros((len(candidates), len(unit)))
    for own, (name, estimator) in zip(rows, candidates.items(), strict=True):
        for weight in held_out:
            try:
                own[weight > 0] += weight[weight > 0] * _held_out_likelihoods(
                    sojourns, estimator, weight
                )
            except InputError as cause:
                raise InputError(f"The candidate {name}: {cause}") from cause
    order = np.argsort(-rows.sum(axis=1), kind="stable")
    scores = rows[order].sum(axis=1) / jumps
    gaps = rows[order] - rows[order[0]]
    gaps -= np.outer(scores - scores[0], sojourns.weights * sojourns.is_event)
    if sojourns.weight is not None and unit.max() + 1 == len(unit):
        gaps /= np.sqrt(sojourns.weight)  # each of a row's sojourns is a unit
    sums = np.array([np.bincount(unit, own) for own in gaps])
    count = max(sums.shape[1], 2)
    error = np.sqrt((sums**2).sum(axis=1) * count / (count - 1)) / jumps
    clear = scores[0] - scores > np.maximum(stdtrit(count - 1, _CLEAR) * error, _SLIGHT / jumps)
    verdict = np.where(clear, Verdict.CLEARLY_BEHIND.value, Verdict.BEHIND.value).astype(object)
    verdict[0] = (Verdict.CLEARLY_AHEAD if clear[1:].all() else Verdict.AHEAD).value
    table = {"name": np.array(list(candidates), dtype=object)[order], "score": scores}
    table |= {"difference": scores - scores[0], "std_error": error, "verdict": verdict}
    return table, [Note("folds", f"The {folds} folds {told}."), *notes]


def in_words(table: Any) -> str:
    (best, *others), gap, error = table["name"], table["difference"][1], table["std_error"][1]
    by = f"{-gap:.3g} ± {error:.2g} in held-out log-likelihood a jump"
    close = [
        k for k, v in zip(others, table["verdict"][1:], strict=True) if v != Verdict.CLEARLY_BEHIND
    ]
    if not close:
        return f"{best} is clearly ahead: it leads {others[0]} by {by}."
    return f"{best} leads {others[0]} by {by}, but is not clearly ahead of {', '.join(close)}."


def _on_one_footing(
    sojourns: Sojourns, candidates: Mapping[str, Estimator]
) -> dict[str, Estimator]:
    """If one takes the states as positions, none gets a baseline for each unasked."""
    own = {k: v for k, v in candidates.items() if isinstance(v, Regression)}
    if not any(_variables(k, v, sojourns).uses_position for k, v in own.items()):
        return dict(candidates)
    return {**candidates, **{k: replace(v, by=v.by or "none") for k, v in own.items()}}


def _variables(name: str, estimator: Regression, sojourns: Sojourns) -> Variables:
    try:
        return estimator.variables(sojourns)
    except InputError as cause:
        raise InputError(f"The candidate {name}: {cause}") from cause


def _complete_rows(
    sojourns: Sojourns, candidates: Mapping[str, Estimator]
) -> tuple[Sojourns, list[Note]]:
    """Those that every candidate can judge."""
    used = [_variables(k, v, sojourns) for k, v in candidates.items() if isinstance(v, Regression)]
    if any(each.history for each in used):
        sojourns = with_history(sojourns)
    missing = {k: np.isnan(v) for each in used for k, v in each.values(sojourns).items()}
    if not (names := [name for name, rows in missing.items() if rows.any()]):
        return sojourns, []
    left_out = np.any(list(missing.values()), axis=0)
    told = f"{sojourns.weights[left_out].sum():,} sojourns have no {' or no '.join(names)}"
    return sojourns.take(~left_out), [
        Note("incomplete_rows", f"{told}, and are left out for all candidates.")
    ]


def _units(sojourns: Sojourns, folds: int) -> tuple[Array, str]:
    """Of each row: what is held out whole, and taken as independent of the rest."""
    codes = np.unique(sojourns.trajectory_codes, return_inverse=True)[1]
    if codes.max() + 1 >= max(_FEWEST_UNITS, folds):
        return codes, f"keep each of the {codes.max() + 1:,} trajectories whole"
    if sojourns.weight is not None:
        return np.arange(len(codes)), "share out each row's frequency at random"
    place = np.empty(len(codes), np.int64)
    place[order_by(codes)] = np.arange(len(codes))
    blocks = min(_BLOCKS, len(codes))
    return place * blocks // len(codes), f"are made of {blocks} blocks of consecutive sojourns"


def _held_out(sojourns: Sojourns, unit: Array, folds: int) -> Iterator[Array]:
    """For each fold, how many of each row's sojourns it holds."""
    if sojourns.weight is not None and unit.max() + 1 == len(unit):
        yield from np.random.default_rng(0).multinomial(sojourns.weight, [1 / folds] * folds).T
        return
    # Dealt out by size, so that the folds are about equal.
    rank = np.argsort(np.argsort(-np.bincount(unit, sojourns.weights), kind="stable"))
    for fold in range(folds):
        yield sojourns.weights * (rank[unit] % folds == fold)


def _held_out_likelihoods(sojourns: Sojourns, estimator: Estimator, held: Array) -> Array:
    left = sojourns.weights - held
    training = sojourns.take(left > 0)
    if sojourns.weight is not None:
        training = replace(training, weight=left[left > 0])
    training = training if estimator.has_likelihood else training.whole
    estimator.require_support(training)
    if hasattr(estimator, "errors"):  # which play no part, and take time
        estimator = replace(estimator, errors="independent")  # type: ignore[call-arg]
    rate = tabulate(estimator.fit(training), training)
    # A category that the other folds lack counts as the reference.
    values = {
        k: np.nan_to_num(v[held > 0], nan=-1) for k, v in rate.variables.values(sojourns).items()
    }
    exposure = row_exposure(sojourns).take(held > 0)
    spent, last = integrate_rate(rate, values, exposure)
    # One jump from a state in which the other folds have none must not decide the ranking.
    least = 0.5 / ((training.duration - training.entries) @ training.weights or 1)
    fitted = np.isin(values["state"], [cause.state or 0 for cause in rate.causes]) | (
        rate.causes[0].state is None
    )
    last = np.where(fitted, np.maximum(last, 1e-300), least)
    return exposure.event * ending(np.log(last), exposure.width)[0] - spent
