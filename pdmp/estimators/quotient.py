"""After Krell: the flow's speed times the density of pre-jump positions, over the share passing."""

from typing import Any

import numpy as np

from pdmp.arrays import Array, Table
from pdmp.counting.risk import RiskSet
from pdmp.errors import InputError
from pdmp.estimators.contract import Estimate, Evidence
from pdmp.estimators.flows import known_flow
from pdmp.estimators.targets import tables_from_targets
from pdmp.intervals import no_jump_interval, normal_interval
from pdmp.labels import show_state
from pdmp.smoothing.local_linear import (
    EDGES,
    bin_masses,
    choose_bandwidth,
    kernel_weights,
    smoothing_range,
)


def estimate(evidence: Evidence, flow: Any = None) -> Estimate:
    counting = evidence.unrounded
    known = known_flow(flow, counting.states, np.flatnonzero(counting.visits))
    if len(known.coordinates) > 1:
        raise InputError("The quotient method needs a one-dimensional flow. Use pooled or ratio.")
    position = known.along(None)
    state = counting.per_row(counting.pair_state)
    starts, stops = position(state, np.zeros(len(state))), position(state, counting.time)
    stalled = (stops < starts) | (
        counting.sum_by_state(counting.sum_by_pair(stops - starts))[state] <= 0
    )
    stalled &= counting.time > 0
    if stalled.any():
        raise InputError(
            "The quotient method needs an increasing flow, but it does not increase from state "
            f"{show_state(counting.states[state[stalled.argmax()]])}. Use the pooled method."
        )
    ends = {int(code): smoothing_range(evidence.risk_set(code)) for code in evidence.estimable}
    codes, lengths = np.array(list(ends), dtype=int), np.array(list(ends.values()))
    if not ends:
        return Estimate(tables_from_targets(evidence, ends, lambda *_: {}))
    low = starts.min()
    width = position(codes, lengths).max() - low
    counts = bin_masses((stops - low) / width, counting.events)
    # The share passing leaps at each state, so it takes the same kernel as the density: with the
    # raw share, the quotient would be biased exactly at the states.
    passing = (
        np.maximum(
            _covered(stops - low, counting.leaving, width)
            - _covered(starts - low, counting.leaving, width),
            0,
        )
        / width
    )
    passing[passing < 1e-12 * counting.jumps] = 0
    rounded = np.minimum(evidence.step, lengths)
    blur = np.median(position(codes, lengths) - position(codes, lengths - rounded))
    bandwidth = choose_bandwidth(counts, counts, np.ones(len(counts)), 2 * blur / width, passing)

    def at(states: Array, times: Array) -> Table:
        if not counts.any():
            exposure = float(counting.time @ counting.leaving)
            return no_jump_interval(exposure, evidence.confidence, len(times))
        length = lengths[np.searchsorted(codes, states)]
        # A second-order difference that stays within the times that sojourns reach.
        step = np.where(times < length / 2, 1e-4, -1e-4) * length
        here, near, far = (position(states, times + k * step) for k in range(3))
        speed = (4 * near - 3 * here - far) / (2 * step)
        weights = kernel_weights((here - low) / width, bandwidth, passing) * speed[:, None] / width
        return normal_interval(weights @ counts, weights**2 @ counts, evidence.confidence)

    return Estimate(tables_from_targets(evidence, ends, at))


def _covered(reaches: Array, copies: Array, width: float) -> Array:
    """The total length, in each bin, of the intervals from 0 to each reach."""
    return RiskSet(np.sort(np.repeat(reaches, copies)), np.empty(0)).exposure(EDGES * width)
