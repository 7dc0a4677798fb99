"""The score test that a covariate has no effect in a proportional-hazards model."""

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.counting.life_table import LifeTable


def cox_score(
    covariate: Array, stratum: Array, sizes: Array, table: LifeTable
) -> tuple[Array, Array]:
    """Give the score of the partial likelihood of Cox (1972) at β = 0, and its variance.

    In each stratum the model is λ(t | z) = λ₀(t) exp(βz). With z̄(t) the mean of z over the Y(t)
    sojourns at risk, d(t) the jumps at age t, and sums over the sojourns i that end in a jump,

        U = Σ (zᵢ - z̄(tᵢ)),
        V = Σ (zᵢ - z̄(tᵢ))² (Y(tᵢ) - d(tᵢ)) / (Y(tᵢ) - 1).

    The last factor allows for ties, which are drawn from the risk set without replacement. If z has
    no effect, U/√V is about standard normal. U is positive if sojourns with a high z jump sooner.

    Args:
        covariate: z, of shape (sojourns,).
        stratum: The code of each sojourn's stratum, of shape (sojourns,).
        sizes: The number of sojourns in each stratum, of shape (strata,).
        table: The life table of those sojourns, grouped by stratum.

    Returns:
        U and V, each of shape (strata,).
    """
    strata = len(sizes)
    # Centred, so that the running sums keep their digits.
    stratum_mean = divide(np.bincount(stratum, covariate, strata), sizes)
    centred = covariate - stratum_mean[stratum]
    mean_at_risk = divide(table.sum_at_risk(centred), table.at_risk)
    schoenfeld_residuals = (centred - mean_at_risk[table.ends_in]) * table.is_event
    tie_factor = divide(table.at_risk - table.events, table.at_risk - 1, 0.0)
    score = np.bincount(stratum, schoenfeld_residuals, strata)
    variance = np.bincount(stratum, schoenfeld_residuals**2 * tie_factor[table.ends_in], strata)
    return score, variance
