"""How replicates are split into jobs, and what a job asks of a scheduler."""

import math
from functools import cache
from typing import NamedTuple

from pdmp.core.limits import MAX_STATES_PAIRWISE

_JUMPS_PER_BATCH = 2_500_000
_MOST_REPLICATES = 100
_BATCHES_PER_DOUBLING = 20
_MOST_DOUBLINGS = 4


@cache
def split_replicates(replicates: int, jumps: int, batch_size: int | None) -> list[range]:
    """By default batches hold a few seconds of work, and later ones grow.

    Growing keeps a huge study to some hundreds of jobs. A batch's size depends only on n and on
    its number, so that more replicates leave the finished batches as they are.
    """
    batches: list[range] = []
    first = 0
    while first < replicates:
        doublings = min(len(batches) // _BATCHES_PER_DOUBLING, _MOST_DOUBLINGS)
        size = batch_size or min(max(_JUMPS_PER_BATCH // jumps, 1), _MOST_REPLICATES) << doublings
        batches.append(range(first, min(first + size, replicates)))
        first += size
    return batches


class Size(NamedTuple):
    rows: int  # of one replicate, which is all that a job holds at a time
    replicates: int
    states: int

    @property
    def memory_mb(self) -> int:
        """About twice what was measured: each state has its tables, and the theory each pair."""
        pairs = min(self.states, MAX_STATES_PAIRWISE) ** 2
        return 500 + math.ceil(self.rows * 400 / 2**20 + self.states / 4 + pairs / 1000)

    @property
    def minutes(self) -> int:
        """Several times what the slowest built-in estimator needs."""
        tabulating = self.states * (0.05 + self.states * 2e-5)
        return 5 + math.ceil((tabulating + self.replicates * (0.5 + self.rows * 1e-5)) / 60)

    @property
    def is_small(self) -> bool:
        return self.memory_mb <= 1000 and self.minutes <= 7
