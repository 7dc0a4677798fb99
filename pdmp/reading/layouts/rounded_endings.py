"""Which durations were rounded down or up, and which are the exact end of their observation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.numerics.grid import offset_of
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.study_end import shares_at_zero, shares_by_state, shares_in_piles
from pdmp.reading.layouts.times import Clock
from pdmp.reading.options import Options
from pdmp.reading.source import Source

NEAR = 0.11  # of a step: a time within this of the grid lies on it, but for its print
_FEWEST_AT_END = 5  # censored at one time between two steps, for that to be the study's end


@dataclass(frozen=True)
class Endings:
    """How the (n,) sojourns end, before any duration is moved."""

    sojourns: Sojourns
    is_rounded: Array  # (n,), unless it turns out to reach the end of the study
    shares: Array  # (n,), the chance of that
    is_extended: bool = False  # whether that end is one step after the duration that is written


def judge_endings(
    sojourns: Sojourns, source: Source, options: Options, roles: Roles, way: str, step: float
) -> Endings:
    """Tell the ends of a study from the option end, or else from where the censored pile up."""
    duration, weights, is_jump = sojourns.duration, sojourns.weights, sojourns.is_event
    is_rounded = np.append(~sojourns.is_later_piece[1:], True)  # a piece ends where the next begins
    is_censored = is_rounded & (sojourns.next_state == CENSORED)
    is_censored &= duration < sojourns.exit_times[sojourns.state]
    no_shares = np.zeros(len(duration))
    if not is_censored.any():
        return Endings(sojourns, is_rounded, no_shares)

    phase = offset_of(duration[is_jump], weights[is_jump], step) / step
    phase = 0.0 if min(phase, 1 - phase) < NEAR else phase
    ticks = np.round(duration / step - phase)
    is_exact = is_censored & (np.abs(duration / step - phase - ticks) > NEAR)
    if len(np.unique(duration[is_exact])) > len(np.unique(duration[is_censored])) / 2 + 1:
        is_exact = is_censored  # the few that are near the grid are so by chance
    endings = Endings(sojourns, is_rounded & ~is_exact, no_shares)
    is_censored = is_censored & ~is_exact

    clock = Clock(replace(source, notes=[]), options)  # whose notes have been given
    if options.end == "":
        return endings
    if options.end is not None:
        ends = _ages_at_end(sojourns, clock, roles)
        endings = _at_given_end(endings, ends, way, step, phase)
        if roles.duration is not None:
            _refuse_unfit_end(sojourns, endings, ends, step, source, roles)
            return endings
        if endings.shares.any() and way == "down":
            return endings
        # The end of a clock does not rule out that each subject was followed for a fixed time.
        is_censored &= endings.is_rounded
        piled = shares_by_state(sojourns.state, ticks, is_censored, weights, way == "down")
        return replace(endings, shares=np.maximum(endings.shares, piled), is_extended=False)

    longest = duration[is_exact].max(initial=0)
    is_longest = is_exact & (duration == longest)
    is_outlasted = duration.max() > longest + (step if way == "up" else 0)
    if weights[is_longest].sum() >= _FEWEST_AT_END and not is_outlasted:
        return _at_given_end(endings, np.full(len(duration), longest), way, step, phase)

    # Rounded down, a study that ends at K has no jump at K. If it has, that step was observed too.
    is_last = ticks == ticks.max()
    piled = shares_in_piles(ticks, is_censored, weights, is_floor=False)
    is_extended = way == "down" and bool((is_jump & is_last).any() and piled[is_last].any())
    is_floor = way == "down" and not is_extended
    shares = shares_by_state(sojourns.state, ticks, is_censored, weights, is_floor)
    if sojourns.trajectory is not None or roles.duration is None:
        on_clock = _shares_on_clock(sojourns, clock, roles, is_censored, step, is_floor)
        shares = np.maximum(shares * ~_is_cut_by_clock(sojourns, is_censored, step), on_clock)
    return replace(endings, shares=shares, is_extended=is_extended)


def _ages_at_end(sojourns: Sojourns, clock: Clock, roles: Roles) -> Array:
    """Give the age that each sojourn would have reached at the option end."""
    clock.read(roles.measure if roles.start is None else roles.start)  # which tells it their kind
    end = clock.of_option(roles.end, "end", _rows(sojourns))
    if roles.duration is not None:
        return np.broadcast_to(clock.in_unit(np.asarray(end)), sojourns.duration.shape)
    return sojourns.entries + clock.between(_starts(sojourns, clock, roles), end)[0]


def _starts(sojourns: Sojourns, clock: Clock, roles: Roles) -> Array:
    """Give the time, on the table's clock, at which each row's observation begins."""
    times = clock.read(roles.measure if roles.start is None else roles.start)
    starts = times[_rows(sojourns)]
    if roles.time is None or clock.options.origin in (None, ""):
        return starts
    is_first = ~pd.Series(sojourns.trajectory_codes).duplicated().to_numpy()
    return np.where(is_first, clock.of_option(roles.origin, "origin", _rows(sojourns)), starts)


def _rows(sojourns: Sojourns) -> Array | slice:
    return slice(None) if sojourns.row is None else sojourns.row


def _refuse_unfit_end(
    sojourns: Sojourns, endings: Endings, ends: Array, step: float, source: Source, roles: Roles
) -> None:
    """Refuse an end that does not fit a column of durations, as one in another unit would not."""
    source.refuse(
        sojourns.duration > ends + (1 - NEAR) * step,
        roles.measure,
        "the duration {} is a step or more after the end of observation. Correct one of them.",
        sojourns.row,
    )
    is_near = sojourns.duration > ends - (1 + NEAR) * step
    if not (is_near & (endings.sojourns.next_state == CENSORED)).any():
        raise InputError(
            f"{source.name}: no censored duration reaches the option end. Give it like the "
            "durations, as the longest that a sojourn could be observed, or leave it out."
        )


def _at_given_end(endings: Endings, ends: Array, way: str, step: float, phase: float) -> Endings:
    """Judge the sojourns by the (n,) ages at which their observation was to end."""
    sojourns = endings.sojourns
    duration, is_censored = sojourns.duration, sojourns.next_state == CENSORED
    last_edge = np.floor(ends / step - phase + NEAR)
    is_partial = ends / step - phase - last_edge > NEAR
    beyond = np.round(duration / step - phase) - last_edge  # in steps

    # Jumps are put in the middle of a whole step. So a step that was observed in part is left out.
    is_cut = is_partial & (beyond >= (1 if way == "up" else 0))
    is_cut |= is_partial & is_censored & np.isclose(duration, ends)
    if is_cut.any():
        text = (
            "Observation ended within a step, which is left out: its "
            f"{sojourns.weights[is_cut & sojourns.is_event].sum():,} jump(s) count as censored "
            "where it begins."
        )
        sojourns = replace(
            sojourns,
            duration=np.where(is_cut, (last_edge + phase) * step, duration),
            next_state=np.where(is_cut, CENSORED, sojourns.next_state),
            notes=(*sojourns.notes, Note("partial_last_step", text)),
        )
    is_rounded = endings.is_rounded & ~is_cut
    is_open = is_censored & is_rounded & ~is_partial
    if way == "down" and (is_open & (beyond == 0)).any():
        return Endings(sojourns, is_rounded, (is_open & (beyond == 0)).astype(float))
    is_extended = way == "down"
    shares = shares_at_zero(beyond + is_extended, is_open, sojourns.weights)
    return Endings(sojourns, is_rounded, shares, is_extended)


def _shares_on_clock(
    sojourns: Sojourns, clock: Clock, roles: Roles, is_censored: Array, step: float, is_floor: bool
) -> Array:
    """Find the piles on the clock of trajectories, whose last sojourns may have any age."""
    paths, spent = sojourns.trajectory_codes, sojourns.duration - sojourns.entries
    is_final = ~pd.Series(paths).duplicated(keep="last").to_numpy()
    followed = np.round(np.bincount(paths, spent)[paths] / step)

    def shares(ticks: Array, rows: Array) -> Array:
        found = np.zeros(len(paths))
        weights = sojourns.weights[rows]
        if rows.any():
            found[rows] = shares_in_piles(ticks[rows], is_censored[rows], weights, is_floor)
        return found

    by_length = shares(followed, is_final)
    if roles.duration is not None:
        # Two durations that were rounded one by one add up to K ± 1, and pile up there. So only a
        # pile counts that also holds paths with no jump.
        is_alone = np.bincount(paths)[paths] == 1
        return by_length * np.isin(followed, followed[shares(followed, is_alone) > 0])
    starts = _starts(sojourns, clock, roles)
    stops = clock.between(starts.min(keepdims=True), starts)[0] + spent
    return np.maximum(by_length, shares(np.round(stops / step), is_final))


def _is_cut_by_clock(sojourns: Sojourns, is_censored: Array, step: float) -> Array:
    """Mark the later sojourns whose trajectories agree in length more than they do in age.

    If most first jumps come early, the ages of the second sojourns pile up below the study's
    length. Yet each began within a step, and so was rounded.
    """
    paths = pd.Series(sojourns.trajectory_codes)
    is_later = is_censored & (paths.duplicated() & ~paths.duplicated(keep="last")).to_numpy()
    followed = np.bincount(paths, sojourns.duration - sojourns.entries)[paths]

    def ties(times: Array) -> Array:
        _, place, counts = np.unique(
            np.round(times[is_later] / step), return_inverse=True, return_counts=True
        )
        return counts[place]

    is_cut = is_later.copy()
    is_cut[is_later] = ties(followed) > ties(sojourns.duration)
    return is_cut
