"""The Nelson–Aalen and Fleming–Harrington estimators of each pair."""

import numpy as np

from pdmp.core.arrays import Array, Table, divide, run_cumsum
from pdmp.counting.processes import Counting
from pdmp.numerics.intervals import critical_value


def nelson_aalen(counting: Counting) -> Array:
    """Λ̂ at each row of the counting processes. A tie is one step, dN/Y."""
    return run_cumsum(counting.events / counting.at_risk, counting.starts)


def nelson_aalen_table(counting: Counting, cumulative: Array, confidence: float) -> Table:
    """With Aalen's variance, an interval on the log scale, and the survival exp(-Λ̂)."""
    variance = run_cumsum(counting.events / counting.at_risk / counting.at_risk, counting.starts)
    error = np.sqrt(np.maximum(variance, 0))
    factor = np.exp(critical_value(confidence) * divide(error, cumulative))
    counts = {name: column for name, column in counting.to_table().items() if name != "leaving"}
    return counts | {
        "cumulative_hazard": cumulative,
        "std_error": error,
        "lower": cumulative / factor,
        "upper": cumulative * factor,
        "survival": np.exp(-cumulative),
    }
