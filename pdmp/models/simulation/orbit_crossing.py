"""The first time at which an orbit reaches the boundary.

The gap is the boundary function along the orbit, g(t) = boundary(Φ(t|x)). Its depth, g(t) / g(0),
is 1 at the start and 0 on the boundary. A thin band is crossed twice between two probes, and shows
at them only as a dip in the depth, so each dip that may reach 0 is followed to its bottom.
"""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.simulation.orbit_probes import Function

# A crossing is narrowed down so many times by so many parts: 2⁵⁶ in all, which is every digit.
_ZOOMS = 8
_ZOOM_PARTS = 128
# These are depths. Smaller ones tell finer cases apart, and are sooner misled by a solver's error.
_CROSSED = 1e-10  # further than this on the other side, the orbit has crossed
_UNDEFINED_ON = 1e-6  # an orbit that becomes undefined within this has reached the boundary
# A dip may reach 0 if its lowest probe is within so many times the rise to the next one. A parabola
# needs 1/4, a corner 1, and the cusp of a square root 2.5.
_DIP_REACH = 4
# So many of the earliest dips are probed again in each of so many rounds, at these shares of the
# way between two probes. More would serve an orbit that comes near the boundary more often.
_DIPS_AT_ONCE = 128
_DIP_ROUNDS = 16
_DIP_SHARES = np.arange(1, 16) / 16


def first_crossing(gap: Function, times: Array, at_start: float) -> float:
    """Give the first time at which gap(t) reaches 0 within these rising times, or else infinity.

    `at_start` is the gap at time 0. A gap that becomes undefined counts as reaching 0 only if it
    had all but done so.
    """
    if at_start == 0 or np.isnan(at_start):
        return 0.0
    unit = at_start if np.isfinite(at_start) else np.sign(at_start)

    def depth(t: Array) -> Array:
        with np.errstate(over="ignore"):
            return gap(t) / unit

    times, depths = _follow_dips(depth, times)
    # A flow that only tends to the boundary touches it by rounding, but gets no further.
    crossed = (depths < -_CROSSED).any()
    if not crossed and not np.isnan(depths).any():
        return np.inf

    for _ in range(_ZOOMS):
        inside = depths > 0  # false for NaN
        first_outside = max(int(np.argmin(inside)), 1)
        bracket = np.linspace(times[first_outside - 1], times[first_outside], _ZOOM_PARTS + 1)
        times, depths = _follow_dips(depth, bracket)
    if crossed or abs(depths[0]) <= _UNDEFINED_ON:
        return float(times[-1])
    return np.inf


def _follow_dips(depth: Function, times: Array) -> tuple[Array, Array]:
    """Give these times with more in each dip, and their depths, up to the first that is across."""
    depths = depth(times)
    for _ in range(_DIP_ROUNDS):
        times, depths = _until_across(times, depths)
        dips = _dips(depths)[:_DIPS_AT_ONCE]
        if len(dips) == 0:
            break
        # The bottom may be on either side of the lowest probe.
        sides = np.union1d(dips - 1, dips)
        sides = sides[(sides >= 0) & (sides < len(times) - 1)]
        widths = times[sides + 1] - times[sides]
        added = (times[sides, None] + widths[:, None] * _DIP_SHARES).ravel()
        places = np.repeat(sides + 1, len(_DIP_SHARES))
        times = np.insert(times, places, added)
        depths = np.insert(depths, places, depth(added))
    return times, depths


def _until_across(times: Array, depths: Array) -> tuple[Array, Array]:
    """Drop the probes after the first that is across the boundary, but keep at least two."""
    across = depths < -_CROSSED
    count = max(int(across.argmax()), 1) + 1 if across.any() else len(times)
    return times[:count], depths[:count]


def _dips(depths: Array) -> Array:
    """Give the indices of the local minima, ends included, that may hide a crossing."""
    padded = np.concatenate([depths[1:2], depths, depths[-2:-1]])
    before = padded[:-2]
    after = padded[2:]
    minima = np.flatnonzero((depths < before) & (depths <= after) & (depths >= -_CROSSED))
    with np.errstate(all="ignore"):
        rise = np.maximum(before[minima], after[minima]) - depths[minima]
        return minima[depths[minima] - _DIP_REACH * rise < -_CROSSED]
