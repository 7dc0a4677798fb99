"""Signs that the censored of the last step were at risk for more or less of it than was taken."""

from collections.abc import Iterator

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import DOUBTED_GRID, Note
from pdmp.core.sojourns import Sojourns

_FEWEST_JUMPS = 10  # in the last step, for its rate to show in a curve
_FALL = 0.75  # of the rate in the last step. A milder one is more often real than not
_STEPS = 4  # over which a rate is taken to be Weibull's, to judge between two readings
_SHAPES = np.linspace(0.4, 3, 27)
_COST_OF_SHAPE = 2.5  # in log-likelihood: a rise that only one reading needs counts against it
_EVIDENCE = 1.5  # the log-likelihood by which the other reading must be the better
_MEND = "with the option end (--end), as a duration or a column of them"
_UNTIL = "Until then the summary names no shape."


def doubts_of_last_step(
    sojourns: Sojourns, way: str, step: float, in_middle: Array, at_edge: Array, is_extended: bool
) -> Iterator[Note]:
    """Judge where the censored durations were put.

    Args:
        sojourns: With their rounding undone.
        way: How they were rounded.
        step: To what.
        in_middle: The (n,) marks of the censored that were moved to the middle of their step.
        at_edge: Those of the censored that were taken to reach the end of a study.
        is_extended: Whether the latter were rounded down, and were given the whole of their step.
    """
    duration, weights = sojourns.duration, sojourns.weights
    is_last = duration > duration.max() - step / 4
    if (at_edge & is_last).any():
        end = duration.max()
        earlier = step * max(1, round(end / step) // 4)
        jumps, spent = _counts(
            sojourns, duration, np.array([end - step - earlier, end - step, end])
        )
        piled = weights[at_edge & is_last].sum()
        in_doubt = is_extended and (jumps[1] >= _FEWEST_JUMPS or _matters(sojourns, piled * step))
        if in_doubt or _falls(jumps, spent):
            yield Note.warning(
                DOUBTED_GRID[way],
                f"{piled:,} sojourns that are censored in the last step were taken to be at risk "
                f"for all of it, from {end - step:.4g} to {end:.4g}, which has {jumps[1]:,.0f} "
                "jump(s). If observation ended within that step, the rates are too low. Say when "
                f"it ended {_MEND}, or set that to '' if it had no fixed end. {_UNTIL}",
            )
    elif (in_middle & is_last).any():
        edges = duration.max() + step / 2 - step * np.arange(_STEPS, -1, -1)
        moved = in_middle & (duration > edges[0])
        unmoved = duration + moved * (step / 2 if way == "up" else -step / 2)
        gain = _log_likelihood(sojourns, unmoved, edges) - _log_likelihood(
            sojourns, duration, edges
        )
        if gain > _EVIDENCE and _matters(sojourns, weights[in_middle].sum() * step / 2):
            yield Note.warning(
                DOUBTED_GRID[way],
                f"Censored durations were taken as rounded {way} too, but the jumps of the last "
                "steps suggest that they are exact. The rates are then too "
                f"{'high' if way == 'up' else 'low'}. If each is the planned end of its follow-up, "
                "name a copy of their column with the option end (--end). If they were rounded, "
                f"set that option to ''. {_UNTIL}",
            )


def _counts(sojourns: Sojourns, duration: Array, edges: Array) -> tuple[Array, Array]:
    """Give the jumps and the time at risk between consecutive edges."""
    weights, entry = sojourns.weights, sojourns.entries
    jumps = np.histogram(duration, edges, weights=weights * sojourns.is_event)[0]
    spent = [(np.minimum(duration, edge) - np.minimum(entry, edge)) @ weights for edge in edges]
    return jumps, np.diff(spent)


def _falls(jumps: Array, spent: Array) -> bool:
    """Say whether the second of two periods has a much lower rate, by three standard errors."""
    if not (spent > 0).all():
        return False
    share = spent[1] / spent.sum()
    lacking = share * jumps.sum() - jumps[1]
    is_large = jumps[1] / spent[1] < _FALL * jumps[0] / spent[0]
    return bool(is_large and lacking > 3 * np.sqrt(jumps.sum() * share * (1 - share)))


def _log_likelihood(sojourns: Sojourns, duration: Array, edges: Array) -> float:
    """Give the multinomial log-likelihood of the jumps among periods, at the best Weibull shape.

    With d jumps in the time at risk T between the edges a and b, that is Σ d log(e / Σ e), where
    e = T (b^k - a^k) for the shape k. The (periods + 1,) edges are evenly spaced.
    A shape other than 1 pays `_COST_OF_SHAPE`.
    """
    jumps, spent = _counts(sojourns, duration, edges)
    has_jumps = jumps > 0
    if not (spent[has_jumps] > 0).all() or not has_jumps.any():
        return -np.inf
    expected = spent * np.diff(edges.clip(0) ** _SHAPES[:, None])  # (shapes, periods)
    shares = expected[:, has_jumps] / expected.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        by_shape = np.log(shares) @ jumps[has_jumps]
    return float((by_shape - _COST_OF_SHAPE * ~np.isclose(_SHAPES, 1)).max())


def _matters(sojourns: Sojourns, doubted_time: float) -> bool:
    """Say whether so much time at risk moves the mean rate by over half its standard error."""
    spent = (sojourns.duration - sojourns.entries) @ sojourns.weights
    return bool(doubted_time * np.sqrt(sojourns.weights[sojourns.is_event].sum()) > spent / 2)
