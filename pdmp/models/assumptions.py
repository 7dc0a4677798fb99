"""Notes on where a valid model leaves the assumptions of Azaïs and Genadot."""

from collections.abc import Callable, Sequence

import numpy as np

from pdmp.arrays import Array
from pdmp.labels import name_states
from pdmp.models.course import Course
from pdmp.models.orbit import ClosedFormOrbit

_NOTES = {
    "unbounded": "The exit time is infinite from {}. The paper assumes it bounded, so the "
    "projection expands on the time by which 80% of the sojourns have ended.",
    "unreached": "Some states are never reached in one jump from {}. The paper assumes "
    "R(y|x) > 0 for every pair; the other pairs have no estimates.",
    "ending": "From {}, some next state can only follow a short sojourn. The rate of such a pair "
    "is not integrable, so the projection is biased there; prefer adaptive or pooled.",
    "singular": "The rate is not finite at {} itself, so no estimate of it converges. The curves "
    "are still valid after time 0.",
    "rare_exit": "From {}, under 1% of the sojourns reach the boundary. The χ² tests need "
    "horizon 'auto' there.",
    "no_flow": "From {}, the flow breaks Φ(t+s|x) = Φ(s|Φ(t|x)). The process is then not Markov; "
    "add time as a coordinate.",
}


def broken_assumptions(
    states: Array, courses: Sequence[Course], flow: Callable[[Array, Array], Array]
) -> list[str]:
    found = [_faults(course, flow) for course in courses]
    return [
        note.format(name_states(states[affected]))
        for fault, note in _NOTES.items()
        if (affected := np.array([faults[fault] for faults in found])).any()
    ]


def _faults(course: Course, flow: Callable[[Array, Array], Array]) -> dict[str, bool]:
    possible = course.kernel(course.orbit(course.probed_times)).T > 0
    bounded = course.exit_time < np.inf
    return {
        "unbounded": not bounded,
        "unreached": not possible.any(axis=1).all(),
        "ending": bool((possible.any(axis=1) & ~possible[:, -1]).any()),
        "singular": not np.isfinite(course.rate(np.zeros(1))[0]),
        "rare_exit": bounded and course.hazard.total > np.log(100),
        "no_flow": isinstance(course.orbit, ClosedFormOrbit) and not _is_semigroup(course, flow),
    }


def _is_semigroup(course: Course, flow: Callable[[Array, Array], Array]) -> bool:
    times = course.probed_times
    direct = course.orbit(times)
    if direct.dtype.kind != "f":
        return True
    in_two_steps = flow(0.6 * times, course.orbit(0.4 * times))
    return bool(np.allclose(in_two_steps, direct, rtol=1e-6, atol=1e-9 * np.abs(direct).max()))
