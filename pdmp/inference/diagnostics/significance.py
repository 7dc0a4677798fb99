"""When a check that is made for each state, and for all together, has found something."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import name_states

# The chance of a false alarm from one check, over all states. Lower would miss weaker faults.
LEVEL = 0.01
# With fewer jumps a score is too far from normal, so the state is not tested alone.
FEWEST_EVENTS = 30
_SMALLEST_P = 1e-12  # below which the digits of an approximate tail mean nothing


def where_significant(states: Array, p_by_state: Array, p_overall: float) -> str | None:
    """Say in which states a check rejects, and with what p-value. Give None if it does not.

    Bonferroni's correction gives half of LEVEL to all states together, and shares the other half
    among the k single states. So the adjusted p-values are 2 p_overall and 2 k p_by_state.

    Args:
        states: The labels of the states that were tested alone, of shape (k,).
        p_by_state: Their p-values, of shape (k,).
        p_overall: The p-value of the statistic summed over all states.
    """
    adjusted = 2 * len(states) * p_by_state
    smallest = np.append(adjusted, 2 * p_overall).min()
    if not smallest < LEVEL:
        return None
    rejected = states[adjusted < LEVEL]
    where = f"from {name_states(rejected)}" if len(rejected) else "over all states together"
    return f"{where} (p {p_size(smallest)})"


def p_size(p_value: float) -> str:
    """Write what follows "p" in a note, such as "= 0.003"."""
    return f"= {p_value:.1g}" if p_value > _SMALLEST_P else f"< {_SMALLEST_P:g}"
