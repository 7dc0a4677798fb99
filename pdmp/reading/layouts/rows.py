"""The rows of a table on their way to being sojourns."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.measurement import Measurement

_ARRAYS = ("state", "next_state", "censored", "duration", "trajectory", "row", "entry", "cause")


@dataclass
class Rows:
    """Each array has a value for each of these rows. A layout may drop, reorder and join them."""

    state: Array
    next_state: Array  # a code or UNKNOWN, whether censored or not
    censored: Array
    duration: Array
    trajectory: Array | None
    row: Array | None = None  # in the source; None while that is the order
    entry: Array | None = None
    cause: Array | None = None  # of the jump that ends each
    noise: float = 0.0  # the rounding in a duration that is a difference of times
    left_out: Counter[str] = field(default_factory=Counter)  # rows, by the reason
    measurement: Measurement | None = None

    @property
    def source_rows(self) -> Array:
        return np.arange(len(self.state)) if self.row is None else self.row

    def of_source(self, values: Any) -> Any:
        """From a value for each row of the source."""
        return values if self.row is None else values[self.row]

    def take(self, chosen: Array) -> None:
        self.row = self.source_rows
        for name in _ARRAYS:
            if (values := getattr(self, name)) is not None:
                setattr(self, name, values[chosen])

    def leave_out(self, unwanted: Array, reason: str) -> None:
        """The reason follows a count, as in '3 of weight 0'."""
        if count := int(unwanted.sum()):
            self.left_out[reason] += count
            self.take(np.flatnonzero(~unwanted))
