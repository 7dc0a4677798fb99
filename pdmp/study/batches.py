"""How replicates are split into jobs, and what a job asks of a scheduler."""

import math
from functools import cache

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


def memory_mb(rows: int, attempt: int) -> int:
    """A job holds one replicate at a time, so the rows of one decide."""
    return (500 + math.ceil(rows * 400 / 2**20)) * attempt


def minutes(rows: int, replicates: int, attempt: int) -> int:
    """Several times what the slowest built-in estimator needs."""
    return (5 + math.ceil(replicates * (0.5 + rows * 1e-5) / 60)) * attempt
