"""A check of the pooled method: at one position, the rate is the same wherever a sojourn began."""

import numpy as np

from pdmp.core.arrays import Table, divide
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table
from pdmp.inference.diagnostics.cox_score import cox_score
from pdmp.inference.diagnostics.significance import FEWEST_EVENTS, LEVEL, p_size
from pdmp.numerics.intervals import two_sided_tail


def start_check(sojourns: Sojourns, residuals: Table) -> list[Note]:
    """Warn if the Cox–Snell residuals depend on where their sojourns began.

    If the position alone sets the rate, the residuals are Exp(1) from every start. This is Cox's
    score test with the residual as the time, and the mid-rank of the start as the covariate. A
    plain note says so if the test cannot be made.
    """
    state = residuals["state"]
    jumped = ~residuals["censored"]
    are_numbers = sojourns.states.dtype.kind in "iuf"
    if sojourns.weight is not None or not are_numbers or jumped.sum() < FEWEST_EVENTS:
        text = (
            "Whether the rate depends on where a sojourn began was not checked. That needs states "
            f"that are numbers, {FEWEST_EVENTS} jumps, and no frequencies."
        )
        return [Note("start_unchecked", text)]
    visits = np.bincount(state)
    mid_rank = (np.cumsum(visits) - visits / 2)[state]  # the codes rise with the positions
    one_stratum = np.zeros_like(state)
    table = life_table(one_stratum, residuals["residual"], jumped)
    score, variance = cox_score(mid_rank, one_stratum, np.array([len(state)]), table)
    (p_value,) = two_sided_tail(divide(score, np.sqrt(variance), 0.0))
    if p_value >= LEVEL:
        return []
    way = "more" if score[0] > 0 else "less"
    text = (
        f"At the same position, sojourns that began higher jump {way} often (p {p_size(p_value)}). "
        "So the flow is wrong, or the rate does not depend on the position alone, and the pooled "
        "rate is biased. Quantize the states, and use the adaptive method."
    )
    return [Note.warning("depends_on_start", text)]
