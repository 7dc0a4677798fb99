"""The grid on which recorded values lie."""

import numpy as np

from pdmp.core.arrays import Array

_INSPECTED = 200_000


def find_grid(values: Array, counts: Array) -> tuple[float, float]:
    """Its step, and its first point from 0; or zeros, if the values show no grid."""
    stride = len(values) // _INSPECTED + 1
    values, counts = values[::stride], counts[::stride]
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    gaps = gaps[gaps > 1e-9 * ordered[1:]]
    if len(gaps) == 0 or len(gaps) > 0.9 * counts.sum():
        return 0.0, 0.0
    # The commonest small gap survives a few stray values, which the very smallest does not.
    guesses = np.sort(gaps)[[len(gaps) // 4, 0]]
    steps = [float(gaps[np.abs(gaps / guess - 1) < 0.05].mean()) for guess in guesses]
    # Two or three values lie on some shifted grid whatever they are.
    grids = [(step, 0.0) for step in steps]
    grids += [(step, offset_of(values, counts, step)) for step in steps if len(gaps) > 3]
    return next((grid for grid in grids if lies_on(values, counts, *grid)), (0.0, 0.0))


def offset_of(values: Array, counts: Array, step: float) -> float:
    turn = np.angle(counts @ np.exp(2j * np.pi * values / step)) / (2 * np.pi)
    return float(step * (np.round(turn, 6) % 1))


def lies_on(values: Array, counts: Array, step: float, offset: float) -> bool:
    multiples = (values - offset) / step
    return bool(np.average(np.abs(multiples - np.round(multiples)) < 0.05, weights=counts) >= 0.9)
