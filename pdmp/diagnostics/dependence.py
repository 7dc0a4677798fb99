"""A check of the model itself: sojourns from one state should be i.i.d."""

import numpy as np

from pdmp.arrays import Array, divide, order_by, run_cumsum, run_starts
from pdmp.counting.sojourns import Sojourns
from pdmp.intervals import two_sided_tail
from pdmp.labels import CENSORED, name_states

_LEVEL = 0.01  # for each of the two checks, over all states together
_FEWEST_EVENTS = 30


def dependence_notes(sojourns: Sojourns) -> list[str]:
    """Score tests of a Cox model, by state, with a covariate known before the sojourn."""
    count = len(sojourns.state)
    trajectory = np.zeros(count, int) if sojourns.trajectory is None else sojourns.trajectory
    in_time = order_by(trajectory)
    bounds = run_starts(trajectory[in_time])
    place = np.empty(count)
    place[in_time] = np.arange(count) - np.repeat(bounds[:-1], np.diff(bounds))
    previous = np.empty(count, dtype=np.intp)
    previous[in_time] = np.roll(in_time, 1)
    follows = (place > 0) & (sojourns.next_state[previous] == sojourns.state)
    follows &= sojourns.next_state[previous] != CENSORED

    order = order_by(sojourns.state, sojourns.duration)
    state, duration = sojourns.state[order], sojourns.duration[order]
    by_state, ties = run_starts(state), run_starts(state, duration)
    sizes = np.diff(by_state)
    middle = np.repeat((ties[:-1] + ties[1:]) / 2, np.diff(ties))
    quantile = np.empty(count)
    quantile[order] = (middle - np.repeat(by_state[:-1], sizes)) / np.repeat(sizes, sizes)
    event = sojourns.is_event[order]

    checks = {
        "Durations drift over the record": place,
        "Durations depend on the length of the sojourn before": np.where(
            follows, quantile[previous], 0.5
        ),
    }
    notes = []
    for finding, covariate in checks.items():
        score, variance, events = _scores(covariate[order], event, by_state, ties)
        tested = (events >= _FEWEST_EVENTS) & (variance > 0)
        p_values = two_sided_tail(
            np.append(score[tested], score.sum())
            / np.sqrt(np.append(variance[tested], variance.sum() or np.inf))
        )
        # Half of the level goes to all states together, half to the single states.
        adjusted = 2 * np.append(p_values[:-1] * tested.sum(), p_values[-1])
        if events.sum() >= _FEWEST_EVENTS and adjusted.min() < _LEVEL:
            found = sojourns.states[state[by_state[:-1]][tested][adjusted[:-1] < _LEVEL]]
            where = f"from {name_states(found)}" if len(found) else "over all states together"
            size = f"= {adjusted.min():.1g}" if adjusted.min() > 1e-12 else "< 1e-12"
            notes.append(
                f"{finding}, {where} (p {size}). The model has no such memory: the rates are "
                "averages over it, and the intervals may be too narrow."
            )
    return notes


def _scores(
    covariate: Array, event: Array, by_state: Array, ties: Array
) -> tuple[Array, Array, Array]:
    """By state: the covariate of those who jump less its mean among those at risk, summed."""
    sizes = np.diff(by_state)
    covariate = covariate - np.repeat(np.add.reduceat(covariate, by_state[:-1]) / sizes, sizes)
    first = np.repeat(ties[:-1], np.diff(ties))
    at_risk = np.repeat(by_state[1:], sizes) - first
    # Centred values sum to 0, so those still at risk sum to minus those who left.
    mean = -(run_cumsum(covariate, by_state) - covariate)[first] / at_risk
    gaps = (covariate - mean) * event
    jumping = np.repeat(np.add.reduceat(event, ties[:-1], dtype=np.int64), np.diff(ties))
    without_replacement = divide(at_risk - jumping, at_risk - 1, 0.0)
    parts = (gaps, gaps**2 * without_replacement, event.astype(float))
    score, variance, events = (np.add.reduceat(part, by_state[:-1]) for part in parts)
    return score, variance, events
