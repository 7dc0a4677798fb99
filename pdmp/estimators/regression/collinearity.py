"""The refusal of terms whose effects no data could tell apart."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.strata import STRATUM

# The least share of a column's sum of squares that those before it must leave unexplained. A higher
# one refuses terms that are merely close, and a lower one lets rounding errors pass for a term.
_LEAST_UNEXPLAINED = 1e-9
_LEAST_BLAME = 1e-3  # the standardised coefficient from which an earlier column is named as a cause


def refuse_collinear(design: Design, information: Array, is_unpenalised: Array) -> None:
    """Require each unpenalised column to add something to those before it.

    The information is scaled to a unit diagonal, and goes through Gaussian elimination. The k-th
    pivot is then 1 - R² for the regression of column k on the earlier ones.

    Args:
        design: Names the columns.
        information: XᵀWX for any positive weights W, of shape (columns, columns).
        is_unpenalised: The (columns,) mask of those to check. A penalty determines the others.
    """
    columns = np.flatnonzero(is_unpenalised)
    scale = np.sqrt(np.maximum(np.diag(information)[columns], 1e-300))
    scaled = information[np.ix_(columns, columns)] / scale / scale[:, None]
    remainder = scaled.copy()
    for k, column in enumerate(columns.tolist()):
        pivot = remainder[k, k]
        if pivot < _LEAST_UNEXPLAINED:
            regression = np.linalg.solve(scaled[:k, :k], scaled[:k, k])
            raise _collinear(design, column, columns[:k][np.abs(regression) > _LEAST_BLAME])
        remainder[k:, k:] -= np.outer(remainder[k:, k], remainder[k, k:]) / pivot


def _collinear(design: Design, column: int, causes: Array) -> InputError:
    labels = design.column_labels()
    others = list(dict.fromkeys(labels[cause] for cause in causes))
    reason = f"follows from {', '.join(others[:5])}" if others else "is always 0"
    return InputError(
        f"The terms are collinear: {labels[column]} {reason}, so their effects cannot be told "
        "apart. Drop one."
    )


def refuse_repeats(design: Design) -> None:
    """Refuse a term that a smooth contains, as s(z) does z, and s(y, z) does s(z).

    This goes by the terms as written. On a stretched axis a smooth holds a straight line only
    nearly, so that `refuse_collinear` would not notice.
    """
    written = (component.term.without(STRATUM) for component in design.components)
    terms = {term.key: term for term in written}
    for key, term in terms.items():
        factors, smoothed = key
        for formula in smoothed:
            contained = [
                (factors | {formula}, ()),
                (factors | {f"({formula})"}, ()),
                (factors, (formula,)),
            ]
            for other in contained:
                if other in terms and other != key:
                    raise InputError(
                        f"The terms are collinear: {term} holds {terms[other]} already. Drop one."
                    )
