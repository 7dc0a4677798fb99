"""The kernel of a fitted model: which state or kind of jump comes next, and where it lands."""

from dataclasses import replace
from itertools import product

import numpy as np

from pdmp.core.arrays import Array, distinct_rows
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import are_mostly_seldom
from pdmp.inference.to_model.choices import ChoiceEstimate, best_choice
from pdmp.inference.to_model.jumps import Jumps
from pdmp.inference.to_model.landings import FEWEST_JUMPS, landing_laws
from pdmp.models.process.fitted_kernel import ALL_MODES, FittedKernel, Outcome

# A chance for each of many states on a line needs so many jumps to each, and so few states. With
# less, a smoother cannot see that they depend on the position.
_JUMPS_PER_TARGET, _MOST_TARGETS = 100, 200
_MOST_STEPS = 10  # sizes of whole jumps, up to which each is a kind of its own
_WHOLE_TO = 1e-6  # how far the error of an ODE solver may take a count from a whole number
_MOST_CHANCES = 20_000_000  # that the laws of all states may hold, which bounds their memory
_CHANCES_PER_TARGET = 120  # at most


def fitted_kernel(jumps: Jumps) -> FittedKernel:
    space = jumps.space
    if space.is_continuum or _lands_on_a_line(jumps):
        return _kernel_of_outcomes(jumps)
    if jumps.sojourns.causes:
        return _kernel_of_causes_among_states(jumps)
    left = jumps.before[:, 0] if _shares_a_law(jumps) else None
    choices = state_choices(jumps.sojourns, left)
    return FittedKernel(space, {code: choice.law for code, choice in choices.items()}, [])


def state_choices(sojourns: Sojourns, left: Array | None) -> dict[int, ChoiceEstimate]:
    """Estimate the next state: for each state against the age, or for all against the position."""
    known = sojourns.next_state >= 0
    source = sojourns.state.astype(np.intp)
    if left is not None:
        known &= ~np.isnan(left)
        source = np.full(len(source), ALL_MODES)
    _require_few_targets(sojourns, source, known)
    coordinate, variable = (None, sojourns.duration) if left is None else (0, left)
    choices = {}
    for code in np.unique(source[known]).tolist():
        rows = np.flatnonzero(known & (source == code))
        choices[code] = ChoiceEstimate.of(
            coordinate,
            variable[rows],
            sojourns.next_state[rows].astype(np.intp),
            sojourns.weights[rows],
            sojourns.is_event[rows],
        )
    return choices


def mode_choices(
    jumps: Jumps, source: Array, target: Array, by_age: bool = False
) -> dict[int, ChoiceEstimate]:
    """Estimate the target of the jumps from each mode, against the variable that tells most."""
    sojourns, choices = jumps.sojourns, {}
    for mode in np.unique(source[jumps.is_complete]).tolist():
        rows = np.flatnonzero(jumps.is_complete & (source == mode))
        positions = np.empty((len(rows), 0)) if by_age else jumps.before[rows]
        choices[mode] = best_choice(
            sojourns.duration[rows],
            positions,
            target[rows],
            sojourns.weights[rows],
            sojourns.is_event[rows],
        )
    return choices


def _kernel_of_causes_among_states(jumps: Jumps) -> FittedKernel:
    """Make an outcome of each cause with each state that it leads to, and fit their chances."""
    sojourns = jumps.sojourns
    known = sojourns.next_state >= 0
    _require_few_targets(sojourns, jumps.mode, known)
    if not known.any():  # as in a survival table, where each subject's jump is its last
        known = sojourns.next_state != CENSORED
    pairs = np.c_[jumps.next_mode, sojourns.cause_codes][known]
    first, kind = distinct_rows(pairs)
    outcomes = [Outcome(state, [], cause) for state, cause in pairs[first].tolist()]
    laws = {}
    for state in np.unique(jumps.mode[known]).tolist():
        left = sojourns.take(known & (jumps.mode == state))
        target = kind[jumps.mode[known] == state]
        laws[state] = ChoiceEstimate.of(
            None, left.duration, target, left.weights, left.is_event
        ).law
    return FittedKernel(jumps.space, laws, outcomes)


