"""A check of the model itself: sojourns from one state should be i.i.d.

Each departure from that is tested by Cox's score, stratified by state, with a covariate that is
known before the sojourn begins.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, order_by, run_cumsum, run_starts
from pdmp.core.labels import CENSORED
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import blocks_of_states, life_table, life_table_by_state
from pdmp.counting.rounding import resolution
from pdmp.inference.diagnostics.cox_score import cox_score
from pdmp.inference.diagnostics.significance import FEWEST_EVENTS, where_significant
from pdmp.numerics.intervals import two_sided_tail

# A state with more jumps is thinned, to save time. Half as many still show a correlation of 0.02.
_ENOUGH_EVENTS = 100_000
_FEWEST_FIRSTS = 20  # trajectories, for a sum over their first sojourns to be about normal
# The bias from rounding, in standard errors, beyond which the test of memory gives false alarms.
_MOST_ROUNDING_BIAS = 0.5
_ROWS_FOR_QUARTILES = 200_000  # more would only cost time
_SD_PER_IQR = 0.74  # of a normal law
# Shares of the rows by which a table shows one path. They only choose how a finding is worded.
_CHAINED = 0.5  # at least so many lead to the next row's state
_MOST_CENSORED = 0.05  # at most so many are censored, if there is one state
_UNSORTED = 0.01  # at least so many are longer than the row before, and so many shorter


class _Departure(Enum):
    """What a rate may depend on. The values make up the codes of the notes."""

    DRIFT = "drift"  # the sojourn's place in its trajectory
    MEMORY = "memory"  # the length of the sojourn before
    FIRST = "first_sojourn"  # whether it is its trajectory's first


class _Finding(NamedTuple):
    z_score: float  # over all states; positive if a higher covariate makes a jump come sooner
    where: str  # the states and the p-value, in words


def dependence_notes(sojourns: Sojourns, are_unlike: bool = False) -> list[Note]:
    """Test for drift, for memory and for unlike first sojourns, and say what was not tested.

    If the trajectories are known to be unlike, a finding that this would explain is told as such.
    """
    if sojourns.weight is not None:
        text = "Rows with frequencies have no order, so drift and memory were not checked."
        return [Note.assumption("order_unchecked", text)]
    events = sojourns.count_by_state(sojourns.is_event)
    if events.sum() < FEWEST_EVENTS:
        text = f"Drift and memory were not checked: that needs {FEWEST_EVENTS} jumps."
        return [Note.assumption("order_unchecked", text)]

    place = _place_in_trajectory(sojourns)
    trajectories = int(np.count_nonzero(place == 0))
    covariates = {_Departure.DRIFT: place}
    if not _shares_rounding(sojourns):
        covariates[_Departure.MEMORY] = _previous_quantile(sojourns, place)
    if trajectories >= _FEWEST_FIRSTS:
        covariates[_Departure.FIRST] = place == 0

    findings = _findings(sojourns, covariates, events)
    if findings and sojourns.trajectory is None and not _is_one_path(sojourns):
        return [_row_order_note(next(iter(findings.values())))]
    lacks_censoring = trajectories > 1 and not (sojourns.next_state == CENSORED).any()
    explained = {
        departure: finding
        for departure, finding in findings.items()
        if are_unlike and _suits_unlike_trajectories(departure, finding)
    }
    others = {departure: each for departure, each in findings.items() if departure not in explained}
    notes = [_described(others, lacks_censoring)] if others else []
    if explained:
        notes.append(_explained(explained))
    if _Departure.MEMORY not in covariates:
        text = (
            "Memory was not checked: on so coarse a clock, neighbouring sojourns share the "
            "rounding of the time between them."
        )
        notes.append(Note.assumption("memory_unchecked", text))
    return notes


def _is_one_path(sojourns: Sojourns) -> bool:
    """Say whether the rows of a table with no trajectories show that they are in the order of time.

    Most must lead to the state of the next row. That says nothing if there is only one state, and
    many censored rows then suggest a cohort. Nor is a path ever sorted by its durations.
    """
    state, next_state = sojourns.state, sojourns.next_state
    steps = np.diff(sojourns.duration)[state[1:] == state[:-1]]
    is_sorted = min((steps > 0).sum(), (steps < 0).sum()) < _UNSORTED * np.count_nonzero(steps)
    is_cohort = state.min() == state.max() and (next_state == CENSORED).mean() > _MOST_CENSORED
    leads_on = (next_state[:-1] == state[1:]).mean() > _CHAINED
    return bool(leads_on and not is_cohort and not is_sorted)


def _row_order_note(finding: _Finding) -> Note:
    text = (
        f"Durations vary with the order of the rows, {finding.where}. If the table is only sorted, "
        "that changes no result. If the rows are in the order of time, the rates are averages over "
        "a change."
    )
    return Note("row_order", text)


def _findings(
    sojourns: Sojourns, covariates: dict[_Departure, Array], events: Array
) -> dict[_Departure, _Finding]:
    """Give the departures whose score U is too large for its variance V.

    U/√V is referred to the normal law for each state with enough jumps, and ΣU/√ΣV for all states
    together. Each covariate has the shape (sojourns,), and `events` the shape (states,).
    """
    # First sojourns may be few, so none are thinned away if they are tested.
    thins = _Departure.FIRST not in covariates
    strides = events // _ENOUGH_EVENTS + 1 if thins else np.ones_like(events)
    scores, variances = _scores_by_state(sojourns, list(covariates.values()), strides)

    findings = {}
    for departure, score, variance in zip(covariates, scores, variances, strict=True):
        tested = (events >= FEWEST_EVENTS) & (variance > 0)
        z_score = score.sum() / np.sqrt(variance.sum()) if variance.any() else 0.0
        z_scores = np.append(score[tested] / np.sqrt(variance[tested]), z_score)
        p_values = two_sided_tail(z_scores)
        where = where_significant(sojourns.states[tested], p_values[:-1], p_values[-1])
        if where is not None:
            findings[departure] = _Finding(z_score, where)

    # Each of these two also shows as the other, so only the stronger is reported.
    confounded = _Departure.DRIFT, _Departure.FIRST
    if all(departure in findings for departure in confounded):
        weaker = min(confounded, key=lambda departure: abs(findings[departure].z_score))
        del findings[weaker]
    return findings


def _scores_by_state(
    sojourns: Sojourns, covariates: list[Array], strides: Array
) -> tuple[Array, Array]:
    """Give Cox's score and its variance, each of shape (covariates, states).

    Of a state's sojourns, in the order of their durations, one in every `strides[state]` is used.
    """
    scores = np.zeros((len(covariates), len(sojourns.states)))
    variances = np.zeros_like(scores)
    for rows in blocks_of_states(sojourns):
        if strides.max() > 1:
            rows = rows[np.arange(len(rows)) % strides[sojourns.state[rows]] == 0]
        state = sojourns.state[rows]
        entry = None if sojourns.entry is None else sojourns.entry[rows]
        table = life_table(state, sojourns.duration[rows], sojourns.is_event[rows], entry=entry)
        visits = np.bincount(state, minlength=len(sojourns.states))
        for index, covariate in enumerate(covariates):
            score, variance = cox_score(covariate[rows], state, visits, table)
            scores[index] += score
            variances[index] += variance
    return scores, variances


def _suits_unlike_trajectories(departure: _Departure, finding: _Finding) -> bool:
    """A slow trajectory has long sojourns in a row, and in a given time it has few of them."""
    return (finding.z_score > 0) == (departure is _Departure.DRIFT)


def _code(findings: dict[_Departure, _Finding]) -> str:
    return "_and_".join(departure.value for departure in findings)


def _explained(findings: dict[_Departure, _Finding]) -> Note:
    seen = {
        _Departure.MEMORY: "Long sojourns follow long ones",
        _Departure.DRIFT: "Later sojourns are shorter than earlier ones",
        _Departure.FIRST: "First sojourns are longer than later ones",
    }
    sentences = [f"{seen[departure]}, {each.where}." for departure, each in findings.items()]
    sentences.append(
        "Unlike trajectories alone can cause that. A fit with the term random(trajectory) shows "
        "whether any of it is left."
    )
    return Note(f"{_code(findings)}_or_unlike", " ".join(sentences))


def _described(findings: dict[_Departure, _Finding], lacks_censoring: bool) -> Note:
    """Word the findings as one note, with the faults of a recording that would look the same."""
    sentences = []
    later_are_shorter = False
    if drift := findings.get(_Departure.DRIFT):
        later_are_shorter = drift.z_score > 0
        way = "shorter" if later_are_shorter else "longer"
        sentences.append(f"Durations drift over the record, and get {way}, {drift.where}.")
    if memory := findings.get(_Departure.MEMORY):
        sentences.append(f"Durations depend on the length of the sojourn before, {memory.where}.")
    if sentences:
        sentences.append(
            "The model has no such memory: the rates are averages over it, and the intervals may "
            "be too narrow."
        )
    if first := findings.get(_Departure.FIRST):
        later_are_shorter = first.z_score < 0
        way, bias = ("longer", "low") if later_are_shorter else ("shorter", "high")
        sentences.append(
            f"A trajectory's first sojourn is {way} than its later ones, {first.where}. If the "
            f"record begins in the middle of a sojourn, that makes the early rates too {bias}: "
            "leave those sojourns out, or give their age as the option entry."
        )
        if later_are_shorter:
            sentences.append(
                "Trajectories that differ look the same, as the slow ones have fewer sojourns."
            )
    if lacks_censoring and later_are_shorter:
        sentences.append(
            "No sojourn is censored. If each trajectory's unfinished one was left out, that would "
            "look the same, and make the rates too high: count it as censored (the option end)."
        )
    return Note(_code(findings), " ".join(sentences))


def _shares_rounding(sojourns: Sojourns) -> bool:
    """Say whether rounded time stamps alone would make neighbouring durations look dependent.

    Rounding to a step δ gives a stamp an error of variance δ²/12, which lengthens one sojourn and
    shortens the next. For durations of variance σ² their correlation is then -δ²/(12σ²), against a
    standard error of 1/√n. σ is taken from the quartiles, so that a long tail does not hide this.
    """
    if not sojourns.stamped:
        return False
    step = resolution(sojourns).max()
    if step == 0:
        return False
    lower, upper = np.quantile(sojourns.duration[:_ROWS_FOR_QUARTILES], [0.25, 0.75])
    variance = (_SD_PER_IQR * (upper - lower)) ** 2
    standard_error = 1 / np.sqrt(len(sojourns.state))
    return bool(step**2 / 12 > _MOST_ROUNDING_BIAS * standard_error * variance)


def _place_in_trajectory(sojourns: Sojourns) -> Array:
    """Number the sojourns of each trajectory from 0. The shape is (sojourns,)."""
    row = np.arange(len(sojourns.state))
    if sojourns.trajectory is None:
        return row
    in_time = order_by(sojourns.trajectory)
    starts = run_starts(sojourns.trajectory[in_time])
    place = np.empty_like(row)
    place[in_time] = row - np.repeat(starts[:-1], np.diff(starts))
    return place


def _previous_quantile(sojourns: Sojourns, place: Array) -> Array:
    """Give each sojourn the quantile of the duration before it, among those from the same state.

    The quantile is the mid-rank over the number of visits, so that states of any time scale can be
    compared. It is 1/2 where no sojourn leads into this one. The shape is (sojourns,).
    """
    table = life_table_by_state(sojourns)
    mid_rank = run_cumsum(table.leaving, table.starts) - table.leaving / 2
    quantile = (mid_rank / sojourns.visits[table.group])[table.ends_in]
    if sojourns.trajectory is None:
        previous_quantile = np.roll(quantile, 1)
        previous_landing = np.roll(sojourns.next_state, 1)
    else:
        in_time = order_by(sojourns.trajectory)
        previous = np.empty_like(place)
        previous[in_time] = np.roll(in_time, 1)
        previous_quantile = quantile[previous]
        previous_landing = sojourns.next_state[previous]
    previous_quantile[(place == 0) | (previous_landing != sojourns.state)] = 0.5
    return previous_quantile
