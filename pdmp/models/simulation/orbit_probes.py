"""The times at which the functions of a model with finitely many states are looked at.

The vector field, the rate and the boundary are each probed at least every PROBE_SPACING of the age,
and every `max_step`. Whatever lasts longer than the lesser of the two is seen.
"""

from collections.abc import Callable

import numpy as np

from pdmp.core.arrays import Array

Function = Callable[[Array], Array]

# As a share of the age. Less sees briefer features, and costs time in every model.
PROBE_SPACING = 1e-3
# A user's max_step is taken so many times in one call of a function, which trades calls against
# memory, and so many times in all, which trades the reach against the wait for a refusal.
CAPPED_STEPS_AT_ONCE = 2**16
MOST_CAPPED_STEPS = 2**25


def probe_times(low: float, high: float, max_step: float = np.inf) -> Array:
    """Give rising times from `low` to `high`, both included, that are close enough together.

    From a `low` of 0, they begin to grow at a millionth of the way.
    """
    first = low if low > 0 else 1e-6 * high
    count = int(np.log(high / first) / np.log1p(PROBE_SPACING)) + 1
    times = first * (high / first) ** (np.arange(1, count) / count)
    if high - low > max_step:
        even = np.linspace(low, high, int((high - low) / max_step) + 2)
        times = np.union1d(times, even[1:-1])
    return np.concatenate([[low], times, [high]])
