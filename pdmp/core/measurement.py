"""How a process was seen: enough to record a simulation of it in the same way."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import show_state

MEASUREMENT = "measurement"  # its key in a table's attrs and in a stage file's header
Kind = Literal["resets", "levels", "slopes", "looks", "dwells"]
_KEPT = 200  # values of a sample. More follow its tail closer, and make every header longer
_SAME_TOTAL, _SAME_STEP = 1e-9, 0.02  # relative differences


@dataclass(frozen=True)
class Noise:
    """A sample is x + scale · sd(x) · ε, rounded. Each stretch of samples has one of the scales.

    ε is a Gaussian autoregression, times √(ν/χ²_ν) for the tails of Student's law.
    """

    positions: list[float] = field(default_factory=lambda: [0.0])
    sds: list[float] = field(default_factory=lambda: [0.0])  # at those; level past the ends
    correlations: list[float] = field(default_factory=list)  # of ε at the lags 1, 2, ...
    tail: float = 0.0  # 1/ν
    scales: list[float] = field(default_factory=lambda: [1.0])
    rounding: float = 0.0  # the step of the values, or 0

    def sd_at(self, x: Any) -> Array:
        return np.interp(x, self.positions, self.sds)

    @property
    def memory(self) -> float:
        """The number of samples that tell as much as one independent one: 1 + 2 Σ ρ_j."""
        return max(1 + 2 * sum(self.correlations), 1.0)


@dataclass(frozen=True)
class Measurement:
    """A recording of one of three kinds, a log of looks at the state, or dwells with a dead time.

    A *stretch* is a run of samples or looks with no gap. Times are in the unit of the jump table.
    """

    kind: Kind
    step: float  # the usual time between samples or looks; for dwells, the dead time
    briefest: float  # about the duration below which a sojourn is lost
    sizes: list[float] = field(default_factory=list)  # a sample of the stretches' counts of samples
    # A sample of the times from one to the next: for looks by the state seen, and else under "".
    spans: dict[str, list[float]] = field(default_factory=dict)
    # The mean of those times by the label of each trajectory, unless all have the same.
    steps: dict[str, float] = field(default_factory=dict)
    # For looks, by state: the durations that end in a jump, rising, and the last span of each.
    endings: dict[str, list[list[float]]] = field(default_factory=dict)
    # For looks, by the state seen: the chance of a further look after the first, the second, ...
    returns: dict[str, list[float]] = field(default_factory=dict)
    # For dwells: how many were recorded below the dead time and left out, and their total time.
    dropped: int = 0
    dropped_time: float = 0.0
    averaging: float = 0.0  # the steps over which a sample is a mean; 0 for an instant
    noise: Noise = field(default_factory=Noise)
    # The options of find_jumps that repeat the search, with the choices that it made.
    search: dict[str, Any] = field(default_factory=dict)
    too_small: float = 0.0  # about the share of the resets that are too small to be found
    # The duration at which a fitted growth or slope owes half to the sojourn's own samples.
    half_known: float = 0.0
    # Of the table that came of it, by which an edit is noticed.
    rows: int = 0
    total_time: float = 0.0
    shortest: float = 0.0
    longest: float = 0.0

    @property
    def is_recording(self) -> bool:
        return self.kind in ("resets", "levels", "slopes")

    def giving(self, durations: Array) -> "Measurement":
        return replace(
            self,
            rows=len(durations),
            total_time=float(durations.sum()),
            shortest=float(durations.min(initial=np.inf)),
            longest=float(durations.max(initial=0)),
        )

    def may_have_given(self, durations: Array) -> bool:
        """Tell whether these may be its durations, or some of them, and not other numbers."""
        if len(durations) != self.rows:
            is_among = (self.shortest <= durations) & (durations <= self.longest)
            return len(durations) < self.rows and bool(is_among.all())
        return bool(np.isclose(durations.sum(), self.total_time, _SAME_TOTAL, 0))

    def as_text(self) -> str:
        """Write it as JSON, since pandas copies a table's attrs anew at every operation."""
        return json.dumps(asdict(self))

    @classmethod
    def kept_in(cls, metadata: Mapping[str, Any]) -> "Measurement | None":
        if MEASUREMENT not in metadata:
            return None
        values = json.loads(metadata[MEASUREMENT])
        return cls(**values | {"noise": Noise(**values["noise"])})


def mean_steps(spans: Array, trajectory: Array, labels: Array | None) -> dict[str, float]:
    """Give the `steps` of these spans, each of which has the code of its trajectory."""
    counts = np.bincount(trajectory)
    codes = np.flatnonzero(counts)
    means = np.bincount(trajectory, spans)[codes] / counts[codes]
    if labels is None or np.ptp(means) <= _SAME_STEP * means.max():
        return {}
    return dict(zip(map(show_state, labels[codes]), means.tolist(), strict=True))


def thinned(values: Array) -> list[float]:
    """Keep evenly spaced quantiles of a sample, or its one value if it has no other."""
    if np.ptp(values) <= _SAME_TOTAL * np.abs(values).max():
        return [float(values[0])]
    count = min(len(values), _KEPT)
    return np.quantile(values, (np.arange(count) + 0.5) / count, method="inverted_cdf").tolist()
