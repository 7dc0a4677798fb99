"""The paper's variance σ̂² and χ² test of each coefficient, and a joint Wald test of several.

The paper is Azaïs and Genadot, arXiv:1606.06130. For a pair of states (x, y) with the Nelson–Aalen
estimate Λ̂, the horizon h and the basis B on [0, 1], its coefficients are

    θ̂_p = (1/h) ∫₀ʰ B_p(t/h) dΛ̂(t).

A table of coefficients has a row for each tested pair and order p, with the orders of a pair
together.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.nonparametric.projection import Expansion
from pdmp.numerics.intervals import adjust_p_values, two_sided_tail

# A test is reliable when its pair can expect this many sojourns at risk at the horizon. This and
# the next three trade the number of reliable tests against how well those keep their level.
_FEWEST_AT_RISK = 10
_FEWEST_SEEN_AT_RISK = _FEWEST_AT_RISK / 3  # of the pair itself, whatever it could expect
_FEWEST_IF_UNLIKE = 20  # the same, where a state's other pairs say nothing of a pair
_FEWEST_EVENTS_PER_COEFFICIENT = 2
# Other pairs alone predict a pair's risk set if they have so many times its sojourns. With fewer,
# their prediction would be noisier than the selection that it avoids.
_OTHERS_PER_SOJOURN = 3
# Standard deviations of χ² by which pairs must differ to count as unlike: a level of about 0.3%.
_UNLIKE_DEVIATIONS = 4

_CELLS_PER_FUNCTION = 20  # of the midpoint rule for a covariance; more would only cost time
# A null rate is kept above this share of θ̂₀, or a negative one would give a negative variance.
_LEAST_RATE_SHARE = 0.01
# A Wald test is reliable if its null rate stays above so many standard errors of θ̂₀, or above this
# share of θ̂₀. Lower values would pass more tests, and some that miss their level.
_STABLE_ERRORS = 4
_STABLE_SHARE = 0.5
_SINGULAR = 1e-12  # a covariance's least eigenvalue over its greatest, below which it is rounding


def coefficient_tests(
    expansion: Expansion, coefficients: Table, level: float, null_value: Array | float = 0.0
) -> Table:
    """Give the coefficients with their variance, and the test of θ = null_value for each.

    Of n sojourns, let ν̂ be the share that start from x, and R̂ the share of those that go to y. With
    the Fleming–Harrington survival Ĝ = exp(-Λ̂), the asymptotic variance of √n θ̂_p is estimated by

        σ̂²_p = ∫₀ʰ B_p(t/h)² d(1/Ĝ)(t) / (R̂ ν̂ h²),

    and n (θ̂_p - θ_p)² / σ̂²_p is referred to χ² with one degree of freedom. The null value is one
    number, or one for each row of the coefficients.
    """
    share = coefficients["R"]
    nu = coefficients["nu"]
    integrals = _squared_basis_integrals(expansion)[expansion.tested_pairs].ravel()
    variance = integrals / (share * nu * coefficients["horizon"] ** 2)
    departure = coefficients["theta"] - null_value
    statistic = divide(expansion.counting.jumps * departure**2, variance)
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
    """Test for each pair whether θ_p = null_value for all the orders p at once.

    By default these are all but p = 0, which asks whether the pair's rate is constant. Let θ⁰ have
    the null values at these orders and the estimates at the others, and let λ⁰ be its rate. Wald's
    statistic dᵀ Σ⁻¹ d, for d = θ̂ - θ⁰ at these orders, is referred to χ², where

        Σ_pq = (1/h²) ∫₀ʰ B_p(t/h) B_q(t/h) λ⁰(t) / Y(t) dt.

    That is the covariance under the null hypothesis. With the paper's σ̂², which moves with θ̂, the
    test would reject several times too often at a few hundred jumps a pair.
    """
    from scipy.special import chdtrc

    chosen = _chosen_orders(orders, expansion.size)
    pairs = expansion.tested_pairs
    # Both of shape (pairs, size).
    theta = coefficients["theta"].reshape(-1, expansion.size) - _horizon_jump(expansion)
    null_values = np.broadcast_to(null_value, theta.size).reshape(theta.shape)
    null_theta = theta.copy()
    null_theta[:, chosen] = null_values[:, chosen]

    edges = np.linspace(0, 1, _CELLS_PER_FUNCTION * expansion.size + 1)
    basis = expansion.basis((edges[:-1] + edges[1:]) / 2)  # of shape (size, cells)
    statistic = np.full(len(pairs), np.nan)
    stable = np.zeros(len(pairs), dtype=bool)
    testable = (theta[:, 0] > 0) & np.isfinite(null_theta).all(axis=1) & bool(chosen)
    for row in np.flatnonzero(testable):
        mean_rate = theta[row, 0]
        null_rate = np.maximum(null_theta[row] @ basis, _LEAST_RATE_SHARE * mean_rate)
        cell_variances = null_rate * _time_over_risk(expansion, pairs[row], edges)
        covariance = (basis[chosen] * cell_variances) @ basis[chosen].T
        statistic[row] = _quadratic_form((theta[row] - null_theta[row])[chosen], covariance)
        # The covariance moves with the untested θ̂₀, most where the rate is small beside its error.
        std_error = np.sqrt(cell_variances.sum())
        stable[row] = null_rate.min() > min(_STABLE_ERRORS * std_error, _STABLE_SHARE * mean_rate)

    p_value = chdtrc(len(chosen), statistic)
    return {
        "state": expansion.counting.pair_state[pairs],
        "next_state": expansion.counting.pair_next[pairs],
        "statistic": statistic,
        "df": np.full(len(pairs), len(chosen)),
        "p_value": p_value,
        "reliable": _reliable(expansion) & stable & ~np.isnan(statistic),
        **_decisions(p_value, level),
    }


def null_by_order(null_value: ArrayLike, coefficients: Table, size: int) -> Array:
    """Give a null value for each row, from one number or from one for each order p."""
    values = np.atleast_1d(null_value)
    if values.dtype.kind not in "iuf" or values.shape not in [(1,), (size,)]:
        raise InputError(f"The null value is one number, or {size}: one for each order p.")
    return np.broadcast_to(values, size)[coefficients["p"]]


def coefficient_notes(sojourns: Sojourns, tests: Table) -> list[Note]:
    """Say how many tests of coefficients are unreliable, and what they mean under censoring."""
    notes = []
    unreliable = ~tests["reliable"]
    if unreliable.any():
        text = (
            f"{unreliable.sum():,} of {len(unreliable):,} χ² tests are not reliable: their pair "
            "has few jumps, or its risk set empties before the horizon. Horizon 'auto' mends the "
            "latter."
        )
        notes.append(Note("unreliable_tests", text))
    if (sojourns.next_state == CENSORED).any():
        text = (
            "With censoring, θ and its tests describe the observed process, in which 'censored' is "
            "one more next state. The rates are those of the process itself."
        )
        notes.append(Note.assumption("tests_under_censoring", text))
    return notes


def _chosen_orders(orders: Sequence[int] | None, size: int) -> list[int]:
    if orders is None:
        return list(range(1, size))
    chosen = list(dict.fromkeys(orders))
    if not chosen or not set(chosen) <= set(range(size)):
        raise InputError(f"Give orders p from 0 to {size - 1}, not {chosen}.")
    return chosen


def _decisions(p_value: Array, level: float) -> Table:
    """Decide each test alone, and adjust by Holm (1979) and by Benjamini and Hochberg (1995)."""
    holm, benjamini_hochberg = adjust_p_values(p_value)
    return {"reject": p_value < level, "p_holm": holm, "p_bh": benjamini_hochberg}


def _quadratic_form(departure: Array, covariance: Array) -> float:
    """Give dᵀ Σ⁻¹ d for d of shape (k,) and Σ of shape (k, k), or NaN if Σ is singular."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    if not eigenvalues[0] > _SINGULAR * eigenvalues[-1]:
        return np.nan
    return float(((departure @ eigenvectors) ** 2 / eigenvalues).sum())


