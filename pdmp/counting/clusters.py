"""Each sojourn's residual against its state's Nelson–Aalen, summed by trajectory."""

import numpy as np

from pdmp.core.arrays import Array, divide, run_cumsum
from pdmp.core.sojourns import Sojourns, cached
from pdmp.counting.life_table import life_table_by_state

FEWEST_TRAJECTORIES = (
    5  # with fewer, Student's quantile is over 2.8 and their spread all but unknown
)


@cached
def clusters(sojourns: Sojourns) -> tuple[Array, Array]:
    """Each sojourn's cluster, which is a state in a trajectory; and each cluster's state."""
    count = int(sojourns.trajectory_codes.max()) + 1
    keys = sojourns.state.astype(np.int64) * count + sojourns.trajectory_codes
    if keys.max() > 2 * len(keys):
        found, cluster = np.unique(keys, return_inverse=True)
        return cluster, found // count
    occurs = np.bincount(keys) > 0
    return (np.cumsum(occurs) - 1)[keys], np.flatnonzero(occurs) // count


def trajectories_by_state(sojourns: Sojourns) -> Array:
    return np.bincount(clusters(sojourns)[1], minlength=len(sojourns.states))


def rank_residuals(sojourns: Sojourns) -> Array:
    """∫ S dM: about uniform on (-1, 1), and of mean 0 whatever went before."""
    table = life_table_by_state(sojourns)
    step = divide(table.events, table.at_risk, 0.0)
    weight = np.exp(step - run_cumsum(step, table.starts))
    spent = run_cumsum(weight * step, table.starts)
    residuals = weight[table.ends_in] * table.is_event - spent[table.ends_in]
    residuals[table.late] += spent[table.enters_in]
    return residuals


def widening(sojourns: Sojourns, residuals: Array, variances: Array, confidence: float) -> Array:
    """By state, how much wider an interval is if only the trajectories are independent.

    The variances are those that the usual interval takes the residuals to have.
    """
    from scipy.special import ndtri, stdtrit

    (cluster, state), count = clusters(sojourns), len(sojourns.states)
    weighted, seen = residuals * sojourns.weights, trajectories_by_state(sojourns)
    between = np.bincount(state, np.bincount(cluster, weighted) ** 2, count)
    within = np.bincount(sojourns.state, variances * sojourns.weights, count)
    effect = divide(between * seen, within * (seen - 1), 1.0)
    share = (1 + confidence) / 2
    factor = np.sqrt(effect) * stdtrit(np.maximum(seen - 1, 1), share) / ndtri(share)
    return np.where(seen > 1, np.maximum(factor, 1), 1.0)
