"""Which discrete coordinates count something, in a fit that gives each cause its own rate.

A cause has one rate across the values of a count, such as a number of molecules. The other discrete
coordinates make up the mode, and a cause has a rate of its own in each mode.
"""

import numpy as np

from pdmp.core.arrays import distinct_rows
from pdmp.core.sojourns import NO_CAUSE, Sojourns
from pdmp.core.space import FEW_VALUES, StateSpace


def with_counts(space: StateSpace, names: frozenset[str], sojourns: Sojourns) -> StateSpace:
    """Take the counts as continuous coordinates, for terms that use these variables.

    A count is a number that the terms use, or one with too many values to be a mode. Where nothing
    is continuous, it is also one that a cause moves in steps.
    """
    if space.positions is None or not space.is_placed or sojourns.has_positions:
        return space
    counts = []
    for k in set(space.discrete) - space.words.keys():
        is_used = bool(names & {space.coordinates[k], space.start_names[k]})
        values = len(np.unique(space.columns(space.positions)[:, k]))
        # Between two values a step cannot be told from a switch.
        steps = not space.is_continuum and values > 2 and _moves_in_steps(k, space, sojourns)
        if is_used or values > FEW_VALUES or steps:
            counts.append(k)
    return space.with_continuous(sorted([*space.continuous, *counts]))


def _moves_in_steps(coordinate: int, space: StateSpace, sojourns: Sojourns) -> bool:
    """Tell whether some cause takes the coordinate to several new values, as a birth does."""
    cause = sojourns.cause_codes
    known = (sojourns.next_state >= 0) & (cause != NO_CAUSE)
    values = space.columns(space.require_positions())[:, coordinate]
    before, after = values[sojourns.state[known]], values[sojourns.next_state[known]]
    moves = np.c_[cause[known], after][before != after]
    if not len(moves):
        return False
    return len(distinct_rows(moves)[0]) > len(np.unique(moves[:, 0]))
