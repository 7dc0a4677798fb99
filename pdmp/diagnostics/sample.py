"""What the sojourns can and cannot support, whatever the method."""

import numpy as np

from pdmp.arrays import Array, divide
from pdmp.estimators.contract import Evidence
from pdmp.labels import CENSORED, UNKNOWN, name_states

_FEW_VISITS = 30
_COARSE = 0.02  # the share of sojourns within the first step of the clock


def sample_notes(evidence: Evidence, pooled: bool) -> list[str]:
    return [
        *_visits(evidence, pooled),
        *_endings(evidence),
        *_boundary(evidence),
        *_clock(evidence),
    ]


def _about(evidence: Evidence, affected: Array, note: str) -> list[str]:
    states = evidence.counting.states[affected]
    return [note.format(name_states(states))] if len(states) else []


def _by_state(evidence: Evidence, by_row: Array) -> Array:
    return evidence.counting.sum_by_state(evidence.counting.sum_by_pair(by_row))


def _visits(evidence: Evidence, pooled: bool) -> list[str]:
    counting = evidence.counting
    visits = counting.visits
    notes = _about(
        evidence,
        visits == 0,
        "No sojourn starts from {} (absorbing, or reached only at the end), so the rate there is "
        "missing.",
    )
    if pooled:
        notes += _about(
            evidence,
            visits == 1,
            "Only one sojourn starts from {}. The rate there rests on other sojourns that pass "
            "by, and is missing if none does.",
        )
        return notes + ["No unforced jump was seen, so the rate is 0."] * (
            not counting.events.any()
        )
    notes += _about(evidence, visits == 1, "Seen only once, so the rate is missing: {}.")
    notes += _about(
        evidence,
        (visits > 1) & (visits < _FEW_VISITS),
        f"Too few visits (under {_FEW_VISITS}) for a dependable rate: {{}}. Consider merging or "
        "quantizing states.",
    )
    notes += _about(
        evidence,
        (visits > 1) & (counting.state_events == 0),
        "No unforced jump was seen from {}: every sojourn was forced or censored. Its own "
        "sojourns give rate 0, with the upper bound for a constant rate.",
    )
    real = counting.pair_next >= 0
    moves = (real & (counting.pair_state != counting.pair_next)).sum()
    possible = np.count_nonzero(visits) * (len(visits) - 1)
    if moves < possible:
        notes.append(
            f"{possible - moves:,} of the {possible:,} transitions between different states were "
            "never seen. They have no row in the tables: nothing is estimated for them."
        )
    return notes


def _endings(evidence: Evidence) -> list[str]:
    counting = evidence.counting
    censored, unknown = (
        counting.pair_counts[counting.pair_next == code].sum() for code in (CENSORED, UNKNOWN)
    )
    notes = []
    if censored:
        notes.append(
            f"{censored:,} of {counting.jumps:,} sojourns are censored. They count as time at "
            "risk, on the assumption that the end of observation says nothing of the next jump. "
            "Transition probabilities are Aalen–Johansen estimates: what a row lacks of 1 is the "
            "chance of no jump by the longest time seen."
        )
    if unknown:
        notes.append(
            f"{unknown:,} completed sojourn(s) have no known next state. They count as jumps, and "
            "have a row of their own, with an empty next state, among the transitions."
        )
    return notes


def _boundary(evidence: Evidence) -> list[str]:
    counting = evidence.counting
    exit_time = counting.per_row(counting.exit_times[counting.pair_state])
    bounded = np.isfinite(counting.exit_times) & (counting.visits > 1)
    reached = _by_state(evidence, counting.leaving * (counting.time >= exit_time))
    nearly = _by_state(
        evidence, counting.events * (counting.events > 2) * (counting.time > exit_time * 0.995)
    )
    notes = _about(
        evidence,
        bounded & (reached < 5),
        "From {}, the risk set empties early: no forced jump, or under five, reached the exit "
        "time. Little is known of the rate near the boundary.",
    )
    return notes + _about(
        evidence,
        (nearly > 0) & (reached == 0),
        "From {}, several equal durations fall just short of the exit time and count as unforced "
        "jumps. If they are forced jumps that were rounded, round the exit time in the same way.",
    )


def _clock(evidence: Evidence) -> list[str]:
    counting, step = evidence.counting, evidence.step
    zeros = _by_state(evidence, counting.events * (counting.time == 0))
    notes = [f"{int(zeros.sum()):,} duration(s) are 0. They count as jumps at time 0."] * bool(
        zeros.any()
    )
    if not step:
        return notes
    first = _by_state(evidence, counting.events * (np.abs(counting.time - step) < step / 2))
    notes.append(f"Durations lie on a grid of step {step:.4g}, and are taken as rounded to it.")
    notes += _about(
        evidence,
        (divide(zeros + first, counting.visits, 0) > _COARSE) & (zeros + first >= 3),
        "Times are too coarse for a rate at exactly 0 from {}: many sojourns end within one step "
        "of the clock, so the rate describes the first few steps.",
    )
    return notes + _about(
        evidence,
        (first >= 20) & (zeros == 0),
        "From {}, many durations are one step long and none is 0. If times were rounded up, or the "
        "shortest were dropped, the rate at 0 is too low; for rounding up, subtract half a step.",
    )