def _squared_basis_integrals(expansion: Expansion) -> Array:
    """Give ∫₀ʰ B_p(t/h)² d(1/Ĝ)(t) for every pair and order, in the shape (pairs, size).

    At a jump, 1/Ĝ = exp(Λ̂) rises by exp(Λ̂) (1 - exp(-ΔΛ̂)).
    """
    inverse_survival_steps = np.exp(expansion.cumulative) * -np.expm1(-expansion.steps)
    integrals = np.zeros((len(expansion.counting.pair_state), expansion.size))
    for rows, values, pairs, sum_by_pair in expansion.blocks():
        values *= values
        values *= inverse_survival_steps[rows]
        integrals[pairs] += sum_by_pair(values)
    return integrals


def _reliable(expansion: Expansion) -> Array:
    """Say whether each tested pair keeps a risk set up to the horizon.

    Its state's other pairs decide where they can: selecting pairs by their own survivors would
    select them by their θ̂, and bias the test. The shape is (tested pairs,).
    """
    counting = expansion.counting
    state = counting.pair_state
    sizes = counting.pair_counts
    reaches_horizon = counting.time >= expansion.row_horizons * (1 - 1e-12)
    survivors = counting.sum_by_pair(counting.leaving * reaches_horizon)
    state_survivors = counting.sum_by_state(survivors)[state]
    expected = state_survivors * sizes / counting.visits[state]

    # Pearson's test of whether the state's pairs last alike.
    pearson = counting.sum_by_state(divide((survivors - expected) ** 2, expected, 0.0))
    df = np.maximum(counting.sum_by_state(np.ones(len(state))) - 1, 0)
    unlike = (pearson > df + _UNLIKE_DEVIATIONS * np.sqrt(2 * df))[state]

    other_sizes = counting.visits[state] - sizes
    expected_from_others = (state_survivors - survivors) * divide(sizes, other_sizes)
    others_suffice = other_sizes >= _OTHERS_PER_SOJOURN * sizes
    expected = np.where(others_suffice, np.minimum(expected, expected_from_others), expected)

    events = counting.sum_by_pair(counting.events * (expansion.steps > 0))
    reliable = expected >= _FEWEST_AT_RISK
    reliable &= survivors >= np.where(unlike, _FEWEST_IF_UNLIKE, _FEWEST_SEEN_AT_RISK)
    reliable &= events >= _FEWEST_EVENTS_PER_COEFFICIENT * expansion.size
    return reliable[expansion.tested_pairs]


