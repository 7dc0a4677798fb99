"""How the replicates of a model and sample size are split into jobs."""

from functools import cache

# The first batch is a whole small study: a few seconds of work.
_FIRST_JUMPS = 5_000_000
_FIRST_REPLICATES = 100
# Later ones are long enough that starting their five processes costs under a tenth.
_LATER_FACTOR = 5
_BATCHES_PER_DOUBLING = 20
_MOST_DOUBLINGS = 5  # a stage file's footer, which is held in memory, grows with its replicates


@cache
def split_replicates(replicates: int, jumps: int, batch_size: int | None) -> list[range]:
    """By default later batches grow, which keeps the jobs of a huge study few.

    A batch's size depends only on the jumps and on its number, so that more replicates leave the
    finished batches as they are.
    """
    batches: list[range] = []
    first = 0
    while first < replicates:
        size = batch_size or _default_size(len(batches), jumps)
        batches.append(range(first, min(first + size, replicates)))
        first += size
    return batches


def _default_size(number: int, jumps: int) -> int:
    smallest = min(max(_FIRST_JUMPS // jumps, 1), _FIRST_REPLICATES)
    if number == 0:
        return smallest
    doublings = min((number - 1) // _BATCHES_PER_DOUBLING, _MOST_DOUBLINGS)
    return smallest * _LATER_FACTOR * 2**doublings
