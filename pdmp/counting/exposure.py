"""Jumps and time at risk on a grid, which is all that a Poisson likelihood needs."""

from dataclasses import dataclass

from pdmp.core.arrays import Array


@dataclass(frozen=True)
class Exposure:
    """Between consecutive edges: of age from a `RiskSet`, of position from an `Occupation`."""

    edges: Array
    events: Array
    time_at_risk: Array
