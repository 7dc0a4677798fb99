"""Whether the sojourns of one trajectory are more alike than chance allows."""

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.clusters import FEWEST_TRAJECTORIES, clusters, rank_residuals
from pdmp.inference.diagnostics.significance import FEWEST_EVENTS, where_significant

# Below this a variance is rounding error: no trajectory has two sojourns from the state.
_LEAST_VARIANCE = 1e-9
# Of the gamma's scale, in standard deviations. It keeps the shape finite where there is no skew,
# at the price of a tail slightly heavier than the normal one.
_LEAST_SCALE = 0.01


def unlike_trajectories(sojourns: Sojourns) -> list[Note]:
    """Test that all trajectories have the same rates, after Commenges and Andersen (1995).

    A difference is a warning if errors by trajectory can settle it, and otherwise a plain note.
    """
    if sojourns.trajectory is None or np.ptp(sojourns.trajectory) == 0:
        return []
    if sojourns.weight is not None:
        text = "With frequencies, whether the trajectories are alike was not checked."
        return [Note("trajectories_unchecked", text)]
    statistic, variance, third_moment = _homogeneity_statistic(sojourns)
    events = sojourns.count_by_state(sojourns.is_event)
    if events.sum() < FEWEST_EVENTS or variance.sum() < _LEAST_VARIANCE:
        return []
    tested = (events >= FEWEST_EVENTS) & (variance > _LEAST_VARIANCE)
    p_by_state = _gamma_tail(statistic[tested], variance[tested], third_moment[tested])
    p_overall = _gamma_tail(statistic.sum(), variance.sum(), third_moment.sum())
    where = where_significant(sojourns.states[tested], p_by_state, float(p_overall))
    if where is None:
        return []
    finding = (
        f"Trajectories differ in their rates, {where}. So the intervals are too narrow, and the "
        "curves, which mix them, tend to fall."
    )
    if len(np.unique(sojourns.trajectory)) < FEWEST_TRAJECTORIES:
        mend = "They are too few for errors by trajectory; fit each alone."
        return [Note("few_unlike_trajectories", f"{finding} {mend}")]
    mend = "Set the option errors to trajectory (--errors trajectory); adaptive has it, for one."
    return [Note.warning("unlike_trajectories", f"{finding} {mend}")]


def _homogeneity_statistic(sojourns: Sojourns) -> tuple[Array, Array, Array]:
    """Sum the products of residuals within clusters, and give two moments of that sum.

    A cluster is one state in one trajectory. With its rank residuals rᵢ and Sₖ = Σ rᵢᵏ,

        T = Σ_{i≠j} rᵢ rⱼ = S₁² - S₂.

    If the signs of the residuals are independent and even, then given their sizes T has mean 0 and

        E T² = 2 (S₂² - S₄),    E T³ = 8 (S₂³ - 3 S₂ S₄ + 2 S₆).

    Returns:
        T, E T² and E T³, each summed over a state's clusters and of shape (states,).
    """
    cluster, state_of_cluster = clusters(sojourns)
    residuals = rank_residuals(sojourns)
    squares = residuals * residuals
    s1 = np.bincount(cluster, residuals)
    s2 = np.bincount(cluster, squares)
    s4 = np.bincount(cluster, squares * squares)
    s6 = np.bincount(cluster, squares * squares * squares)

    def by_state(values: Array) -> Array:
        return np.bincount(state_of_cluster, values, len(sojourns.states))

    statistic = by_state(s1**2 - s2)
    variance = by_state(2 * (s2**2 - s4))
    third_moment = by_state(8 * (s2**3 - 3 * s2 * s4 + 2 * s6))
    return statistic, variance, third_moment


def _gamma_tail(statistic: Array, variance: Array, third_moment: Array) -> Array:
    """Give P(T ≥ statistic) for the shifted gamma law with mean 0 and these two moments.

    That is Pearson's type III: T = θ (G - k), where G is gamma of shape k. Its variance is kθ² and
    its third moment 2kθ³, which gives θ and k. The arguments and the result have one shape.
    """
    from scipy.special import gammaincc

    scale = np.maximum(divide(third_moment, 2 * variance), _LEAST_SCALE * np.sqrt(variance))
    shape = variance / scale**2
    return gammaincc(shape, np.maximum(statistic / scale + shape, 0))
