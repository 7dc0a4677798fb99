"""The part of a table that is looked at for signs of doubt."""

import numpy as np

from pdmp.core.sojourns import Sojourns

INSPECTED = 100_000  # rows: enough for every sign of doubt, and no cost on a large file
_STATES = 5


def first_rows(sojourns: Sojourns) -> Sojourns:
    return sojourns if len(sojourns.state) <= INSPECTED else sojourns.take(np.arange(INSPECTED))


def commonest_states(sojourns: Sojourns) -> dict[int, Sojourns]:
    """The first rows of each, by its code and from the commonest down."""
    head = first_rows(sojourns)
    codes = np.argsort(-head.visits, kind="stable")[:_STATES].tolist()
    return {code: head.take(head.state == code) for code in codes}
