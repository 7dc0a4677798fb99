"""Whether the simulated measurement of a corrected model looks like the real one."""

from collections.abc import Iterator

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import show_state
from pdmp.core.notes import Note
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.inference.correction.timeline import are_resets

_CRITICAL = 1.95  # of Kolmogorov and Smirnov's statistic, at the level 0.001
_MATERIAL = 0.05  # distance between two laws, under which large samples raise no alarm
# Relative differences that count for nothing. Durations on one grid may differ in their last
# digits, and jumps of one size show little but the details of the search.
_TIED, _SAME_SIZE = 1e-6, 0.05
_SIZES = "the sizes of the jumps"


def likeness_warnings(data: Sojourns, simulated: Sojourns) -> list[Note]:
    distances = {
        name: _clear_distance(ours, theirs, _SAME_SIZE if name == _SIZES else _TIED)
        for (name, ours), (_, theirs) in zip(
            _samples(data, data), _samples(simulated, data), strict=True
        )
    }
    name = max(distances, key=distances.__getitem__)
    if distances[name] <= _MATERIAL:
        return []
    text = (
        f"The simulated data do not look like the real: their distributions of {name} differ by "
        f"{distances[name]:.0%}. So the model is not right, and neither may its correction be. Try "
        "another family, or other terms."
    )
    return [Note.warning("unlike_simulation", text)]


def _samples(sojourns: Sojourns, data: Sojourns) -> Iterator[tuple[str, Array]]:
    ended = sojourns.next_state >= 0
    if are_resets(data):
        yield "the durations", sojourns.duration[ended]
        landed = sojourns.states[sojourns.next_state[ended]].astype(float)
        if POSITION_BEFORE in data.covariates:
            yield _SIZES, landed - sojourns.covariates[POSITION_BEFORE][ended]
        return
    for code, label in enumerate(data.states):
        yield (
            f"the durations in {show_state(label)}",
            sojourns.duration[ended & (sojourns.state == code)],
        )


def _clear_distance(a: Array, b: Array, slack: float) -> float:
    """Give the largest gap between two distribution functions, or 0 if it may be chance.

    Either may be shifted by the relative slack.
    """
    if not (len(a) and len(b)):
        return 0.0

    def lead(first: Array, second: Array) -> float:
        points = np.sort(first)
        later = np.searchsorted(np.sort(second), points + slack * np.abs(points), "right")
        return float((np.arange(1, len(first) + 1) / len(first) - later / len(second)).max())

    distance = max(lead(a, b), lead(b, a))
    return distance if distance > _CRITICAL * np.sqrt(1 / len(a) + 1 / len(b)) else 0.0
