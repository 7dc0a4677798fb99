"""The samples that an instrument takes of a simulated replicate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, run_cumsum, run_starts
from pdmp.core.errors import InputError
from pdmp.core.formula import Formula
from pdmp.core.limits import MAX_ROWS
from pdmp.core.measurement import Noise
from pdmp.core.sojourns import Sojourns
from pdmp.detection.recorder import sampled, with_noise
from pdmp.study.config.recording import NOISE_VARIABLES
from pdmp.study.recording.signal import Course, Signal

_NOISE_KNOTS = 257  # between which the noise's sd is linear in the value


@dataclass(frozen=True)
class Samples:
    """Each array has a number for each sample."""

    trajectory: Array
    time: Array  # since its trajectory began
    value: Array
    sojourn: Array  # the index of the true one that is under way


def samples_of(
    signal: Signal,
    truth: Sojourns,
    course: Course,
    recording: Mapping[str, Any],
    random: np.random.Generator,
) -> Samples:
    """Sample each trajectory at the times (k + ½) step, with the averaging and the noise."""
    step, averaging = recording["step"], recording["averaging"]
    codes, durations = truth.trajectory_codes, truth.duration
    lengths = np.bincount(codes, durations)
    require_room(lengths.sum() / step, step)
    sizes = np.floor(lengths / step + 0.5).astype(int)
    trajectory = np.repeat(np.arange(len(sizes)), sizes)
    time = (np.arange(len(trajectory)) - np.repeat(np.cumsum(sizes) - sizes, sizes) + 0.5) * step

    # The trajectories share one clock, with margins so wide that no mean reaches from one to the
    # next. In a margin the path stands still.
    margin = (averaging + 1) * step
    origins = np.cumsum(lengths + 2 * margin) - lengths - margin
    begins = origins[codes] + _before(durations, codes)
    is_first = np.append(True, np.diff(codes) != 0)
    edges = np.where(is_first, begins - margin, begins)
    heights = _before(course.starts * durations, codes)  # where the value is a velocity

    def under_way(times: Array) -> Array:
        return (np.searchsorted(edges, times, "right") - 1).clip(0)

    def path(times: Array) -> Array:
        sojourn = under_way(times)
        ages = (times - begins[sojourn]).clip(0, durations[sojourn])
        if signal.is_a_velocity:
            return heights[sojourn] + course.starts[sojourn] * ages
        return signal.at(course, sojourn, ages)

    clock = origins[trajectory] + time
    values = sampled(path, begins[~is_first], clock, step, averaging)
    if len(values):
        values = with_noise(values, trajectory, _noise(recording, values), random)
    return Samples(trajectory, time, values, under_way(clock))


def require_room(samples: float, step: float) -> None:
    if samples > MAX_ROWS:
        raise InputError(
            f"At the step {step:g} a replicate has about {samples:,.0f} samples, and the limit is "
            f"{MAX_ROWS:,}. Give a longer step, or fewer jumps."
        )


def _before(amounts: Array, trajectory: Array) -> Array:
    """Sum the (sojourns,) amounts over the earlier sojourns of each one's trajectory."""
    return run_cumsum(amounts, run_starts(trajectory)) - amounts


def _noise(recording: Mapping[str, Any], values: Array) -> Noise:
    knots = np.linspace(values.min(), values.max(), _NOISE_KNOTS)
    formula = Formula(recording["noise"], NOISE_VARIABLES)
    sds = formula(x=knots, step=recording["step"])
    if not (is_valid := np.isfinite(sds) & (sds >= 0)).all():
        wrong = is_valid.argmin()
        raise InputError(
            f"The noise {formula.text} is a standard deviation, but it is {sds[wrong]:.3g} where "
            f"the recorded value x is {knots[wrong]:.3g}."
        )
    return Noise(knots.tolist(), sds.tolist())
