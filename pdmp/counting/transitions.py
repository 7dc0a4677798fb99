"""The transition probabilities R̂(y|x) of the post-jump chain."""

import numpy as np

from pdmp.core.arrays import Array, Table, divide, run_cumsum
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns
from pdmp.counting.processes import Counting, count_processes
from pdmp.counting.risk import RiskSet


def transition_table(sojourns: Sojourns) -> Table:
    """Proportions, or Aalen–Johansen where a state has censoring or late entry. Only pairs seen."""
    counting = count_processes(sojourns)
    visits = counting.visits[counting.pair_state]
    probability = counting.pair_counts / visits
    variance = probability * (1 - probability) / visits
    censored = counting.pair_next == CENSORED
    late = sojourns.count_by_state(sojourns.entries > 0)[counting.pair_state] > 0
    for state in np.unique(counting.pair_state[(censored | late) & (visits > 1)]):
        pairs, risk = counting.pairs_of(state), RiskSet.of_state(sojourns, state)
        probability[pairs], variance[pairs] = _aalen_johansen(counting, state, risk)
    alone = visits < 2
    table = {
        "state": counting.pair_state,
        "next_state": counting.pair_next,
        "count": counting.pair_counts,
        "probability": np.where(alone, np.nan, probability),
        "std_error": np.where(alone, np.nan, np.sqrt(np.maximum(variance, 0))),
    }
    return {name: column[~censored] for name, column in table.items()}


def _aalen_johansen(counting: Counting, state: int, sample: RiskSet) -> tuple[Array, Array]:
    """The final cumulative incidence of each pair of a state, and its delta-method variance.

    These are the last values of `incidence_table`, which takes six times as long to make them all.
    """
    pairs, rows = counting.pairs_of(state), counting.rows_of_state(state)
    starts = counting.starts[pairs.start : pairs.stop + 1] - rows.start
    lengths = np.diff(starts)
    step = np.searchsorted(sample.time, counting.time[rows])
    ended = counting.leaving[rows] * np.repeat(counting.pair_next[pairs] != CENSORED, lengths)
    at_risk = sample.at_risk.astype(float)
    all_ended = np.bincount(step, ended, len(at_risk))
    survival_before = np.append(1.0, np.cumprod(1 - divide(all_ended, at_risk, 0.0))[:-1])[step]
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
