"""The part of a table whose durations are looked at for a grid or a dead time."""

import numpy as np

from pdmp.core.sojourns import Sojourns

_ROWS, _STATES = 100_000, 5  # enough to see either, at a cost that stays small beside a fit


def first_rows(sojourns: Sojourns) -> Sojourns:
    return sojourns if len(sojourns.state) <= _ROWS else sojourns.take(np.arange(_ROWS))


def commonest_states(sojourns: Sojourns) -> dict[int, Sojourns]:
    """The first rows of each, by its code and from the commonest down."""
    head = first_rows(sojourns)
    codes = np.argsort(-head.visits, kind="stable")[:_STATES].tolist()
    return {code: head.take(head.state == code) for code in codes}
