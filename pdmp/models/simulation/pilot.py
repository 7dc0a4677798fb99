"""A short run of a model on a continuum, to find how wide its stretches should be.

It has its own seed, so the widths are the same for every simulation.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.models.process.kernel import Departures, ResetKernel
from pdmp.models.simulation.motion import Motion
from pdmp.models.simulation.stretches import Ends, follow

_LANES, _JUMPS = 48, 4
_SHORT = 2.0**-20  # a first stretch, from which widths grow or shrink to any unit of time
_FINER = 64  # stretches to a sojourn, with which to look for what wider ones stepped over


def pilot_widths(
    motion: Motion,
    kernel: ResetKernel,
    draw_starts: Callable[[int, np.random.Generator], Array],
    until: float,
    max_step: float,
) -> tuple[float, float]:
    """Give the first stretch that takes least work, and the widest that steps over nothing."""
    random, limits = np.random.default_rng(0), np.full(_LANES, until)
    starts, first, missed = draw_starts(_LANES, random), _SHORT, False
    for _ in range(_JUMPS):
        levels = random.standard_exponential(_LANES)
        run = partial(follow, motion, starts, levels, limits, widest=max_step)
        try:
            ends = run(_SHORT if missed else first, wary=missed)
        except InputError:
            ends, missed = run(_SHORT, wary=True), True
        departures = Departures(starts, ends.duration, ends.position, ends.is_forced)
        causes = kernel.causes(departures, random)
        kernel.try_out(departures, causes)
        landed, first = kernel.land(departures, causes, random), float(np.median(ends.duration))
        jumped = ends.duration < until
        starts = starts.copy()
        starts[jumped] = landed[jumped]
    if max_step < np.inf:  # the user has said how wide is safe
        return first, max_step
    with suppress(InputError):  # as with a long tail, for which wary stretches are too short
        if not _agree(careful := run(_SHORT, wary=True), ends):
            ends, missed = careful, True
    finer = float(np.quantile(ends.duration, 0.9)) / _FINER
    for _ in range(8):
        try:
            again = run(finer, widest=finer)
        except InputError:
            if missed:
                raise
            again = ends
        if not _agree(again, ends):
            ends, missed = again, True
            finer = min(finer / 4, float(np.median(again.duration)) / _FINER)
            continue
        if missed:
            return finer, finer
        tried = np.quantile(ends.duration, 0.9) * 2.0 ** np.arange(1, -5, -0.5)
        return float(min(tried, key=lambda width: run(width).work)), np.inf
    raise InputError("The rate has windows too narrow to be found with certainty. Give max_step.")


def _agree(one: Ends, other: Ends) -> bool:
    return np.allclose(one.duration, other.duration, 1e-4, 0)
