"""Durations of 0 that no rounding explains, as when the rows of a log are repeated."""

from dataclasses import replace

import numpy as np

from pdmp.core.labels import name_states
from pdmp.core.notes import DOUBTED_GRID, Note
from pdmp.core.sojourns import Sojourns
from pdmp.reading.materiality import could_move_rates

MANY_ZEROS = "many_zeros"
# Rounding explains up to so many zeros for each jump within so many steps of the clock. That holds
# even for a rate as steep as Weibull's with the shape 0.2; a stricter limit would warn of bursts.
_ZEROS_PER_EARLY_JUMP = 2
_EARLY_STEPS = 10


def doubt_zeros(sojourns: Sojourns) -> Sojourns:
    """Warn of jumps at the age 0, which raise a mean rate as they add no time at risk."""
    if sojourns.duration.min() > 0 or any(n.code in DOUBTED_GRID.values() for n in sojourns.notes):
        return sojourns
    is_zero = sojourns.is_event & (sojourns.duration == 0)
    is_later = sojourns.is_event & ~is_zero
    # Each state may have its own clock, whose step is at most its shortest duration.
    steps = np.full(len(sojourns.states), np.inf)
    np.minimum.at(steps, sojourns.state[is_later], sojourns.duration[is_later])
    is_early = is_later & (sojourns.duration <= _EARLY_STEPS * steps[sojourns.state])
    zeros = sojourns.count_by_state(is_zero)
    later = sojourns.count_by_state(is_later)
    unexplained = zeros - _ZEROS_PER_EARLY_JUMP * sojourns.count_by_state(is_early)
    doubted = [
        state
        for state in np.flatnonzero((unexplained > 0) & (later > 0))
        if could_move_rates(unexplained[state], later[state])
    ]
    if not doubted:
        return sojourns
    doubt = Note.warning(
        MANY_ZEROS,
        f"From {name_states(sojourns.states[doubted])}, {zeros[doubted].sum():,} of "
        f"{(zeros + later)[doubted].sum():,} jumps come after a duration of 0, which is more than "
        "rounding would give. If rows are repeated, or 0 stands for a missing value, the rates are "
        "too high: remove those rows. If the jumps are real, set the option rounding to nearest "
        "(--rounding nearest).",
    )
    return replace(sojourns, notes=(*sojourns.notes, doubt))
