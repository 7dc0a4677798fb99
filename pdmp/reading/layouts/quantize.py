"""Continuous states, mapped onto a grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.errors import InputError, require_choice, require_count
from pdmp.core.labels import CENSORED
from pdmp.core.limits import MAX_STATES
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns


def quantize_states(
    sojourns: Sojourns, cells: int | None, method: str, cuts: Sequence[float] | None
) -> Sojourns:
    """The sojourns between cells, with the grid and notes on it. A cell is named by its mean."""
    if sojourns.states.dtype.kind not in "iuf":
        label = next((s for s in sojourns.states[::-1] if isinstance(s, str)), sojourns.states[0])
        raise InputError(f"Only numeric states can be quantized, and {label!r} is no number.")
    values = sojourns.states.astype(float)
    visits = sojourns.visits
    bounds = _bounds(values[visits > 0], visits[visits > 0], cells, method, cuts)
    # With a margin, so that 0.1 + 0.2 and 0.3 fall on the same side of a cut at 0.3.
    used, cell = np.unique(
        np.searchsorted(bounds, values + 1e-12 * np.abs(values), side="right"), return_inverse=True
    )
    counts = np.bincount(cell, visits)
    weights = np.where(counts[cell] > 0, visits, 1)
    centres = _short_labels(np.bincount(cell, weights * values) / np.bincount(cell, weights))
    squares = np.bincount(cell, visits * (values - centres[cell]) ** 2)
    limits = np.concatenate([[values[0]], np.clip(bounds, values[0], values[-1]), [values[-1]]])
    grid = {
        "state": centres,
        "lower": limits[used],
        "upper": limits[used + 1],
        "visits": counts.astype(int),
        "distortion": divide(squares, counts, 0.0),
    }
    distortion = squares.sum() / visits.sum()
    variance = np.average((values - np.average(values, weights=visits)) ** 2, weights=visits)
    notes = [
        Note.assumption(
            "quantized",
            f"States were quantized onto {len(centres)} cells "
            f"({'cut points' if cuts is not None else method}). The distortion, their mean "
            f"squared distance to the grid, is {distortion:.3g}: "
            f"{divide(distortion, variance, 0.0):.1%} of their variance. A rate is an average "
            "over its cell.",
        )
    ]
    exit_times = np.zeros(len(centres))
    np.maximum.at(exit_times, cell[visits > 0], sojourns.exit_times[visits > 0])
    exit_times[exit_times == 0] = np.inf
    state = cell[sojourns.state]
    early = (sojourns.duration == sojourns.exit_times[sojourns.state]) & (
        sojourns.duration < exit_times[state]
    )
    if early.any():
        notes.append(
            Note(
                "exit_time_of_cell",
                "A cell's exit time is the largest of its states'. The "
                f"{sojourns.weights[early].sum():,} forced jumps before that count as censored, "
                "which keeps them out of the rate and of the transitions.",
            )
        )
    next_state = np.where(
        sojourns.next_state < 0, sojourns.next_state, cell[np.maximum(sojourns.next_state, 0)]
    )
    next_state[early] = CENSORED
    return replace(
        sojourns,
        states=centres,
        exit_times=exit_times,
        state=state,
        next_state=next_state,
        grid={name: column.tolist() for name, column in grid.items()},
        notes=(*sojourns.notes, *notes),
    )


def _bounds(values: Array, weights: Array, cells: Any, method: str, cuts: Any) -> Array:
    if cuts is not None:
        if cells is not None:
            raise InputError("Give a number of cells (quantize) or cut points (cuts), not both.")
        bounds = np.atleast_1d(cuts)
        if (
            bounds.dtype.kind not in "iuf"
            or not np.isfinite(bounds).all()
            or (np.diff(bounds) <= 0).any()
        ):
            raise InputError(f"Cut points must be finite numbers in rising order, not {cuts!r}.")
        return bounds.astype(float)
    cells = require_count("The number of cells", cells, MAX_STATES)
    require_choice("quantize method", method, ("lloyd", "quantiles"))
    gaps = (values[:-1] + values[1:]) / 2
    if cells >= len(values):
        return gaps
    by_quantile = gaps[_even_splits(weights, cells)]
    if method == "quantiles":
        return by_quantile
    # Lloyd's method finds a local optimum, so it starts three times. The optimal density of
    # points is the cube root of that of the data.
    by_cube_root = gaps[_even_splits(np.cbrt(weights * np.gradient(values) ** 2), cells)]
    even = np.linspace(values[0], values[-1], cells + 1)[1:-1]
    return min(
        (_lloyd(values, weights, start, cells) for start in (by_quantile, by_cube_root, even)),
        key=lambda found: found[0],
    )[1]


def _even_splits(weights: Array, cells: int) -> Array:
    """The gaps that part the weight most evenly."""
    below = np.cumsum(weights)[:-1] / weights.sum()
    nearest = np.interp(np.arange(1, cells) / cells, below, np.arange(len(below)))
    return np.unique(np.round(nearest).astype(int))


def _lloyd(values: Array, weights: Array, bounds: Array, cells: int) -> tuple[float, Array]:
    """The distortion and the bounds at which moving each point to its cell's mean comes to rest."""
    centred = values - np.average(values, weights=weights)
    mass, moment, square = (np.append(0, np.cumsum(weights * centred**power)) for power in range(3))
    splits = np.unique([0, *np.searchsorted(values, bounds), len(values)])
    for _ in range(20_000):
        means = np.diff(moment[splits]) / np.diff(mass[splits])
        errors = np.diff(square[splits]) - means * np.diff(moment[splits])
        moved = np.unique([0, *np.searchsorted(centred, (means[:-1] + means[1:]) / 2), len(values)])
        if len(means) < cells:  # a cell has emptied: split the worst one instead
            moved = np.union1d(splits, np.searchsorted(centred, means[errors.argmax()]))
        if np.array_equal(moved, splits):
            break
        splits = moved
    return float(errors.sum()), (means[:-1] + means[1:]) / 2 + (values[0] - centred[0])


def _short_labels(centres: Array) -> Array:
    """As few digits as keep each within a thousandth of the gap to its neighbours."""
    gap = np.diff(centres).min() if len(centres) > 1 else abs(centres[0]) or 1.0
    return np.round(centres, 3 - int(np.floor(np.log10(gap))))
