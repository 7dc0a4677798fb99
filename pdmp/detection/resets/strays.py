"""Sojourns whose fitted speed is far from all the others', but is not their own.

A jump that was missed, or a sample taken half-way through one, tilts the flow of its sojourn. So
does the noise of two or three samples. A growth of the wrong sign then makes a rate negative.
"""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, divide, run_starts
from pdmp.detection.resets.flow_fit import FlowFit
from pdmp.detection.segmentation import MAD_TO_SD

_FEWEST_SOJOURNS = 20  # to tell what is usual
# A speed is far out from so many sds of the speeds, and this share of the usual one. Less would
# touch speeds that are merely uncommon.
_FAR_SDS, _FAR_SHARE = 5.0, 0.5
_RARE_SIGN = 0.01  # the share of the speeds, up to which their sign alone makes them far out


def without_stray_speeds(
    flow: FlowFit, sojourn: Array, age: Array, value: Array, weight: Array
) -> tuple[FlowFit, int]:
    """Give the usual speed to each far-out sojourn that it fits as well, if a step is allowed.

    A sojourn that really is slow or fast fits its own speed better, and keeps it. The samples have
    the shape (n,), as for `best_flow`. Also give the number of sojourns that were changed.
    """
    if len(flow.speed) < _FEWEST_SOJOURNS or not np.isfinite(flow.misfit):
        return flow, 0
    usual = float(np.median(flow.speed))
    noise = flow.misfit / max(len(value) - 2 * len(flow.speed), 1)
    # About the most that a speed of its own gains by chance, in any of so many sojourns.
    by_chance = 2 * np.log(len(flow.speed)) * noise
    start, speed, bounds = flow.start.copy(), flow.speed.copy(), run_starts(sojourn)
    for k in np.flatnonzero(_is_far_out(flow.speed, usual)):
        rows = slice(bounds[k], bounds[k + 1])
        own_misfit = weight[rows] @ (value[rows] - flow.at(sojourn[rows], age[rows])) ** 2
        # At the usual speed, value - level = start × shape + drift.
        moved = usual * age[rows]
        shape = np.exp(moved.clip(-300, 300)) if flow.exponential else np.ones(len(moved))
        drift = 0.0 if flow.exponential else moved
        height, misfit = _with_a_step(value[rows] - flow.level - drift, shape, weight[rows])
        if misfit <= own_misfit + by_chance:
            start[k], speed[k] = flow.level + height, usual
    return replace(flow, start=start, speed=speed), int(np.count_nonzero(speed != flow.speed))


def _is_far_out(speeds: Array, usual: float) -> Array:
    apart = np.abs(speeds - usual)
    is_far = apart > max(_FAR_SDS * MAD_TO_SD * np.median(apart), _FAR_SHARE * abs(usual))
    is_opposite = speeds * usual <= 0
    return is_far | (is_opposite & (is_opposite.sum() <= max(_RARE_SIGN * len(speeds), 1)))


def _with_a_step(y: Array, shape: Array, weight: Array) -> tuple[float, float]:
    """Fit y = a·shape up to some sample, and y = b·shape after it, by weighted least squares.

    On each side the factor is Σ w y s / Σ w s². All arrays have the shape (samples,). Give the
    factor of the side with more weight, and the misfit of both.
    """
    terms = np.array([weight * y * shape, weight * shape**2, weight])
    before = np.cumsum(terms, axis=1)
    after = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] - terms
    factors = [divide(side[0], side[1], 0.0) for side in (before, after)]
    cut = int(np.argmax(factors[0] * before[0] + factors[1] * after[0]))
    early, late = (float(each[cut]) for each in factors)
    fitted = np.where(np.arange(len(y)) <= cut, early, late) * shape
    return early if before[2, cut] >= after[2, cut] else late, float(weight @ (y - fitted) ** 2)
