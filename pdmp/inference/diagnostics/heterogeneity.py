"""Whether the sojourns of one trajectory are more alike than chance allows."""

from collections.abc import Iterable

import numpy as np

from pdmp.core.arrays import Array, divide, order_by, run_starts
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.core.terms import TRAJECTORY
from pdmp.counting.clusters import FEWEST_TRAJECTORIES, clusters, rank_residuals
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.jackknife import WithErrors
from pdmp.estimators.regression.method import Regression
from pdmp.inference.diagnostics.significance import FEWEST_EVENTS, where_significant

_UNLIKE, _FEW_UNLIKE = "unlike_trajectories", "few_unlike_trajectories"  # codes of notes
# Below this a variance is rounding error: no trajectory has two sojourns from the state.
_LEAST_VARIANCE = 1e-9
# Of the gamma's scale, in standard deviations. It keeps the shape finite where there is no skew,
# at the price of a tail slightly heavier than the normal one.
_LEAST_SCALE = 0.01
_BLOCKS = 4  # of a trajectory. More would find smaller differences, and take memory for one oftener
_CONFIRMING = 1.645  # standard errors. It is low, as large sums inflate their own variance


def unlike_trajectories(sojourns: Sojourns, estimator: Estimator) -> list[Note]:
    """Say if the trajectories differ, and what this estimator can do about that.

    A difference is a warning if an option can settle it. A user who has chosen the errors has asked
    for the rate of the mixture, and is only reminded what a regression's terms then mean.

    Args:
        sojourns: Those fitted. For a regression, their durations are its residuals.
        estimator: The method with its options.
    """
    has_chosen = isinstance(estimator, WithErrors) and estimator.errors is not None
    if sojourns.trajectory is None or np.ptp(sojourns.trajectory) == 0:
        return []
    if has_chosen and not isinstance(estimator, Regression):
        return []
    if sojourns.weight is not None:
        text = "With frequencies, whether the trajectories are alike was not checked."
        return [Note.assumption("trajectories_unchecked", text)]
    if (where := _where_unlike(sojourns)) is None:
        return []
    if isinstance(estimator, Regression) and not _shows_in_blocks(sojourns):
        return []
    finding = (
        f"Trajectories differ in their rates, {where}. So the intervals are too narrow, and the "
        "curves, which mix them, tend to fall."
    )
    if len(np.unique(sojourns.trajectory)) < FEWEST_TRAJECTORIES:
        mend = "They are too few for errors by trajectory; fit each alone."
        return [Note(_FEW_UNLIKE, f"{finding} {mend}")]
    mend = "Set the option errors to trajectory (--errors trajectory); adaptive has it, for one."
    text = f"{finding} {mend}"
    if isinstance(estimator, Regression):
        text = _of_a_regression(where, estimator.random, has_chosen)
    return [Note(_UNLIKE, text) if has_chosen else Note.warning(_UNLIKE, text)]


def found_unlike(notes: Iterable[Note]) -> bool:
    """Tell whether these notes say that the trajectories differ."""
    return any(note.code in (_UNLIKE, _FEW_UNLIKE) for note in notes)


def _of_a_regression(where: str, random: str | None, has_chosen_errors: bool) -> str:
    if random is None:
        finding = (
            f"Trajectories differ in their rates by more than the terms explain, {where}. The fit "
            "mixes them, so its rate rises less with age than any one's, and its effects are "
            "nearer to none. For the rate of an individual, add random(trajectory) to the terms. "
            "Memory may look the same, and compare tells which it is."
        )
    elif random == TRAJECTORY:
        finding = (
            f"Trajectories differ in more than one factor on all their rates, {where}, so the "
            "spread and the rates may be biased. Try another form of the rate, or a term such as "
            "previous, or fit each state alone."
        )
    else:
        finding = (
            f"Trajectories differ in their rates within one {random}, {where}, and the fit mixes "
            f"them. Use random(trajectory) in place of random({random})."
        )
    if has_chosen_errors:
        return finding
    return f"{finding} To keep this fit, set the option errors to trajectory (--errors trajectory)."


def _shows_in_blocks(sojourns: Sojourns) -> bool:
    """Confirm a difference on a regression's residuals δ - Λ, summed over consecutive blocks.

    Two other faults also fail the test of the ranks. Under a wrong law, a term may explain the mean
    rates of trajectories and not their ranks. And a missing term may make neighbouring sojourns
    alike, but hardly whole blocks.
    """
    cluster, _ = clusters(sojourns)
    order = order_by(cluster)
    sizes = np.bincount(cluster)
    place = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    block = place * _BLOCKS // np.repeat(sizes, sizes)
    firsts = run_starts(cluster[order], block)[:-1]
    sums = np.zeros(len(order))  # each block's is held by its first sojourn
    sums[order[firsts]] = np.add.reduceat((sojourns.is_event - sojourns.duration)[order], firsts)
    statistic, variance, _ = _homogeneity_statistic(sojourns, sums)
    return bool(statistic.sum() > _CONFIRMING * np.sqrt(variance.sum()))


def _where_unlike(sojourns: Sojourns) -> str | None:
    """Test that all trajectories have the same rates, after Commenges and Andersen (1995)."""
    statistic, variance, third_moment = _homogeneity_statistic(sojourns, rank_residuals(sojourns))
    events = sojourns.count_by_state(sojourns.is_event)
    if events.sum() < FEWEST_EVENTS or variance.sum() < _LEAST_VARIANCE:
        return None
    tested = (events >= FEWEST_EVENTS) & (variance > _LEAST_VARIANCE)
    p_by_state = _gamma_tail(statistic[tested], variance[tested], third_moment[tested])
    p_overall = _gamma_tail(statistic.sum(), variance.sum(), third_moment.sum())
    return where_significant(sojourns.states[tested], p_by_state, float(p_overall))


def _homogeneity_statistic(sojourns: Sojourns, residuals: Array) -> tuple[Array, Array, Array]:
    """Sum the products of residuals within clusters, and give two moments of that sum.

    A cluster is one state in one trajectory. With its residuals rᵢ and Sₖ = Σ rᵢᵏ,

        T = Σ_{i≠j} rᵢ rⱼ = S₁² - S₂.

    If the signs of the residuals are independent and even, then given their sizes T has mean 0 and

        E T² = 2 (S₂² - S₄),    E T³ = 8 (S₂³ - 3 S₂ S₄ + 2 S₆).

    Returns:
        T, E T² and E T³, each summed over a state's clusters and of shape (states,).
    """
    cluster, state_of_cluster = clusters(sojourns)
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
