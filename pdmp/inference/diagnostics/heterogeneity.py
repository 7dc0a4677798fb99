"""Whether the sojourns of one trajectory are more alike than chance allows."""

import numpy as np

from pdmp.core.arrays import divide
from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.clusters import FEWEST_TRAJECTORIES, clusters, rank_residuals
from pdmp.inference.diagnostics.dependence import FEWEST_EVENTS, LEVEL, p_size


def unlike_trajectories(sojourns: Sojourns) -> list[Note]:
    """A warning if errors by trajectory can settle it; else a note.

    The statistic sums the products of residuals within a trajectory, after Commenges and Andersen
    (1995). Its law is taken as the gamma that has its first three moments.
    """
    if sojourns.trajectory is None or np.ptp(sojourns.trajectory) == 0:
        return []
    if sojourns.weight is not None:
        return [
            Note(
                "trajectories_unchecked",
                "With frequencies, whether the trajectories are alike was not checked.",
            )
        ]
    from scipy.special import gammaincc

    (cluster, state), residuals = clusters(sojourns), rank_residuals(sojourns)
    squares = residuals * residuals
    total, v = np.bincount(cluster, residuals), np.bincount(cluster, squares)
    q, h = (
        np.bincount(cluster, squares * squares),
        np.bincount(cluster, squares * squares * squares),
    )
    terms = total**2 - v, 2 * (v**2 - q), 8 * (v**3 - 3 * v * q + 2 * h)
    sums = np.array([np.bincount(state, each, len(sojourns.states)) for each in terms])
    events = sojourns.count_by_state(sojourns.is_event)
    tested = (events >= FEWEST_EVENTS) & (sums[1] > 1e-9)
    if events.sum() < FEWEST_EVENTS or sums[1].sum() < 1e-9:
        return []
    excess, variance, third = np.column_stack([sums[:, tested], sums.sum(axis=1)])
    scale = np.maximum(divide(third, 2 * variance), 0.01 * np.sqrt(variance))
    p_values = gammaincc(variance / scale**2, np.maximum(excess / scale + variance / scale**2, 0))
    # Half of the level goes to all states together, half to the single states.
    adjusted = 2 * np.append(p_values[:-1] * tested.sum(), p_values[-1])
    if adjusted.min() >= LEVEL:
        return []
    found = sojourns.states[tested][adjusted[:-1] < LEVEL]
    where = f"from {name_states(found)}" if len(found) else "over all states together"
    told = (
        f"Trajectories differ in their rates, {where} (p {p_size(adjusted.min())}). So the "
        "intervals are too narrow, and the curves, which mix them, tend to fall. "
    )
    if len(np.unique(sojourns.trajectory)) < FEWEST_TRAJECTORIES:
        return [
            Note(
                "few_unlike_trajectories",
                f"{told}They are too few for errors by trajectory; fit each alone.",
            )
        ]
    mend = "Set the option errors to trajectory (--errors trajectory); adaptive has it, for one."
    return [Note.warning("unlike_trajectories", told + mend)]
