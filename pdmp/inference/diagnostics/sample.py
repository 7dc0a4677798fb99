"""What the sojourns can and cannot support, whatever the method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.labels import CENSORED, UNKNOWN, name_states
from pdmp.core.notes import Note, Severity
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table_by_state
from pdmp.counting.processes import pair_keys
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import resolution
from pdmp.inference.diagnostics.found_resets import MEASURED_ENTRY
from pdmp.inference.diagnostics.late_entry import is_somewhat_thin
from pdmp.reading.materiality import could_move_rates, severity_of_count

# Each of these limits trades a weakness that goes unmentioned against a note on sound data.
_FEW_VISITS = 30  # at which even a constant rate has a standard error of 18%
_FEWEST_FORCED = 5  # jumps, for the rate near the boundary to be known
_NEAR_EXIT = 0.995  # the share of the exit time beyond which a duration may be that time, rounded
_FEWEST_ALIKE = 3  # jumps at one age, or in one step of the clock, that are no accident
_COARSE = 0.02  # the share of sojourns that end within the first step of the clock
_FIRST_STEP = 1.25  # in steps: safely past the clock's first tick, and short of the next


def sample_notes(
    sojourns: Sojourns, pools_states: bool, has_likelihood: bool, of_entry: Severity
) -> list[Note]:
    """Give the notes on the sample that matter to a method with these two traits.

    A note that concerns only the rate on entry has the severity `of_entry`.
    """
    if has_likelihood:  # then no state stands on its own sojourns, and ties have their likelihood
        return [*_endings(sojourns), *_late_entry(sojourns)]
    return [
        *_unvisited(sojourns),
        *(_pooled_visits(sojourns) if pools_states else _statewise_visits(sojourns)),
        *_endings(sojourns),
        *_boundary(sojourns),
        *_clock(sojourns, of_entry),
        *_late_entry(sojourns),
        *_thin_risk_sets(sojourns),
    ]


def about(sojourns: Sojourns, affected: Array, note: Note) -> Iterator[Note]:
    """Yield the note with the affected states named in place of its "{}", if there are any.

    The states are given by a mask or by their codes.
    """
    states = sojourns.states[affected]
    if len(states):
        yield replace(note, text=note.text.format(name_states(states)))


def _unvisited(sojourns: Sojourns) -> Iterator[Note]:
    yield from about(
        sojourns,
        sojourns.visits == 0,
        Note.assumption(
            "unvisited_state",
            "No sojourn starts from {} (absorbing, or reached only at the end), so the rate "
            "there is missing.",
        ),
    )


def _pooled_visits(sojourns: Sojourns) -> Iterator[Note]:
    """Note what is too scarce even for a method that shares sojourns between states."""
    yield from about(
        sojourns,
        sojourns.visits == 1,
        Note.assumption(
            "single_visit",
            "Only one sojourn starts from {}. The rate there rests on other sojourns that pass "
            "by, and is missing if none does.",
        ),
    )
    if not sojourns.is_event.any():
        yield Note("no_jumps", "No unforced jump was seen, so the rate is 0.")


def _statewise_visits(sojourns: Sojourns) -> Iterator[Note]:
    """Note what is too scarce for a method that takes each state alone."""
    visits = sojourns.visits
    yield from about(
        sojourns, visits == 1, Note("single_visit", "Seen only once, so the rate is missing: {}.")
    )
    yield from about(
        sojourns,
        (visits > 1) & (visits < _FEW_VISITS),
        Note(
            "few_visits",
            f"Too few visits (under {_FEW_VISITS}) for a dependable rate: {{}}. Consider merging "
            "or quantizing states.",
        ),
    )
    yield from about(
        sojourns,
        (visits > 1) & (sojourns.count_by_state(sojourns.is_event) == 0),
        Note(
            "state_without_jumps",
            "No unforced jump was seen from {}: every sojourn was forced or censored. Its own "
            "sojourns give rate 0, with the upper bound for a constant rate.",
        ),
    )
    seen = _transitions_seen(sojourns)
    possible = np.count_nonzero(visits) * (len(visits) - 1)
    if seen < possible:
        yield Note.assumption(
            "unseen_transitions",
            f"{possible - seen:,} of the {possible:,} transitions between different states "
            "were never seen. They have no row in the tables: nothing is estimated for them.",
        )


def _transitions_seen(sojourns: Sojourns) -> int:
    """Count the pairs of different states between which a jump was seen."""
    moves = (sojourns.next_state >= 0) & (sojourns.next_state != sojourns.state)
    keys = pair_keys(sojourns)[moves]
    if keys.max(initial=0) < len(keys):  # then counting is faster than sorting
        return int(np.count_nonzero(np.bincount(keys)))
    return len(np.unique(keys))


def _endings(sojourns: Sojourns) -> Iterator[Note]:
    """Say how sojourns count that are censored, or have no known next state."""
    censored = sojourns.count_by_state(sojourns.next_state == CENSORED).sum()
    if censored:
        yield Note.assumption(
            "independent_censoring",
            f"{censored:,} of {sojourns.visits.sum():,} sojourns are censored. They count as "
            "time at risk, on the assumption that the end of observation says nothing of the "
            "next jump. Transition probabilities are Aalen–Johansen estimates: what a row "
            "lacks of 1 is the chance of no jump by the longest time seen.",
        )
    unknown = sojourns.count_by_state(sojourns.next_state == UNKNOWN).sum()
    if unknown:
        known = sojourns.count_by_state(sojourns.next_state >= 0).sum()
        has_transitions = known and len(sojourns.states) > 1  # unlike a survival table
        yield Note(
            "unknown_next_state",
            f"{unknown:,} completed sojourn(s) have no known next state. They count as jumps, "
            "and have a row of their own, with an empty next state, among the transitions.",
            severity_of_count(unknown, known + unknown) if has_transitions else Severity.ASSUMPTION,
        )


def _boundary(sojourns: Sojourns) -> Iterator[Note]:
    """Note the states whose exit time is seldom reached."""
    exits = sojourns.exit_times
    reached = sojourns.count_by_state(sojourns.duration >= exits[sojourns.state])
    yield from about(
        sojourns,
        np.isfinite(exits) & (sojourns.visits > 1) & (reached < _FEWEST_FORCED),
        Note(
            "boundary_unreached",
            "From {}, the risk set empties early: no forced jump, or under five, reached the exit "
            "time. Little is known of the rate near the boundary.",
        ),
    )


def ties_near_exit(sojourns: Sojourns) -> Iterator[Note]:
    """Name the states whose exit time is never reached, but narrowly missed by tied durations."""
    if np.isinf(sojourns.exit_times).all():
        return
    exits = sojourns.exit_times[sojourns.state]
    is_unreached = sojourns.count_by_state(sojourns.duration >= exits) == 0
    is_near = (sojourns.duration > exits * _NEAR_EXIT) & is_unreached[sojourns.state]
    if not is_near.any():
        return
    table = life_table_by_state(sojourns.take(is_near))
    is_tied = table.events >= _FEWEST_ALIKE
    tied = np.bincount(table.group[is_tied], table.events[is_tied], len(sojourns.states))
    others = sojourns.count_by_state(sojourns.is_event) - tied
    is_material = any(map(could_move_rates, tied, others))
    yield from about(
        sojourns,
        tied > 0,
        Note(
            "ties_near_exit",
            "From {}, several equal durations fall just short of the exit time and count as "
            "unforced jumps. If they are forced jumps that were rounded, the rates are too high: "
            "round the exit time (the option exit_time) in the same way.",
            Severity.WARNING if is_material else Severity.NOTE,
        ),
    )


def _clock(sojourns: Sojourns, of_entry: Severity) -> Iterator[Note]:
    """Note durations of 0, rounded durations, and a clock too coarse for the rate on entry."""
    duration = sojourns.duration
    zeros = sojourns.count_by_state(sojourns.is_event & (duration == 0))
    if zeros.any():
        yield Note(
            "zero_durations",
            f"{zeros.sum():,} duration(s) are 0. They count as jumps at time 0.",
            severity_of_count(zeros.sum(), sojourns.visits.sum()),
        )
    step = resolution(sojourns)
    steps = step[(step > 0) & (sojourns.visits > 0)]
    if not len(steps):
        return
    sizes = " to ".join(dict.fromkeys(f"{each:.4g}" for each in (steps.min(), steps.max())))
    yield Note.assumption(
        "rounded_durations",
        f"Durations lie on a grid of step {sizes}, and are taken as rounded to it.",
    )
    in_first_step = (duration > 0) & (duration < _FIRST_STEP * step[sojourns.state])
    early = zeros + sojourns.count_by_state(sojourns.is_event & in_first_step)
    yield from about(
        sojourns,
        (divide(early, sojourns.visits, 0) > _COARSE) & (early >= _FEWEST_ALIKE),
        Note(
            "coarse_clock",
            "Times are too coarse for a rate at exactly 0 from {}: many sojourns end within one "
            "step of the clock, so the rate describes the first few steps.",
            of_entry,
        ),
    )


def _late_entry(sojourns: Sojourns) -> Iterator[Note]:
    if sojourns.entry is None:
        return
    is_told = any(note.code == MEASURED_ENTRY for note in sojourns.notes)
    yield Note(
        "late_entry",
        f"{sojourns.count_by_state(sojourns.entry > 0).sum():,} of {sojourns.visits.sum():,} "
        "sojourns entered late, and are at risk only from then on. A state's rate is that at "
        "the first age observed (observed_from); its survival and transitions are those of a "
        "sojourn that has reached that age.",
        Severity.ASSUMPTION if is_told else Severity.NOTE,
    )


def _thin_risk_sets(sojourns: Sojourns) -> Iterator[Note]:
    """Note the states whose risk set, under late entry, starts small or empties for a while."""
    if sojourns.entry is None:
        return
    broken = np.zeros(len(sojourns.states), dtype=bool)
    for state in np.flatnonzero(sojourns.visits >= _FEW_VISITS).tolist():
        risk = RiskSet.of_state(sojourns, state)
        broken[state] = (risk.gaps < risk.reach).any()
    yield from about(
        sojourns,
        is_somewhat_thin(sojourns),
        Note(
            "thin_start",
            "From {}, some jumps came while few sojourns had entered. That makes Nelson–Aalen "
            "and the transition probabilities unstable. Raise the earliest entries to a later "
            "age.",
        ),
    )
    yield from about(
        sojourns,
        broken,
        Note(
            "gap_in_risk_set",
            "From {}, no sojourn was at risk over a stretch of ages. Its own sojourns give no rate "
            "there, and no survival past it; the transition probabilities are not to be trusted.",
        ),
    )
