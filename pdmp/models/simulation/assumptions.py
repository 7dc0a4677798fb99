"""Notes on where a valid model leaves the assumptions of Azaïs and Genadot."""

from collections.abc import Callable, Sequence

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.models.simulation.characteristics import Characteristics
from pdmp.models.simulation.orbit import HUGE, ClosedFormOrbit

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
OF_THE_PROJECTION = {"unbounded", "unreached", "ending", "rare_exit"}  # no other method minds


def broken_assumptions(
    states: Array, by_state: Sequence[Characteristics], flow: Callable[[Array, Array], Array]
) -> list[Note]:
    """Give a note for each broken assumption, which names the states that break it."""
    faults = [_faults(local, flow) for local in by_state]
    notes = []
    for code, text in _NOTES.items():
        affected = np.array([of_state[code] for of_state in faults])
        if affected.any():
            notes.append(Note(code, text.format(name_states(states[affected]))))
    return notes


def _faults(local: Characteristics, flow: Callable[[Array, Array], Array]) -> dict[str, bool]:
    possible = local.kernel(local.orbit(local.probed_times)).T > 0
    bounded = local.exit_time < np.inf
    return {
        "unbounded": not bounded,
        "unreached": not possible.any(axis=1).all(),
        "ending": bool((possible.any(axis=1) & ~possible[:, -1]).any()),
        "singular": not np.isfinite(local.rate(np.zeros(1))[0]),
        "rare_exit": bounded and local.hazard.total > np.log(100),
        "no_flow": isinstance(local.orbit, ClosedFormOrbit) and not _is_semigroup(local, flow),
    }


def _is_semigroup(local: Characteristics, flow: Callable[[Array, Array], Array]) -> bool:
    """Test Φ(t|x) = Φ(0.6 t|Φ(0.4 t|x)) at the times at which sojourns end."""
    times = local.probed_times
    direct = local.orbit(times)
    if direct.dtype.kind != "f":
        return True
    kept = np.abs(direct).reshape(len(times), -1).max(axis=1) < HUGE
    times, direct = times[kept], direct[kept]
    in_two_steps = flow(0.6 * times, local.orbit(0.4 * times))
    return bool(np.allclose(in_two_steps, direct, rtol=1e-6, atol=1e-9 * np.abs(direct).max()))
