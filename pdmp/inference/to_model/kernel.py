"""The kernel of a fitted model: which state or kind of jump comes next, and where it lands."""

import numpy as np

from pdmp.core.arrays import Array, distinct_rows
from pdmp.core.errors import InputError
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import SELDOM
from pdmp.inference.to_model.choices import ChoiceEstimate, best_choice
from pdmp.inference.to_model.jumps import Jumps
from pdmp.inference.to_model.landings import FEWEST_JUMPS, landing_laws
from pdmp.models.process.fitted_kernel import ALL_MODES, FittedKernel, Outcome

_MOST_TARGETS = (
    200  # of a law that all states share; past that, each has too few jumps near a point
)
_MOST_CHANCES = 20_000_000  # that the laws of all states may hold, which bounds their memory
_CHANCES_PER_TARGET = 120  # at most
_SYSTEMATIC = 4.0  # standard errors by which the mean of slight jumps shows that they are real


def fitted_kernel(jumps: Jumps) -> FittedKernel:
    space = jumps.space
    if space.is_continuum or _lands_on_a_line(jumps):
        return _kernel_of_outcomes(jumps)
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


def mode_choices(jumps: Jumps, target: Array, by_age: bool = False) -> dict[int, ChoiceEstimate]:
    """Estimate the target of the jumps from each mode, against the variable that tells most."""
    sojourns, choices = jumps.sojourns, {}
    for mode in np.unique(jumps.mode[jumps.is_complete]).tolist():
        rows = np.flatnonzero(jumps.is_complete & (jumps.mode == mode))
        positions = np.empty((len(rows), 0)) if by_age else jumps.before[rows]
        choices[mode] = best_choice(
            sojourns.duration[rows],
            positions,
            target[rows],
            sojourns.weights[rows],
            sojourns.is_event[rows],
        )
    return choices


def changed_coordinates(jumps: Jumps) -> Array:
    """Tell for each jump which coordinates it changes, as a (sojourns, d) mask.

    A continuous coordinate is left alone if it lands where the flow had taken it. Where that is
    seldom exact, it need only hold as nearly as was measured: if it does so for most jumps of the
    transition, and as often too high as too low.
    """
    size = jumps.after - jumps.before
    changed = np.abs(size) > jumps.exact_to
    complete = np.flatnonzero(jumps.is_complete)
    _, transition = distinct_rows(np.c_[jumps.mode, jumps.next_mode][complete])
    for rows in (complete[transition == each] for each in range(transition.max(initial=-1) + 1)):
        for k in jumps.space.continuous:
            slight = np.abs(size[rows, k]) <= jumps.measured_to[k]
            is_blurred = (slight & changed[rows, k]).sum() > slight.sum() / 2
            if slight.mean() >= 0.5 and is_blurred and not _is_systematic(size[rows[slight], k]):
                changed[rows[slight], k] = False
    changed[:, jumps.space.discrete] = False
    return changed


def _is_systematic(sizes: Array) -> bool:
    return bool(abs(sizes.mean()) * np.sqrt(len(sizes)) > _SYSTEMATIC * sizes.std())


def _kernel_of_outcomes(jumps: Jumps) -> FittedKernel:
    """A kind of jump is a transition of the mode, with the set of coordinates that it changes."""
    space, complete = jumps.space, np.flatnonzero(jumps.is_complete)
    if len(complete) < FEWEST_JUMPS:
        raise InputError(f"The law of the landing point needs {FEWEST_JUMPS} jumps that have one.")
    kinds = np.tile([0, 0, 1], (len(jumps.mode), 1))  # on a line of states all are alike
    if space.is_continuum:
        kinds = np.c_[jumps.mode, jumps.next_mode, changed_coordinates(jumps)]
    first, kind = distinct_rows(kinds[complete])
    outcomes = []
    for index, (_, next_mode, *is_changed) in enumerate(kinds[complete[first]].tolist()):
        rows = complete[kind == index]
        changed = np.flatnonzero(is_changed).tolist()
        weights = jumps.sojourns.weights[rows]
        laws = landing_laws(jumps.before[rows], jumps.after[rows], weights, changed)
        outcomes.append(Outcome(next_mode, laws))
    if len(outcomes) == 1 and not space.has_modes:
        return FittedKernel(space, {}, outcomes)
    target = np.full(len(kinds), -1)
    target[complete] = kind
    choices = mode_choices(jumps, target)
    return FittedKernel(space, {mode: choice.law for mode, choice in choices.items()}, outcomes)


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
    return jumps.space.is_line and _shares_a_law(jumps) and targets > _MOST_TARGETS


def _require_few_targets(sojourns: Sojourns, source: Array, known: Array) -> None:
    landings = np.bincount(sojourns.next_state[known], sojourns.weights[known])
    targets = np.count_nonzero(landings)
    if targets <= _MOST_TARGETS:
        return
    pairs = len(distinct_rows(np.c_[source, sojourns.next_state][known])[0])
    seldom = landings[landings <= SELDOM].sum() > landings.sum() / 2
    if seldom or pairs * _CHANCES_PER_TARGET > _MOST_CHANCES:
        raise InputError(
            f"Jumps land on {targets:,} states, too many for a chance of each. Quantize them, or "
            "fit a rate that takes them as positions, with the option flow."
        )
