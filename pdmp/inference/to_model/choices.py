"""The chance of each target of a jump, against the age or one coordinate of the position left."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.models.process.fitted_kernel import ChoiceLaw
from pdmp.numerics.intervals import critical_value
from pdmp.numerics.loess import Loess


@dataclass(frozen=True, eq=False)
class ChoiceEstimate:
    """Local lines through the shares of the targets, with what their intervals need."""

    law: ChoiceLaw
    rough: Array  # (points, targets): the chances by a narrower window, whose bias is small
    sizes: Array  # (points,): as many independent jumps would give those the same variance
    loss: float  # Brier's score, with Mallows's penalty for the smoother's degrees of freedom
    has_unforced: bool
    forced_count: float
    forced_at: float  # the median of the variable over the forced jumps

    @classmethod
    def of(
        cls, coordinate: int | None, variable: Array, target: Array, weights: Array, unforced: Array
    ) -> "ChoiceEstimate":
        """Estimate it from (jumps,) arrays. If all or none were forced, they serve as both."""
        targets, column = np.unique(target, return_inverse=True)
        as_forced = ~unforced | unforced.all()
        forced = np.bincount(column[as_forced], weights[as_forced], len(targets))
        as_unforced = unforced | ~unforced.any()
        loess = Loess.against(variable[as_unforced], weights[as_unforced])
        cells = loess.bins * len(targets) + column[as_unforced]
        counts = np.bincount(cells, loess.weights, len(loess.grid) * len(targets))
        shares = counts.reshape(-1, len(targets)) / loess.sizes[:, None]
        best, rough = loess.smoothers(shares, shares * (1 - shares))
        chances = np.maximum(best @ shares, 0)
        chances /= chances.sum(axis=1, keepdims=True)
        # Σ_jumps |indicator - chances|², and twice the variance for each degree of freedom.
        squares = (shares * (1 - shares) + (shares - chances) ** 2).sum(axis=1)
        loss = (loess.sizes @ squares) * (1 + 2 * np.trace(best) / loess.sizes.sum())
        return cls(
            law=ChoiceLaw(coordinate, loess.grid, targets, chances, forced / forced.sum()),
            rough=(rough @ shares).clip(0, 1),
            sizes=1 / (rough**2 @ (1 / loess.sizes)),
            loss=float(loss),
            has_unforced=bool(unforced.any()),
            forced_count=float(weights[~unforced].sum()),
            forced_at=np.nan if unforced.all() else float(np.median(variable[~unforced])),
        )

    def table(self, confidence: float) -> Table:
        """Tabulate each target's chance at each point, and once more if it is forced."""
        law, parts = self.law, []
        for k, target in enumerate(law.targets):
            if self.has_unforced:
                bounds = _wilson(self.rough[:, k], self.sizes, confidence)
                parts.append(_rows(target, law.grid, False, law.chances[:, k], *bounds))
            if self.forced_count:
                bounds = _wilson(law.forced[[k]], np.array(self.forced_count), confidence)
                parts.append(
                    _rows(target, np.array([self.forced_at]), True, law.forced[[k]], *bounds)
                )
        return stack_tables(parts, parts[0])


def best_choice(
    ages: Array, positions: Array, target: Array, weights: Array, unforced: Array
) -> ChoiceEstimate:
    """Estimate the chances against the age or a coordinate of the (jumps, d) positions left.

    The variable is the one that predicts the target best.
    """
    estimates = [ChoiceEstimate.of(None, ages, target, weights, unforced)]
    for k, column in enumerate(positions.T):
        if np.ptp(column) > 0 and np.ptp(target) > 0:
            estimates.append(ChoiceEstimate.of(k, column, target, weights, unforced))
    return min(estimates, key=lambda estimate: estimate.loss)


def _rows(target: int, at: Array, forced: bool, chance: Array, lower: Array, upper: Array) -> Table:
    return {
        "target": np.full(len(at), target),
        "at": at,
        "forced": np.full(len(at), forced),
        "probability": chance,
        "lower": np.minimum(lower, chance),
        "upper": np.maximum(upper, chance),
    }


def _wilson(share: Array, size: Array, confidence: float) -> tuple[Array, Array]:
    """Give the interval of Wilson (1927): (p + c/2 ± √(c p (1 - p) + c²/4)) / (1 + c), c = z²/n."""
    c = critical_value(confidence) ** 2 / size
    margin = np.sqrt(c * share * (1 - share) + c**2 / 4)
    return (share + c / 2 - margin) / (1 + c), (share + c / 2 + margin) / (1 + c)
