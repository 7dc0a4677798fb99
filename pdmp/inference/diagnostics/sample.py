"""What the sojourns can and cannot support, whatever the method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.labels import CENSORED, UNKNOWN, name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table_by_state
from pdmp.counting.processes import pair_keys
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import resolution

_FEW_VISITS = 30
_COARSE = 0.02  # the share of sojourns within the first step of the clock
# What the early jumps may add to the variance of Nelson–Aalen: one jump among five at risk.
_THIN_START = 0.04


def sample_notes(sojourns: Sojourns, pooled: bool, modelled: bool) -> list[Note]:
    if modelled:  # then no state stands on its own sojourns, and ties have their likelihood
        return [*_endings(sojourns), *_late_entry(sojourns)]
    parts = _visits(sojourns, pooled), _endings(sojourns), _boundary(sojourns), _clock(sojourns)
    return [
        note for part in (*parts, _late_entry(sojourns), _thin_risk_sets(sojourns)) for note in part
    ]


def about(sojourns: Sojourns, affected: Array, note: Note) -> Iterator[Note]:
    """The note with the affected states named in it, if there are any."""
    if len(states := sojourns.states[affected]):
        yield replace(note, text=note.text.format(name_states(states)))


def _visits(sojourns: Sojourns, pooled: bool) -> Iterator[Note]:
    visits = sojourns.visits
    yield from about(
        sojourns,
        visits == 0,
        Note(
            "unvisited_state",
            "No sojourn starts from {} (absorbing, or reached only at the end), so the rate "
            "there is missing.",
        ),
    )
    if pooled:
        yield from about(
            sojourns,
            visits == 1,
            Note(
                "single_visit",
                "Only one sojourn starts from {}. The rate there rests on other sojourns that pass "
                "by, and is missing if none does.",
            ),
        )
        if not sojourns.is_event.any():
            yield Note("no_jumps", "No unforced jump was seen, so the rate is 0.")
        return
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
    moving = (sojourns.next_state >= 0) & (sojourns.next_state != sojourns.state)
    pairs = pair_keys(sojourns)[moving]
    few = pairs.max(initial=0) < len(pairs)
    moves = np.count_nonzero(np.bincount(pairs)) if few else len(np.unique(pairs))
    if moves < (possible := np.count_nonzero(visits) * (len(visits) - 1)):
        yield (
            Note(
                "unseen_transitions",
                f"{possible - moves:,} of the {possible:,} transitions between different states "
                "were never seen. They have no row in the tables: nothing is estimated for them.",
            )
        )


def _endings(sojourns: Sojourns) -> Iterator[Note]:
    if censored := sojourns.count_by_state(sojourns.next_state == CENSORED).sum():
        yield (
            Note.assumption(
                "independent_censoring",
                f"{censored:,} of {sojourns.visits.sum():,} sojourns are censored. They count as "
                "time at risk, on the assumption that the end of observation says nothing of the "
                "next jump. Transition probabilities are Aalen–Johansen estimates: what a row "
                "lacks of 1 is the chance of no jump by the longest time seen.",
            )
        )
    if unknown := sojourns.count_by_state(sojourns.next_state == UNKNOWN).sum():
        yield (
            Note(
                "unknown_next_state",
                f"{unknown:,} completed sojourn(s) have no known next state. They count as jumps, "
                "and have a row of their own, with an empty next state, among the transitions.",
            )
        )


def _boundary(sojourns: Sojourns) -> Iterator[Note]:
    exits, table = sojourns.exit_times, life_table_by_state(sojourns)
    reached = sojourns.count_by_state(sojourns.duration >= exits[sojourns.state])
    tied = (table.events > 2) & (table.time > exits[table.group] * 0.995)
    yield from about(
        sojourns,
        np.isfinite(exits) & (sojourns.visits > 1) & (reached < 5),
        Note(
            "boundary_unreached",
            "From {}, the risk set empties early: no forced jump, or under five, reached the exit "
            "time. Little is known of the rate near the boundary.",
        ),
    )
    yield from about(
        sojourns,
        (np.bincount(table.group[tied], minlength=len(exits)) > 0) & (reached == 0),
        Note(
            "ties_near_exit",
            "From {}, several equal durations fall just short of the exit time and count as "
            "unforced jumps. If they are forced jumps that were rounded, round the exit time in "
            "the same way.",
        ),
    )


def _clock(sojourns: Sojourns) -> Iterator[Note]:
    duration, step = sojourns.duration, resolution(sojourns)
    zeros = sojourns.count_by_state(sojourns.is_event & (duration == 0))
    if zeros.any():
        yield Note(
            "zero_durations", f"{zeros.sum():,} duration(s) are 0. They count as jumps at time 0."
        )
    if not len(steps := step[(step > 0) & (sojourns.visits > 0)]):
        return
    first = sojourns.count_by_state(
        sojourns.is_event & (duration > 0) & (duration < 1.25 * step[sojourns.state])
    )
    sizes = " to ".join(dict.fromkeys(f"{each:.4g}" for each in (steps.min(), steps.max())))
    yield Note(
        "rounded_durations",
        f"Durations lie on a grid of step {sizes}, and are taken as rounded to it.",
    )
    yield from about(
        sojourns,
        (divide(zeros + first, sojourns.visits, 0) > _COARSE) & (zeros + first >= 3),
        Note(
            "coarse_clock",
            "Times are too coarse for a rate at exactly 0 from {}: many sojourns end within one "
            "step of the clock, so the rate describes the first few steps.",
        ),
    )


def _late_entry(sojourns: Sojourns) -> Iterator[Note]:
    if sojourns.entry is None:
        return
    yield (
        Note(
            "late_entry",
            f"{sojourns.count_by_state(sojourns.entry > 0).sum():,} of {sojourns.visits.sum():,} "
            "sojourns entered late, and are at risk only from then on. A state's rate is that at "
            "the first age observed (observed_from); its survival and transitions are those of a "
            "sojourn that has reached that age.",
        )
    )


def _thin_risk_sets(sojourns: Sojourns) -> Iterator[Note]:
    if sojourns.entry is None:
        return
    thin, broken = np.zeros((2, len(sojourns.states)), dtype=bool)
    for state in np.flatnonzero(sojourns.visits >= _FEW_VISITS).tolist():
        risk = RiskSet.of_state(sojourns, state)
        early = slice(risk.at_risk.argmax())
        thin[state] = divide(risk.events, risk.at_risk**2.0, 0.0)[early].sum() > _THIN_START
        broken[state] = (risk.gaps < risk.reach).any()
    yield from about(
        sojourns,
        thin,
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
