"""Numbers that look like a code for a missing value: a usual one, exact, and far from the rest."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.reading.layouts.missing import listed_codes

_NINES = [10.0**digits - 1 for digits in range(2, 11)]
_NINES += [9.99, 99.9, 99.99, 999.9, 999.99, 999.999, 9999.9, 9999.99, 99999.9]
_USUAL = [*_NINES, *(-code for code in _NINES), -9, -999.25, -6999, -7999, -8888, -1000, -10000]
_USUAL += [-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1]
_HUGE = 1e20  # from which any number may be a fill value, such as netCDF's 9.97e36
_PLAIN_ALONE = -999  # a code this low needs no repeat
_VARIED = 10  # distinct values, from which an exact repeat is remarkable
# How far a code lies beyond the other values, in their range: if they are varied, and if not.
# Less would doubt a true extreme, or a true level of a path with no noise.
_FAR_FROM_VARIED, _FAR_FROM_FEW = 1, 20


def is_doubting(missing: Any) -> bool:
    """Say whether codes are sought. To give some does not settle others; to give none does."""
    return missing is None or bool(listed_codes(missing))


def likely_codes(values: Array) -> list[float]:
    """Find the numbers among the (n,) values that look like codes. NaN is passed over."""
    is_usual = np.isin(values, _USUAL) | (np.abs(values) >= _HUGE)
    if not is_usual.any():
        return []
    candidates, counts = np.unique(values[is_usual], return_counts=True)
    is_repeated = (counts > 1) | (candidates <= _PLAIN_ALONE)
    rest = values[~is_usual & np.isfinite(values)]
    if len(rest) < 2 or len(candidates) > len(_USUAL):  # a quantity that is itself huge
        return []
    low, high = np.quantile(rest, [0.01, 0.99], method="nearest")
    is_varied = len(np.unique(rest)) >= _VARIED
    far = (_FAR_FROM_VARIED if is_varied else _FAR_FROM_FEW) * (high - low)
    codes = []
    for code, count in zip(candidates[is_repeated], counts[is_repeated], strict=True):
        distance = max(low - code, code - high)
        has_wrong_sign = is_varied and code < 0 <= low
        if not (distance > far > 0 or has_wrong_sign):
            continue
        # A true level has its noise around it.
        if np.count_nonzero(np.abs(rest - code) < distance / 2) <= count / 100:
            codes.append(float(code))
    return codes


def told_codes(header: str, values: Array, codes: list[float], consequence: str) -> str:
    """Word the warning. The consequence says what has been done with those cells."""
    count = np.isin(values, codes).sum()
    shown = [f"{code:.12g}" for code in codes]
    return (
        f"In the column {header!r}, {count:,} cell(s) hold {' or '.join(shown)}, far from the "
        f"rest, which looks like a code for a missing value. {consequence} If it is one, give it "
        f"with the option missing (--missing {' '.join(shown)}). If not, set that option to ''."
    )
