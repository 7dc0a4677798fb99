"""What a penalised fit may have smoothed away, since its penalties come from the same data.

A rate that bends only a little is often fitted as a straight line. The posterior covariance at that
penalty then allows for no bend at all, and a band made from it misses the truth.
"""

from collections.abc import Iterable

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.intervals import critical_value
from pdmp.numerics.penalised import PenalisedFit, inverse

# The factors that are tried on a penalty. They span the whole range of its strength. Finer steps
# would cost time for a slightly wider band.
_WEAKENINGS = 10.0 ** -np.arange(0.25, 12, 0.25)


def rough_covariance(fit: PenalisedFit, smooths: Iterable[Array], confidence: float) -> Array:
    """Give the second moment of the coefficients about the fit, under weaker penalties.

    Each smooth gets the weakest penalty in its likelihood-ratio interval. With the information H,
    the fitted penalty P and those penalties P', the moment is

        V' + (b' - b)(b' - b)ᵀ,   where V' = (H + P')⁻¹ and b' = V'(H + P)b.

    Args:
        fit: The coefficients b, of shape (columns,), with H and the diagonal of P.
        smooths: For each smooth term, the indices of its penalised columns.
        confidence: The level of that interval.

    Returns:
        A (columns, columns) matrix.
    """
    penalty = fit.penalty.copy()
    fall = critical_value(confidence) ** 2 / 2
    for columns in smooths:
        penalty[columns] *= _weakest_factor(fit, columns, fall)
    covariance = inverse(fit.information + np.diag(penalty))
    shift = covariance @ ((fit.penalty - penalty) * fit.coefficients)
    return covariance + np.outer(shift, shift)


def _weakest_factor(fit: PenalisedFit, columns: Array, fall: float) -> float:
    """Weaken one smooth's penalty for as long as the log evidence loses no more than `fall`.

    Let S be the information on its k coefficients once the others are integrated out, and
    m = (S + P)b. In Laplace's approximation, the log evidence for a
    factor c on its penalty is, up to a constant,

        ½ Σ [uᵢ² / (sᵢ + c) - log(1 + sᵢ / c)],

    where sᵢ are the eigenvalues of P^(-½) S P^(-½), and uᵢ the parts of P^(-½) m along them.
    The evidence is the Laplace marginal likelihood of Wood (2011, JRSS B 73, 3-36), here with the
    information held at that of the fit.
    """
    root = np.sqrt(fit.penalty[columns])
    precision = inverse(fit.covariance[np.ix_(columns, columns)]) / np.outer(root, root)
    eigenvalues, eigenvectors = np.linalg.eigh(precision - np.eye(len(root)))
    s = np.maximum(eigenvalues, 0)
    u = eigenvectors.T @ precision @ (root * fit.coefficients[columns])
    factors = np.append(1.0, _WEAKENINGS)[:, None]
    evidence = (u**2 / (s + factors) - np.log1p(s / factors)).sum(axis=1) / 2
    return float(factors[evidence >= evidence[0] - fall].min())
