"""From the rates of a state's pairs to the rate of the state."""

from pdmp.core.arrays import Array, divide


def mix_pairs(rates: Array, variances: Array, at_risk: Array) -> tuple[Array, Array]:
    """Give a state's (times,) rate and its variance, from (pairs, times) arrays for its pairs.

    With each pair's share p_y = Y_y / Y of those at risk, and its rate λ_y of variance v_y,

        λ = Σ_y p_y λ_y,    Var λ = Σ_y p_y² v_y + Σ_y p_y (λ_y − λ)² / Y.

    The last term is the multinomial noise of the shares. Both are NaN where nobody is at risk.
    """
    total = at_risk.sum(axis=0)
    share = divide(at_risk, total)
    rate = (share * rates).sum(axis=0)
    from_rates = (share**2 * variances).sum(axis=0)
    from_shares = divide((share * (rates - rate) ** 2).sum(axis=0), total)
    return rate, from_rates + from_shares
