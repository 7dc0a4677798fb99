"""From the rates of a state's pairs to the rate of the state."""

from pdmp.core.arrays import Array, divide


def mix_pairs(rates: Array, variances: Array, at_risk: Array) -> tuple[Array, Array]:
    """Weight (pairs, times) rates by each pair's share of those at risk.

    The variance adds the multinomial noise of the shares to that of the rates.
    """
    total = at_risk.sum(axis=0)
    share = divide(at_risk, total)
    rate = (share * rates).sum(axis=0)
    spread = divide((share * (rates - rate) ** 2).sum(axis=0), total)
    return rate, (share**2 * variances).sum(axis=0) + spread
