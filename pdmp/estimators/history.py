"""The past of a sojourn's trajectory: the clock, and the previous duration."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, order_by, run_starts
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns

OF_HISTORY = "history:"  # before the name, among the covariates


def history_column(sojourns: Sojourns, name: str) -> Array:
    return with_history(sojourns).covariates[OF_HISTORY + name]


def with_history(sojourns: Sojourns) -> Sojourns:
    """Add the clock at age 0 and the previous duration as covariates, which any subset keeps."""
    if OF_HISTORY + "clock" in sojourns.covariates:
        return sojourns
    if sojourns.weight is not None:
        raise InputError("Rows with frequencies have no order, so no clock and no previous one.")
    order = order_by(sojourns.trajectory_codes)
    bounds = run_starts(sojourns.trajectory_codes[order])
    first = np.repeat(bounds[:-1], np.diff(bounds))  # the first row of each row's trajectory
    duration, entry = sojourns.duration[order], sojourns.entries[order]
    watched = duration - entry
    watched_before = np.cumsum(watched) - watched
    clock = np.empty(len(order))
    clock[order] = watched_before - watched_before[first] + entry[first] - entry

    after_a_jump = np.append(False, sojourns.next_state[order][:-1] != CENSORED)
    # A piece that goes on with a sojourn has that sojourn's previous duration.
    goes_on = ~after_a_jump & (entry > 0) & (entry == np.roll(duration, 1))
    began = np.maximum.accumulate(np.where(goes_on, first, np.arange(len(order))))
    previous = np.empty(len(order))
    previous[order] = np.where(after_a_jump[began] & (began > first), duration[began - 1], np.nan)

    history = {OF_HISTORY + "clock": clock, OF_HISTORY + "previous": previous}
    return replace(sojourns, covariates={**sojourns.covariates, **history})
