"""The transition probabilities R̂(y|x) of the post-jump chain."""

import numpy as np

from pdmp.arrays import Array, Table, divide, run_cumsum
from pdmp.counting.processes import Counting
from pdmp.labels import CENSORED


def transition_table(counting: Counting) -> Table:
    """Proportions, or Aalen–Johansen where a state has censored sojourns. Only pairs seen."""
    visits = counting.visits[counting.pair_state]
    probability = counting.pair_counts / visits
    variance = probability * (1 - probability) / visits
    censored = counting.pair_next == CENSORED
    for state in counting.pair_state[censored & (probability < 1)]:
        pairs = counting.pairs_of(state)
        probability[pairs], variance[pairs] = _aalen_johansen(counting, state)
    alone = visits < 2
    table = {
        "state": counting.pair_state,
        "next_state": counting.pair_next,
        "count": counting.pair_counts,
        "probability": np.where(alone, np.nan, probability),
        "std_error": np.where(alone, np.nan, np.sqrt(np.maximum(variance, 0))),
    }
    return {name: column[~censored] for name, column in table.items()}


def _aalen_johansen(counting: Counting, state: int) -> tuple[Array, Array]:
    """The final cumulative incidence of each pair of a state, and its delta-method variance."""
    pairs, rows = counting.pairs_of(state), counting.rows_of_state(state)
    starts = counting.starts[pairs.start : pairs.stop + 1] - rows.start
    lengths = np.diff(starts)
    _, step = np.unique(counting.time[rows], return_inverse=True)
    ended = counting.leaving[rows] * np.repeat(counting.pair_next[pairs] != CENSORED, lengths)
    at_risk = np.cumsum(np.bincount(step, counting.leaving[rows])[::-1])[::-1]
    all_ended = np.bincount(step, ended)
    survival_before = np.append(1.0, np.cumprod(1 - all_ended / at_risk)[:-1])[step]
    greenwood = divide(all_ended, at_risk * (at_risk - all_ended), 0.0)
    greenwood_before = (np.cumsum(greenwood) - greenwood)[step]
    risk = at_risk[step]
    gain = survival_before * ended / risk
    probability = np.add.reduceat(gain, starts[:-1])
    to_come = np.repeat(probability, lengths) - run_cumsum(gain, starts)
    terms = (
        ((to_come + gain) ** 2 - to_come**2) * greenwood_before
        + gain * survival_before * (risk - ended) / risk**2
        - 2 * to_come * gain / risk
    )
    return probability, np.add.reduceat(terms, starts[:-1])
