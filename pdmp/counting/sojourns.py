"""The jump table as checked arrays, with states replaced by their codes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pdmp.arrays import Array
from pdmp.labels import CENSORED, labelled_frame

if TYPE_CHECKING:
    import pandas as pd

# A file says 0.3 where 1 - 0.7 is 0.30000000000000004.
EXIT_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Sojourns:
    states: Array  # the label of each code
    exit_times: Array  # by code; infinite where there is no boundary
    state: Array
    duration: Array  # equals the exit time exactly for a forced jump
    next_state: Array  # a code, CENSORED or UNKNOWN
    trajectory: Array | None = None  # codes

    @property
    def is_event(self) -> Array:
        """Whether each sojourn ended in a jump that was not forced."""
        return (self.next_state != CENSORED) & (self.duration < self.exit_times[self.state])

    def to_frame(self) -> "pd.DataFrame":
        table = {"state": self.state, "duration": self.duration, "next_state": self.next_state}
        if np.isfinite(self.exit_times).any():
            table["exit_time"] = self.exit_times[self.state]
        if (censored := self.next_state == CENSORED).any():
            table["censored"] = censored
        if self.trajectory is not None:
            table["trajectory"] = self.trajectory
        return labelled_frame(table, self.states)
