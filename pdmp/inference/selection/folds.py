"""How the sojourns are shared out among the folds of a cross-validation."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, order_by
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns

# Fewer trajectories are cut into blocks, as the spread between them would show no error.
_FEWEST_TRAJECTORIES = 10
# More blocks would steady the standard error, but shorter ones depend more on their neighbours.
BLOCKS = 40


@dataclass(frozen=True)
class Folds:
    """The folds, and the units that they are made of.

    A unit is held out whole, and is taken as independent of the other units.
    """

    held_out: list[Array]  # for each fold, how many of each row's sojourns it holds
    unit: Array  # each row's unit, of shape (rows,)
    note: Note
    # Whether each of a row's sojourns is a unit. Then `unit` only numbers the rows.
    splits_rows: bool = False


def make_folds(sojourns: Sojourns, count: int) -> Folds:
    """Take whole trajectories as the units, or else single sojourns or consecutive blocks."""
    labels, trajectory = np.unique(sojourns.trajectory_codes, return_inverse=True)
    rows = len(trajectory)

    def note(how: str) -> Note:
        return Note.assumption("folds", f"The {count} folds {how}.")

    if len(labels) >= max(_FEWEST_TRAJECTORIES, count):
        how = f"keep each of the {len(labels):,} trajectories whole"
        return Folds(_deal(sojourns, trajectory, count), trajectory, note(how))
    if sojourns.weight is not None:  # such rows have no order
        shares = np.random.default_rng(0).multinomial(sojourns.weight, [1 / count] * count)
        how = "share out each row's frequency at random"
        return Folds(list(shares.T), np.arange(rows), note(how), splits_rows=True)
    place = np.empty(rows, np.int64)
    place[order_by(trajectory)] = np.arange(rows)
    blocks = min(BLOCKS, rows)
    block = place * blocks // rows
    how = f"are made of {blocks} blocks of consecutive sojourns"
    return Folds(_deal(sojourns, block, count), block, note(how))


def _deal(sojourns: Sojourns, unit: Array, count: int) -> list[Array]:
    """Deal the units to the folds in turn, largest first, so that the folds are about equal."""
    sizes = np.bincount(unit, sojourns.weights)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    fold_of_row = rank[unit] % count
    return [sojourns.weights * (fold_of_row == fold) for fold in range(count)]
