"""The smooth terms of an additive fit: their curves with bands, and their tests."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table, divide, stack_tables
from pdmp.core.notes import Note
from pdmp.estimators.regression.design import Component, Design, checked
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.numerics.axis import Axis
from pdmp.numerics.penalised import PenalisedFit
from pdmp.numerics.sandwich import NORMAL_DF, Errors
from pdmp.numerics.smooth_basis import SmoothBasis

_POINTS = {1: 100, 2: 25}  # on each axis of a curve, by the number of axes; more lengthen the table
_SHOWN = (0.001, 0.999)  # quantiles of the jumps, so that a stray one does not stretch a curve
# A smooth is tested in a few more directions than it uses, since its smoothness was chosen on the
# same jumps. With fewer it rejects too often, and with more it loses power.
_RANK_SLOPE = 1.25
_RANK_OFFSET = -0.3
# A basis is full at so many degrees of freedom for each coefficient. A lower share would warn of
# smooths that miss nothing.
_FULL = 0.85
_USUAL_SIZE = 10  # a basis is smaller only if the clock is too coarse for more to help
_CURVE_COLUMNS = (
    "term",
    "value",
    "second_value",
    "estimate",
    "std_error",
    "lower",
    "upper",
    "band_lower",
    "band_upper",
    "jumps",
)


class _Smooth(NamedTuple):
    """A smooth of the design, with the jumps to which it applies."""

    component: Component
    basis: SmoothBasis
    at_jumps: list[Array]  # the (jumps,) values of each of its variables
    weights: Array  # (jumps,)


def smooth_curves(
    design: Design, data: Stack, fit: PenalisedFit, errors: Errors, confidence: float
) -> Table:
    """Tabulate each smooth as a log ratio, over the values at which the jumps happened."""
    curves = [_curve(smooth, design, fit, errors, confidence) for smooth in _smooths(design, data)]
    return stack_tables(curves, _CURVE_COLUMNS)


def _curve(
    smooth: _Smooth, design: Design, fit: PenalisedFit, errors: Errors, confidence: float
) -> Table:
    """Tabulate f = Bβ on a grid, with its intervals, its band, and the jumps near each point.

    The variance of its level, 1 / jumps, is added to that of the centred f. Otherwise the interval
    of a nearly straight curve would pinch to nothing where it crosses 0 (Marra and Wood, 2012).
    """
    component, basis, at_jumps, weights = smooth
    grids = [
        _shown_part(axis, values, weights).grid(_POINTS[len(at_jumps)])
        for axis, values in zip(basis.axes, at_jumps, strict=True)
    ]
    points = [x.ravel() for x in np.meshgrid(*grids, indexing="ij")]
    count = len(points[0])
    gradients = np.zeros((count, design.size))
    gradients[:, component.columns] = basis(points)

    estimate = gradients @ fit.coefficients / component.unit
    level_variance = 1 / weights.sum()
    std_error = np.sqrt(errors.spread(gradients) ** 2 + level_variance) / component.unit
    band_error = np.sqrt(errors.band_spread(gradients) ** 2 + level_variance) / component.unit
    margin = errors.multiplier(confidence) * std_error
    band_margin = errors.multiplier(confidence, gradients) * band_error
    return {
        "term": np.full(count, design.label(component, 0, True), dtype=object),
        "value": points[0],
        "second_value": points[1] if len(points) > 1 else np.full(count, np.nan),
        "estimate": estimate,
        "std_error": std_error,
        "lower": estimate - margin,
        "upper": estimate + margin,
        "band_lower": estimate - band_margin,
        "band_upper": estimate + band_margin,
        "jumps": np.bincount(_nearest(grids, at_jumps), weights, count).astype(int),
    }


def _shown_part(axis: Axis, at_jumps: Array, weights: Array) -> Axis:
    """Cut the axis to the bulk of the jumps, unless those have all one value."""
    low, high = np.quantile(at_jumps, _SHOWN, weights=weights, method="inverted_cdf")
    return axis.between(low, high) if high > low else axis


def _nearest(grids: list[Array], points: list[Array]) -> Array:
    """Find each point's nearest node in the flattened product of the grids."""
    indices = [
        np.searchsorted((grid[1:] + grid[:-1]) / 2, values)
        for grid, values in zip(grids, points, strict=True)
    ]
    return np.ravel_multi_index(indices, [len(grid) for grid in grids])


