"""The sign that rows of an event log only confirm the state, and are no jumps."""

from collections.abc import Iterator

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import Note
from pdmp.reading.materiality import could_move_rates

# In standard errors: how far the repeats of independent marks may lie from their expected number.
_BY_CHANCE = 3


def doubt_repeats(state: Array, next_state: Array, is_one_path: bool) -> Iterator[Note]:
    """Warn if many of these jumps of a log lead to the state that they leave."""
    repeats = int(np.count_nonzero(state == next_state))
    changes = len(state) - repeats
    if not changes or not could_move_rates(repeats, changes):
        return
    # A catalogue of events, each of a kind drawn afresh, repeats just as often as chance has it.
    chance = ((np.unique(next_state, return_counts=True)[1] / len(state)) ** 2).sum()
    expected = chance * len(state)
    if is_one_path and abs(repeats - expected) < _BY_CHANCE * np.sqrt(expected * (1 - chance)):
        return
    yield Note.warning(
        "repeated_looks",
        f"{repeats / len(state):.0%} of the rows repeat the state of the row before, and each "
        "counts as a jump. If they only confirm the state, the rates are too high: give the option "
        "merge_repeats (--merge-repeats). If every row is a jump, set it to false "
        "(--no-merge-repeats).",
    )
