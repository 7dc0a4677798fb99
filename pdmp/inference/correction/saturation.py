"""Whether much faster rates would look the same, which a slope at the estimate cannot show.

Where most jumps are lost, what is seen levels off as the rates grow. So the model is tried beyond
the end of its interval, in the direction that the measurement hides best.
"""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.inference.correction.search import Solution
from pdmp.inference.correction.timeline import RunawayError
from pdmp.inference.correction.trials import Bench
from pdmp.numerics.intervals import critical_value
from pdmp.numerics.sandwich import Errors

_SEED = 1
_DISTANCES = (2.5, 7.5)  # in standard errors
_JUMPS = 5000  # of a probe
_FASTEST = np.log(30)  # change of the log rate that is tried, as a trial's time grows with the rate
_UNBOUNDED = np.log(1e4)  # the margin of the log rate where no bound is found


def allowing_for_saturation(
    bench: Bench, solution: Solution, errors: Errors
) -> tuple[Errors, bool]:
    """Widen the errors by as much as the probes fall short. Also tell if they found a bound."""
    matching, random = solution.matching, np.random.default_rng(_SEED)
    contrast, shift = matching.weakest()
    direction = np.zeros(len(solution.coefficients))
    direction[matching.free] = shift
    if contrast @ (solution.coefficients - bench.rate.coefficients)[matching.free] < 0:
        contrast, direction = -contrast, -direction
    change = solution.outcomes[-1].largest_change(direction)
    z = critical_value(bench.rate.confidence)

    for distance in _DISTANCES:
        if distance * change > _FASTEST:
            break
        try:
            probe = bench.trial(solution.coefficients + distance * direction, _JUMPS, random)
        except RunawayError:
            break
        seen_distance = contrast @ matching.offset(probe.trial, bench.target)
        if seen_distance > z:
            return _stretched(errors, direction, distance / seen_distance), True
    return _stretched(errors, direction, _UNBOUNDED / (z * change)), False


def _stretched(errors: Errors, direction: Array, factor: float) -> Errors:
    """Lengthen by the factor the error along a direction, which is one standard error long."""
    return errors.plus(max(factor**2 - 1, 0) * np.outer(direction, direction))