def smooth_tests(design: Design, data: Stack, fit: PenalisedFit, errors: Errors) -> Table:
    """Tabulate each smooth's effective degrees of freedom, and the p-value of its being 0."""
    smooths = list(_smooths(design, data))
    components = [smooth.component for smooth in smooths]
    strata = np.array([each.where(0).get(STRATUM, -1) for each in components], dtype=int)
    influence = fit.covariance @ fit.information
    table = data.strata.columns(strata) if data.strata.need_names else {}
    return table | {
        "term": np.array([design.label(each) for each in components], dtype=object),
        "df": np.array([fit.freedom[each.columns].sum() for each in components], float),
        "p_value": np.array([_wald_test(each, fit, errors, influence) for each in smooths], float),
    }


def _wald_test(smooth: _Smooth, fit: PenalisedFit, errors: Errors, influence: Array) -> float:
    """Test that a smooth is 0, in the directions that its fit uses. After Wood (2013).

    Let RᵀR = BᵀB, for the smooth's basis B at the jumps. The statistic is

        T = (Rβ)ᵀ (RVRᵀ)⁻ (Rβ),

    where the inverse keeps only the r largest eigenvalues, and r follows the degrees of freedom
    tr(2F - F²) over the smooth's columns. T / r is referred to Fisher's law. Few groups cannot give
    a whole robust covariance, so T is only divided by the mean inflation of those r variances.

    Args:
        smooth: The one to test.
        fit: Holds β and V.
        errors: Holds the robust covariance, if there is one.
        influence: F = VH, of shape (columns, columns).
    """
    from scipy.special import fdtrc

    component, basis, at_jumps, weights = smooth
    columns = component.columns
    jumps_by_cell = np.bincount(basis.cells(at_jumps), weights, len(basis.table))
    root = np.asarray(np.linalg.qr(basis.table * np.sqrt(jumps_by_cell)[:, None], mode="r"))
    variances, eigenvectors = np.linalg.eigh(root @ fit.covariance[columns, columns] @ root.T)

    trace = np.diag(influence)[columns].sum()
    trace_of_square = (influence[columns] * influence.T[columns]).sum()
    wanted_rank = np.ceil(_RANK_SLOPE * (2 * trace - trace_of_square) + _RANK_OFFSET)
    numerical_rank = (variances > 1e-12 * variances[-1]).sum()
    rank = int(np.clip(wanted_rank, 1, numerical_rank))

    # The (rank, columns) combinations of β that are independent with variance 1 under the model.
    contrasts = (eigenvectors[:, -rank:] / np.sqrt(variances[-rank:].clip(1e-200))).T @ root
    statistic = ((contrasts @ fit.coefficients[columns]) ** 2).sum()
    expected = np.trace(contrasts @ errors.covariance[columns, columns] @ contrasts.T)
    df = NORMAL_DF if errors.df is None else float(np.median(errors.df[columns][:rank]))
    return float(fdtrc(rank, df, divide(statistic, expected)))


def basis_warnings(design: Design, fit: PenalisedFit) -> list[Note]:
    """Warn of each curve that uses nearly all of a basis whose size the user did not choose."""
    sizes = {
        design.label(component): component.smooth.size
        for component in design.components
        if component.smooth is not None
        and component.term.size is None
        and len(component.of) == 1
        and fit.freedom[component.columns].mean() > _FULL
        and component.smooth.size >= _USUAL_SIZE
    }
    return [
        Note.warning(
            "full_basis",
            f"{label} bends as much as its {size} basis functions allow, so it may miss detail, "
            f"and its band be too narrow. Give it more, with k={2 * size} in its brackets.",
        )
        for label, size in sizes.items()
    ]


def _smooths(design: Design, data: Stack) -> Iterator[_Smooth]:
    for component in design.components:
        if component.smooth is not None:
            applies = component.level_of(data.at_ends)[:, 0] == 0
            jumps = applies & data.exposure.event
            at_jumps = [checked(formula, data.at_ends)[jumps, 0] for formula in component.of]
            yield _Smooth(component, component.smooth, at_jumps, data.exposure.weight[jumps])