def _kernel_of_outcomes(jumps: Jumps) -> FittedKernel:
    """Sort the jumps into kinds, fit each one's landing, and then the chance of each kind."""
    space, sojourns, complete = jumps.space, jumps.sojourns, np.flatnonzero(jumps.is_complete)
    if len(complete) < FEWEST_JUMPS:
        raise InputError(f"The law of the landing point needs {FEWEST_JUMPS} jumps that have one.")
    # On a line of states there is one mode, and every jump places its position anew.
    changed = jumps.changed if space.is_continuum else np.ones(jumps.start.shape, bool)
    modes = (
        np.c_[jumps.mode, jumps.next_mode] if space.is_continuum else np.zeros((len(changed), 2))
    )
    cause = sojourns.cause_codes
    if sojourns.causes:
        changed, steps = _moves_of_causes(jumps, changed)
    else:
        steps = _whole_steps(jumps)
    first, kind = distinct_rows(np.c_[modes, changed, steps, sojourns.is_event, cause][complete])
    outcomes = []
    for index, example in enumerate(complete[first]):
        rows = complete[kind == index]
        before, after, weights = jumps.before[rows], jumps.after[rows], sojourns.weights[rows]
        moved = np.flatnonzero(changed[example]).tolist()
        laws = landing_laws(before, after, weights, moved, np.flatnonzero(steps[example]).tolist())
        if sojourns.causes:
            laws = [replace(law, is_whole=_is_count(jumps, law.coordinate)) for law in laws]
        outcomes.append(Outcome(int(modes[example, 1]), laws, int(cause[example])))
    if len(outcomes) == 1 and not space.has_modes:
        return FittedKernel(space, {}, outcomes)
    target = np.full(len(changed), -1)
    target[complete] = kind
    sources = jumps.mode if space.is_continuum else np.full(len(changed), ALL_MODES)
    choices = mode_choices(jumps, sources, target)
    return FittedKernel(space, {mode: choice.law for mode, choice in choices.items()}, outcomes)


def _whole_steps(jumps: Jumps) -> Array:
    """Give the (sojourns, d) sizes of the jumps in coordinates that count, and 0 in the others."""
    sizes, steps = jumps.after - jumps.before, np.zeros(jumps.start.shape)
    for k in jumps.space.continuous:
        known = np.append(jumps.start[:, k], sizes[jumps.is_complete, k])
        are_few = len(np.unique(sizes[jumps.is_complete, k])) <= _MOST_STEPS
        if are_few and (known == np.round(known)).all():
            steps[:, k] = sizes[:, k]
    return steps


def _moves_of_causes(jumps: Jumps, changed: Array) -> tuple[Array, Array]:
    """Find how each cause moves the counts.

    Returns:
        The (sojourns, d) mask `changed`, in which a cause that ever changes a count always does,
        since a reset to 0 is still one when it leaves from 0. Then the (sojourns, d) steps of the
        causes that always add the same number, and 0 for the others.
    """
    changed = changed.copy()
    sizes, steps = np.round(jumps.after - jumps.before), np.zeros(jumps.start.shape)
    cause = jumps.sojourns.cause_codes
    counts = [k for k in jumps.space.continuous if _is_count(jumps, k)]
    for code, k in product(np.unique(cause[jumps.is_complete]), counts):
        rows = jumps.is_complete & (cause == code)
        changed[rows, k] = sizes[rows, k].any()
        # A rare reset to 0 may always have left from the same number.
        is_reset = np.ptp(jumps.after[rows, k]) == 0 and abs(sizes[rows, k][0]) > 1
        if np.ptp(sizes[rows, k]) == 0 and not is_reset:
            steps[rows, k] = sizes[rows, k]
    return changed, steps


def _is_count(jumps: Jumps, coordinate: int) -> bool:
    """Tell whether a continuous coordinate is a whole number on both sides of every jump."""
    sides = np.append(jumps.before[jumps.is_complete], jumps.after[jumps.is_complete], axis=0)
    values = sides[:, coordinate]
    return coordinate in jumps.space.continuous and np.allclose(
        values, np.round(values), 0, _WHOLE_TO
    )


def _shares_a_law(jumps: Jumps) -> bool:
    """Tell whether the position left stands for the state and the age, as in the paper's model.

    Many states that do not flow each get their own law, as a shared one would blur neighbours.
    """
    if not jumps.has_flow or len(jumps.space.coordinates) > 1:
        return False
    return not (jumps.space.has_many_states and np.array_equal(jumps.before, jumps.start))


def _lands_on_a_line(jumps: Jumps) -> bool:
    """Tell whether the states are so many that a jump lands anywhere, and then on the nearest."""
    targets = len(np.unique(jumps.next_mode[jumps.is_complete]))
    count = jumps.sojourns.weights[jumps.is_complete].sum()
    is_sparse = targets > _MOST_TARGETS or count < _JUMPS_PER_TARGET * targets
    return jumps.space.is_line and _shares_a_law(jumps) and is_sparse


def _require_few_targets(sojourns: Sojourns, source: Array, known: Array) -> None:
    landings = np.bincount(sojourns.next_state[known], sojourns.weights[known])
    targets = np.count_nonzero(landings)
    if targets <= _MOST_TARGETS:
        return
    pairs = len(distinct_rows(np.c_[source, sojourns.next_state][known])[0])
    if are_mostly_seldom(landings) or pairs * _CHANCES_PER_TARGET > _MOST_CHANCES:
        raise InputError(
            f"Jumps land on {targets:,} states, too many for a chance of each. Quantize them, or "
            "fit a rate that takes them as positions, with the option flow."
        )
