"""The smooth terms of an additive fit: their curves with bands, and their tests."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, divide, stack_tables
from pdmp.core.notes import Note
from pdmp.estimators.regression.design import Component, Design, checked
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.numerics.penalised import PenalisedFit
from pdmp.numerics.sandwich import Errors
from pdmp.numerics.smooth_basis import SmoothBasis

_POINTS = {1: 100, 2: 25}  # on each axis
_FULL = 0.85  # degrees of freedom for each coefficient
_CURVE = ["term", "value", "second_value", "estimate", "std_error", "lower", "upper"]
_CURVE += ["band_lower", "band_upper", "jumps"]


def smooth_curves(
    design: Design, data: Stack, fit: PenalisedFit, errors: Errors, confidence: float
) -> Table:
    """As log ratios, over the values at which the jumps happened, with the jumps near each."""
    parts = []
    for each, smooth, at_jumps, weights in _smooths(design, data):
        grids, cell = [], np.zeros(len(weights), int)
        for axis, values in zip(smooth.axes, at_jumps, strict=True):
            ends = np.quantile(values, [0.001, 0.999], weights=weights, method="inverted_cdf")
            ends = ends if ends[1] > ends[0] else np.array([axis.low, axis.high])
            grids.append(grid := axis.between(*ends).grid(_POINTS[len(at_jumps)]))
            cell = cell * len(grid) + np.searchsorted((grid[1:] + grid[:-1]) / 2, values)
        points = [x.ravel() for x in np.meshgrid(*grids, indexing="ij")]
        gradients = np.zeros((len(points[0]), design.size))
        gradients[:, each.columns] = smooth(points)
        # With the doubt about its level, or a nearly straight curve's interval would pinch to 0.
        error = np.sqrt(errors.spread(gradients) ** 2 + 1 / weights.sum()) / each.unit
        estimate = gradients @ fit.coefficients / each.unit
        part = {"term": np.full(len(error), design.label(each, 0, True), dtype=object)}
        part |= {"value": points[0], "second_value": points[1] if points[1:] else error * np.nan}
        part |= {"estimate": estimate, "std_error": error}
        band_error = np.sqrt(errors.band_spread(gradients) ** 2 + 1 / weights.sum()) / each.unit
        margins = {"": errors.multiplier(confidence) * error}
        margins["band_"] = errors.multiplier(confidence, gradients) * band_error
        for prefix, margin in margins.items():
            part |= {f"{prefix}lower": estimate - margin, f"{prefix}upper": estimate + margin}
        parts.append(part | {"jumps": np.bincount(cell, weights, len(error)).astype(int)})
    return stack_tables(parts, _CURVE)


def smooth_tests(design: Design, data: Stack, fit: PenalisedFit, errors: Errors) -> Table:
    """Wald's test that a smooth is 0, in the directions that its fit uses. After Wood (2013)."""
    from scipy.special import fdtrc

    rows = []
    spent = fit.covariance @ fit.information
    for each, smooth, at_jumps, weights in _smooths(design, data):
        own = each.columns
        shares = np.bincount(smooth.cells(at_jumps), weights, len(smooth.table))
        root: Any = np.linalg.qr(smooth.table * np.sqrt(shares)[:, None], mode="r")
        spreads, axes = np.linalg.eigh(root @ fit.covariance[own, own] @ root.T)
        used = 2 * np.diag(spent)[own].sum() - (spent[own] * spent.T[own]).sum()
        # A little more than it uses, as its smoothness was chosen on the same jumps.
        rank = int(np.clip(np.ceil(1.25 * used - 0.3), 1, (spreads > 1e-12 * spreads[-1]).sum()))
        directions = (axes[:, -rank:] / np.sqrt(spreads[-rank:].clip(1e-200))).T @ root
        statistic = ((directions @ fit.coefficients[own]) ** 2).sum()
        # By the mean inflation of its variances, as few groups cannot give a whole covariance.
        inflation = np.trace(directions @ errors.covariance[own, own] @ directions.T)
        df = 1e9 if errors.df is None else float(np.median(errors.df[own][:rank]))
        p_value = fdtrc(rank, df, divide(statistic, inflation))
        rows.append(
            (design.label(each), fit.freedom[own].sum(), p_value, each.where(0).get(STRATUM, -1))
        )
    term, freedom, p_values, strata = zip(*rows, strict=True) if rows else ((),) * 4
    table = data.strata.columns(np.array(strata, dtype=int)) if len(data.strata) > 1 else {}
    table["term"] = np.array(term, dtype=object)
    return table | {"df": np.array(freedom, float), "p_value": np.array(p_values, float)}


def basis_warnings(design: Design, fit: PenalisedFit) -> list[Note]:
    """For the smooths that use nearly all of a basis whose size was not given."""
    full = {
        design.label(each): each.smooth.size
        for each in design.components
        if each.smooth is not None
        and each.term.size is None
        and len(each.of) == 1
        and fit.freedom[each.columns].mean() > _FULL
        and each.smooth.size >= 10
    }
    return [
        Note.warning(
            "full_basis",
            f"{label} bends as much as its {size} basis functions allow, so it may miss detail, "
            f"and its band be too narrow. Give it more, with k={2 * size} in its brackets.",
        )
        for label, size in full.items()
    ]


def _smooths(
    design: Design, data: Stack
) -> Iterator[tuple[Component, SmoothBasis, list[Array], Array]]:
    for each in design.components:
        if each.smooth is not None:
            rows = (each.level_of(data.at_ends)[:, 0] == 0) & data.exposure.event
            values = [checked(formula, data.at_ends)[rows, 0] for formula in each.of]
            yield each, each.smooth, values, data.exposure.weight[rows]
