"""A check of the model itself: sojourns from one state should be i.i.d."""

import numpy as np

from pdmp.core.arrays import Array, divide, order_by, run_cumsum, run_starts
from pdmp.core.labels import CENSORED, name_states
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import LifeTable, life_table_by_state
from pdmp.numerics.intervals import two_sided_tail

_LEVEL = 0.01  # for each of the two checks, over all states together
_FEWEST_EVENTS = 30


def dependence_notes(sojourns: Sojourns) -> list[str]:
    """Score tests of a Cox model, by state, with a covariate known before the sojourn."""
    if sojourns.weight is not None:
        return ["Rows with frequencies have no order, so drift and memory were not checked."]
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

    table = life_table_by_state(sojourns)
    middle = run_cumsum(table.leaving, table.starts) - table.leaving / 2
    quantile = (middle / sojourns.visits[table.group])[table.ends_in]

    checks = {
        "Durations drift over the record": place,
        "Durations depend on the length of the sojourn before": np.where(
            follows, quantile[previous], 0.5
        ),
    }
    notes = []
    for finding, covariate in checks.items():
        score, variance, events = _scores(covariate, sojourns, table)
        tested = (events >= _FEWEST_EVENTS) & (variance > 0)
        p_values = two_sided_tail(
            np.append(score[tested], score.sum())
            / np.sqrt(np.append(variance[tested], variance.sum() or np.inf))
        )
        # Half of the level goes to all states together, half to the single states.
        adjusted = 2 * np.append(p_values[:-1] * tested.sum(), p_values[-1])
        if events.sum() >= _FEWEST_EVENTS and adjusted.min() < _LEVEL:
            found = sojourns.states[tested][adjusted[:-1] < _LEVEL]
            where = f"from {name_states(found)}" if len(found) else "over all states together"
            size = f"= {adjusted.min():.1g}" if adjusted.min() > 1e-12 else "< 1e-12"
            notes.append(
                f"{finding}, {where} (p {size}). The model has no such memory: the rates are "
                "averages over it, and the intervals may be too narrow."
            )
    return notes


def _scores(covariate: Array, sojourns: Sojourns, table: LifeTable) -> tuple[Array, Array, Array]:
    """By state: the covariate of those who jump less its mean among those at risk, summed."""
    state, count = sojourns.state, len(sojourns.states)
    # Centred, so that the running sums keep their digits.
    covariate = covariate - divide(np.bincount(state, covariate, count), sojourns.visits)[state]
    mean = divide(table.sum_at_risk(covariate), table.at_risk)
    gaps = (covariate - mean[table.ends_in]) * sojourns.is_event
    without_replacement = divide(table.at_risk - table.events, table.at_risk - 1, 0.0)
    variance = np.bincount(state, gaps**2 * without_replacement[table.ends_in], count)
    return np.bincount(state, gaps, count), variance, sojourns.count_by_state(sojourns.is_event)