def _horizon_jump(expansion: Expansion) -> Array:
    """Give B(1) ΔΛ̂(h)/h, which θ̂ owes to the jump that set an automatic horizon.

    It lies by construction where every basis function peaks. Left in, it doubles the level of a
    joint test on a pair of 200 sojourns. The shape is (tested pairs, size).
    """
    counting = expansion.counting
    pairs = expansion.tested_pairs
    on_horizon = (counting.time == expansion.row_horizons) & (counting.events == 1)
    steps = counting.sum_by_pair(expansion.steps * on_horizon)[pairs]
    horizons = expansion.horizons[counting.pair_state[pairs]]
    return np.outer(steps / horizons, expansion.basis(np.ones(1)))


def _time_over_risk(expansion: Expansion, pair: int, edges: Array) -> Array:
    """Give (1/h²) ∫ dt/Y(t) over each cell, in the shape (cells,).

    The edges are shares of the horizon h, of shape (cells + 1,). Ages past the pair's last sojourn
    add nothing.
    """
    counting = expansion.counting
    rows = counting.rows_of_pair(pair)
    horizon = expansion.horizons[counting.pair_state[pair]]
    times = np.append(0, counting.time[rows])
    integral = np.append(0, np.cumsum(np.diff(times) / counting.at_risk[rows]))
    return np.diff(np.interp(edges * horizon, times, integral)) / horizon**2
