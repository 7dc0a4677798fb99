"""The raw counts under each fitted curve, against which a reader can judge the smoothing."""

import numpy as np

from pdmp.core.arrays import Array, Table, run_slice, stack_tables
from pdmp.core.sojourns import Sojourns
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import unrounded

EXPOSURE_COLUMNS = ("state", "start", "stop", "events", "time_at_risk")
# Fewer bins would show no shape, and more would crowd a figure.
_FEWEST_BINS = 4
_MOST_BINS = 24


def exposure_table(sojourns: Sojourns, curves: Table) -> Table:
    """Count the jumps ∫ dN and the time at risk ∫ Y dt in a few bins of age under each curve.

    Their quotient is the occurrence–exposure rate, which takes the rate as constant in a bin.
    """
    visited = sojourns.visits[curves["state"]] > 0
    parts = []
    for state in np.unique(curves["state"][visited]):
        risk = RiskSet.of_state(unrounded(sojourns), state)
        times = curves["time"][run_slice(curves["state"], state)]
        bins = risk.exposure(_bin_edges(times, len(risk.event_times)))
        parts.append(
            {
                "state": np.full(len(bins.events), state),
                "start": bins.edges[:-1],
                "stop": bins.edges[1:],
                "events": bins.events,
                "time_at_risk": bins.time_at_risk,
            }
        )
    return stack_tables(parts, EXPOSURE_COLUMNS)


def _bin_edges(times: Array, jumps: int) -> Array:
    """Give the edges of about √jumps bins, each of which spans equally many of a curve's times."""
    bins = int(np.clip(jumps**0.5, _FEWEST_BINS, _MOST_BINS))
    places = np.linspace(0, len(times) - 1, bins + 1)
    return np.unique(np.interp(places, np.arange(len(times)), times))
