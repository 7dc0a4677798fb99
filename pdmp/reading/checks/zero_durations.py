"""Durations of 0 that no rounding explains, as when the rows of a log are repeated."""

from dataclasses import replace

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
    times = sojourns.duration[sojourns.is_event]
    counts = sojourns.weights[sojourns.is_event]
    is_zero = times == 0
    if is_zero.all():
        return sojourns
    step = times[~is_zero].min()
    zeros = counts[is_zero].sum()
    early = counts[~is_zero & (times <= _EARLY_STEPS * step)].sum()
    if not could_move_rates(zeros - _ZEROS_PER_EARLY_JUMP * early, counts.sum() - zeros):
        return sojourns
    doubt = Note.warning(
        MANY_ZEROS,
        f"{zeros:,} of {counts.sum():,} jumps come after a duration of 0, which is more than "
        "rounding would give. If rows are repeated, or 0 stands for a missing value, the rates are "
        "too high: remove those rows. If the jumps are real, set the option rounding to nearest "
        "(--rounding nearest).",
    )
    return replace(sojourns, notes=(*sojourns.notes, doubt))
