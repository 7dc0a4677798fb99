"""One jump of a fitted model, as `FittedKernel` draws it: its target, and where that places it."""

import math

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.fitted_tables import NONE, Shelf
from pdmp.models.compiled.interpolation import between, locate, shelved
from pdmp.models.process.fitted_kernel import TIE_BREAK


@compiled
def chances_at(shelf: Shelf, law: np.record, age: float, position: Array, chances: Array) -> bool:
    """Fill the (targets,) chances of an unforced jump. Tell whether they are defined."""
    variable = age if law.coordinate == NONE else position[law.coordinate]
    below, above, share = locate(shelved(shelf, law.grid), variable)
    table, targets = shelved(shelf, law.chances), len(chances)
    for k in range(targets):
        chances[k] = between(table[below * targets + k], table[above * targets + k], share)
    return not math.isnan(share)


@compiled
def weigh_by_rates(next_modes: Array, chances: Array, rates: Array, weights: Array) -> None:
    """Weigh each next mode by its rate, which the targets in it share by their chances."""
    for k in range(len(chances)):
        total, together = 0.0, 0
        for other in range(len(chances)):
            if next_modes[other] == next_modes[k]:
                total += chances[other]
                together += 1
        share = chances[k] / total if total > 0 else 1 / together
        rate = rates[int(next_modes[k])] if next_modes[k] >= 0 else 0.0
        weights[k] = rate * share + TIE_BREAK * chances[k]


@compiled
def chosen(weights: Array, uniform: float) -> int:
    """Give the first index at which the cumulated weights pass this share of their total."""
    total = 0.0
    for weight in weights:
        total += weight
    cumulated, passed = 0.0, 0
    for k in range(len(weights) - 1):
        cumulated += weights[k]
        passed += cumulated <= uniform * total
    return passed


@compiled
def landing(shelf: Shelf, law: np.record, position: Array, residual: int) -> float:
    """Give mean(x_j) + slopes·x + sd(x_j) ε within the law's range, for the position x."""
    below, above, share = locate(shelved(shelf, law.grid), position[law.coordinate])
    means, sds, slopes = (
        shelved(shelf, law.means),
        shelved(shelf, law.sds),
        shelved(shelf, law.slopes),
    )
    landed = between(means[below], means[above], share)
    for i in range(len(slopes)):
        landed += slopes[i] * position[i]
    landed += between(sds[below], sds[above], share) * shelved(shelf, law.residuals)[residual]
    return np.minimum(np.maximum(landed, law.lowest), law.highest)
