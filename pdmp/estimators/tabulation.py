"""Any method's fitted rate as a `TabulatedRate`, which is defined for every sojourn."""

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.models.process.tabulated import Cause, Piece, TabulatedRate
from pdmp.models.process.variables import Variables

_FLOOR = 1e-4  # of the mean rate: a smoother's 0 does not make a jump impossible


def tabulate(rate: Rate, sojourns: Sojourns) -> TabulatedRate:
    """A state with no curve gets its own mean rate, or with no sojourn that of all."""
    if isinstance(own := getattr(rate, "tabulated", None), TabulatedRate):
        return own
    jumps = sojourns.count_by_state(sojourns.is_event) + 0.5
    spent = np.bincount(
        sojourns.state, (sojourns.duration - sojourns.entries) * sojourns.weights, len(jumps)
    )
    means = divide(jumps, spent, float(divide(jumps.sum(), spent.sum(), 1.0)))
    causes = []
    for state, mean in enumerate(means):
        piece = Piece(np.array(np.log(mean)))
        if rate.end[state] > 0:
            ages = rate.nodes(state, rate.end[state])
            piece = curve_piece("t", ages, rate.at(np.full(len(ages), state), ages)["rate"], mean)
        causes.append(Cause(state, None, [piece]))
    return TabulatedRate(Variables.of_data([], None, sojourns), causes)


def curve_piece(formula: str, grid: Array, rates: Array, mean: float) -> Piece:
    if not (known := np.isfinite(rates)).any():
        return Piece(np.array(np.log(mean)))
    return Piece(np.log(np.maximum(rates[known], _FLOOR * mean)), (formula,), (grid[known],))
