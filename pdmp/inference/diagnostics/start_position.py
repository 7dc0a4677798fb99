"""A check of the pooled method: at one position, the rate is the same wherever a sojourn began."""

import numpy as np

from pdmp.core.arrays import Table, divide
from pdmp.core.notes import Note, Severity
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table
from pdmp.inference.diagnostics.cox_score import cox_score
from pdmp.inference.diagnostics.significance import FEWEST_EVENTS, LEVEL, p_size
from pdmp.numerics.intervals import two_sided_tail

DEPENDS_ON_START = "depends_on_start"
# A dependence is gross if the rates from the lowest and the highest start differ by this factor,
# with so many standard errors to spare. Lower limits would warn of chance, or of smoothing's bias.
_GROSS_RATIO = 1.25
_SPARE_ERRORS = 4


def start_check(sojourns: Sojourns, residuals: Table, is_only_check: bool) -> list[Note]:
    """Say if the Cox–Snell residuals depend on where their sojourns began.

    If the position alone sets the rate, the residuals are Exp(1) from every start. This is Cox's
    score test with the residual as the time, and the mid-rank of the start as the covariate.

    A finding is a warning if it is gross, or if the states are too rare for any other check.
    """
    state = residuals["state"]
    jumped = ~residuals["censored"]
    are_numbers = sojourns.states.dtype.kind in "iuf"
    if sojourns.weight is not None or not are_numbers or jumped.sum() < FEWEST_EVENTS:
        text = (
            "Whether the rate depends on where a sojourn began was not checked. That needs states "
            f"that are numbers, {FEWEST_EVENTS} jumps, and no frequencies."
        )
        return [Note.assumption("start_unchecked", text)]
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
    # One Newton step from 0 gives the effect of a rank as U/V, with the standard error 1/√V.
    least_effect = (abs(score[0]) - _SPARE_ERRORS * np.sqrt(variance[0])) / variance[0]
    is_gross = least_effect * np.ptp(mid_rank) > np.log(_GROSS_RATIO)
    severity = Severity.WARNING if is_gross or is_only_check else Severity.NOTE
    return [Note(DEPENDS_ON_START, text, severity)]
