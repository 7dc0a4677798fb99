"""The paper's variance σ̂² and χ² test of each coefficient, and a joint Wald test of several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.errors import InputError
from pdmp.estimators.nonparametric.projection import Expansion
from pdmp.numerics.intervals import adjust_p_values, two_sided_tail

# A test is reliable when its pair can expect this many sojourns at risk at the horizon.
_FEWEST_AT_RISK = 10
_FEWEST_EVENTS_PER_COEFFICIENT = 2
_FEWEST_IF_UNLIKE = 20  # at risk, where a state's other pairs say nothing of a pair


def coefficient_tests(
    expansion: Expansion, coefficients: Table, level: float, null_value: Array | float = 0.0
) -> Table:
    """The coefficients with their variance, and the test of θ = null_value."""
    counting, pairs = expansion.counting, expansion.tested_pairs
    weights = _variance_weights(expansion)
    sums = np.zeros((len(counting.pair_state), expansion.size))
    for rows, values, block_pairs, by_pair in expansion.blocks():
        values *= values
        values *= weights[rows]
        sums[block_pairs] += by_pair(values)
    share, nu, theta = coefficients["R"], coefficients["nu"], coefficients["theta"]
    variance = sums[pairs].ravel() / (share * nu * coefficients["horizon"] ** 2)
    statistic = divide(counting.jumps * (theta - null_value) ** 2, variance)
    p_value = two_sided_tail(np.sqrt(statistic))
    return {
        **{name: coefficients[name] for name in ("state", "next_state", "p", "theta")},
        "variance": variance,
        "statistic": statistic,
        "p_value": p_value,
        "reliable": np.repeat(_reliable(expansion), expansion.size),
        **_decisions(p_value, level),
        "R": share,
        "R_variance": share * (1 - share) / nu,
        "nu": nu,
        "horizon": coefficients["horizon"],
    }


def wald_tests(
    expansion: Expansion,
    coefficients: Table,
    level: float,
    orders: Sequence[int] | None = None,
    null_value: Array | float = 0.0,
) -> Table:
    """For each pair, whether θ_p = null_value for all the orders p at once.

    By default these are all but p = 0, which asks whether the pair's rate is constant. The
    covariance is that of the rate under the null hypothesis. With the paper's σ̂², which moves
    with θ̂, the test would reject several times too often at a few hundred jumps a pair.
    """
    from scipy.special import chdtrc

    chosen = list(range(1, expansion.size) if orders is None else dict.fromkeys(orders))
    if orders is not None and not (chosen and set(chosen) <= set(range(expansion.size))):
        raise InputError(f"Give orders p from 0 to {expansion.size - 1}, not {chosen}.")
    counting, pairs = expansion.counting, expansion.tested_pairs
    theta = coefficients["theta"].reshape(-1, expansion.size) - _horizon_jump(expansion)
    under_null = theta.copy()
    under_null[:, chosen] = np.broadcast_to(null_value, theta.size).reshape(theta.shape)[:, chosen]
    edges = np.linspace(0, 1, 20 * expansion.size + 1)
    values = expansion.basis((edges[:-1] + edges[1:]) / 2)
    statistic, steady = np.full(len(pairs), np.nan), np.zeros(len(pairs), dtype=bool)
    possible = (theta[:, 0] > 0) & np.isfinite(under_null).all(axis=1) & bool(chosen)
    for row in np.flatnonzero(possible):
        rate = np.maximum(under_null[row] @ values, theta[row, 0] / 100)
        noise = rate * _time_over_risk(expansion, pairs[row], edges)
        # The covariance moves with the untested θ̂₀, most where the rate is small beside its error.
        steady[row] = rate.min() > min(4 * np.sqrt(noise.sum()), theta[row, 0] / 2)
        spreads, axes = np.linalg.eigh((values[chosen] * noise) @ values[chosen].T)
        if spreads[0] > 1e-12 * spreads[-1]:
            statistic[row] = (((theta[row] - under_null[row])[chosen] @ axes) ** 2 / spreads).sum()
    p_value = chdtrc(len(chosen), statistic)
    return {
        "state": counting.pair_state[pairs],
        "next_state": counting.pair_next[pairs],
        "statistic": statistic,
        "df": np.full(len(pairs), len(chosen)),
        "p_value": p_value,
        "reliable": _reliable(expansion) & steady & ~np.isnan(statistic),
        **_decisions(p_value, level),
    }


def null_by_order(null_value: Any, coefficients: Table, size: int) -> Array:
    """A null value for each row, from one number or from one for each order p."""
    values = np.atleast_1d(null_value)
    if values.dtype.kind not in "iuf" or values.shape not in [(1,), (size,)]:
        raise InputError(f"The null value is one number, or {size}: one for each order p.")
    return np.broadcast_to(values, size)[coefficients["p"]]


def _decisions(p_value: Array, level: float) -> Table:
    holm, discovery = adjust_p_values(p_value)
    return {"reject": p_value < level, "p_holm": holm, "p_bh": discovery}


def _variance_weights(expansion: Expansion) -> Array:
    """The steps of 1/Ĝ, the inverse of the Fleming–Harrington survival."""
    return np.exp(expansion.cumulative) * -np.expm1(-expansion.steps)


def _reliable(expansion: Expansion) -> Array:
    """Whether each tested pair keeps a risk set up to the horizon.

    Its state's other pairs decide where they can: selecting pairs by their own survivors would
    select them by their θ̂, and bias the test.
    """
    counting, pairs = expansion.counting, expansion.tested_pairs
    lasting = counting.time >= expansion.row_horizons * (1 - 1e-12)
    own = counting.sum_by_pair(counting.leaving * lasting)
    state = counting.pair_state
    expected = counting.sum_by_state(own)[state] * counting.pair_counts / counting.visits[state]
    others = counting.visits[state] - counting.pair_counts
    by_others = (counting.sum_by_state(own)[state] - own) * divide(counting.pair_counts, others)
    # Pearson's test of whether the state's pairs last alike, at a level of about 0.3%.
    apart = counting.sum_by_state(divide((own - expected) ** 2, expected, 0.0))
    df = np.maximum(counting.sum_by_state(np.ones(len(state))) - 1, 0)
    unlike = (apart > df + 4 * np.sqrt(2 * df))[state]
    expected = np.where(
        others >= 3 * counting.pair_counts, np.minimum(expected, by_others), expected
    )
    events = counting.sum_by_pair(counting.events * (expansion.steps > 0))
    return (
        (expected >= _FEWEST_AT_RISK)
        & (own >= np.where(unlike, _FEWEST_IF_UNLIKE, _FEWEST_AT_RISK / 3))
        & (events >= _FEWEST_EVENTS_PER_COEFFICIENT * expansion.size)
    )[pairs]


def _horizon_jump(expansion: Expansion) -> Array:
    """What θ̂ owes to the jump that set an automatic horizon.

    It lies by construction where every basis function peaks. Left in, it doubles the level of a
    joint test on a pair of 200 sojourns.
    """
    counting, pairs = expansion.counting, expansion.tested_pairs
    on_horizon = (counting.time == expansion.row_horizons) & (counting.events == 1)
    steps = counting.sum_by_pair(expansion.steps * on_horizon)[pairs]
    horizons = expansion.horizons[counting.pair_state[pairs]]
    return np.outer(steps / horizons, expansion.basis(np.ones(1)))


def _time_over_risk(expansion: Expansion, pair: int, edges: Array) -> Array:
    """∫ dt/Y between edges that are shares of the horizon h, divided by h²."""
    counting = expansion.counting
    rows, horizon = counting.rows_of_pair(pair), expansion.horizons[counting.pair_state[pair]]
    times = np.append(0, counting.time[rows])
    cumulated = np.append(0, np.cumsum(np.diff(times) / counting.at_risk[rows]))
    return np.diff(np.interp(edges * horizon, times, cumulated)) / horizon**2
