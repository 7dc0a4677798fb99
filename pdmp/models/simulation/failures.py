"""The ways in which a model on a continuum cannot be followed, whichever loop finds them."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_ROWS

_FEWEST_JUMPS = 4096  # of a trajectory, before it is judged to be exploding
_SHORTER = 0.8  # of the time that its last doubling took, under which the next one is a sign
_SIGNS = 3  # in a row, as a quick passing phase gives one or two


STIFF = "its ODE is stiff"


class NotCompiledError(Exception):
    """The compiled loops cannot run this model, and its functions must. It holds the reason."""


class EndlessSojournError(InputError):
    def __init__(self, start: Array, age: float) -> None:
        super().__init__(
            f"From {start} the process was followed to time {age:.6g}, and had not jumped. If its "
            "rate may vanish with no boundary ahead, simulate it with until, a time at which to "
            "stop. Otherwise its rate or its flow varies too fast to be followed, or max_step is "
            "too small."
        )

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def undefined(start: Array, age: float, path: Array, rates: Array) -> InputError:
    """Name what is wrong with the positions or the rates at some points just after this age."""
    if not np.isfinite(path).all() or (rates >= 0).all():
        return InputError(
            f"The flow or the rate from {start} blows up or is undefined at time {age:.6g}, before "
            "the jump. Add a boundary that it meets before then."
        )
    bad = int(np.argmin(rates >= 0))
    return InputError(
        f"The rate from {start} is {rates[bad]:.6g} at time {age:.6g} (position {path[bad]}). It "
        "must be finite and not negative all along the flow."
    )


def outside(start: Array) -> InputError:
    return InputError(
        f"A sojourn starts at {start}, on the boundary or beyond it. The start and every reset "
        "must lie strictly inside."
    )


class ExplosionWatch:
    """Refuses trajectories whose jumps pile up before the time `until`, and so never reach it.

    The sign is that each doubling of the number of jumps takes less time than the one before, at a
    pace at which the limit on rows would come first.
    """

    def __init__(self, trajectories: int, most: int, until: float) -> None:
        self._until = until
        self._is_needed = most > MAX_ROWS
        self._time_left, self._taken = np.full(trajectories, until), np.zeros(trajectories)
        self._signs = np.zeros(trajectories, int)

    def see(self, jumps: int, trajectories: Array, time_left: Array) -> None:
        """Take note of the trajectories that go on after so many jumps, if that is a power of 2."""
        if not self._is_needed or jumps & (jumps - 1):
            return
        taken = self._time_left[trajectories] - time_left
        is_sign = taken <= _SHORTER * self._taken[trajectories]
        self._signs[trajectories] = (self._signs[trajectories] + 1) * is_sign
        self._time_left[trajectories], self._taken[trajectories] = time_left, taken
        is_hopeless = time_left * jumps / 2 > MAX_ROWS * taken
        exploding = is_hopeless & (self._signs[trajectories] >= _SIGNS)
        if jumps >= _FEWEST_JUMPS and exploding.any():
            raise InputError(
                f"The jumps accumulate: a trajectory has had {jumps:,} by time "
                f"{self._until - time_left[exploding.argmax()]:.6g}, ever faster, and would not "
                f"reach until = {self._until:g}. Stop earlier, or give n as well."
            )
