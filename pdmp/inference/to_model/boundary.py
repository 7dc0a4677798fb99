"""The boundary of a fitted model, from the exit times of the data's states."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.estimators.variables import positions_before
from pdmp.inference.to_model.jumps import Jumps
from pdmp.models.process.boundary import ExitCurve, FittedBoundary, Wall


def fitted_boundary(jumps: Jumps) -> FittedBoundary:
    """Each listed state keeps its exit time. On a continuum a rule is found for each mode.

    The exit times may all be the same, or be those at which a coordinate reaches a level, or else
    be a curve against the only continuous coordinate.
    """
    space, sojourns = jumps.space, jumps.sojourns
    flow, longest = jumps.variables.flow, float(sojourns.duration.max())
    if not space.is_continuum:
        return FittedBoundary(space, flow, sojourns.exit_times, [], [], longest)
    exit_time = sojourns.exit_times[sojourns.state]
    bounded = np.isfinite(exit_time)
    by_mode = np.full(space.mode_count, np.inf)
    curves, walls = [], []
    at_exit = positions_before(
        jumps.variables, sojourns, np.where(bounded, exit_time, 0) - sojourns.duration
    )
    for mode in np.unique(jumps.mode[bounded]).tolist():
        in_mode = jumps.mode == mode
        rows = in_mode & bounded
        is_everywhere = bounded[in_mode].all()
        # A scalar's exit times are followed most closely as they stand, if its start decides them.
        is_tabulated = is_everywhere and not space.is_vector and not (flow and flow.covariates)
        levels = [] if is_tabulated else _walls(jumps, mode, rows, at_exit)
        is_constant = np.ptp(exit_time[rows]) <= 1e-9 * exit_time[rows].max()
        if is_constant and (is_everywhere or not levels):
            by_mode[mode] = exit_time[rows].max()
        elif levels:
            walls += levels
        elif len(space.continuous) == 1:
            starts, first = np.unique(jumps.start[rows, space.continuous[0]], return_index=True)
            curves.append(ExitCurve(mode, space.continuous[0], starts, exit_time[rows][first]))
        else:
            where = f" in {space.mode_name(mode)}" if space.has_modes else ""
            raise InputError(
                f"The exit times{where} are neither one number nor those at which a coordinate "
                "reaches a level, so a model cannot tell them for a new position."
            )
    return FittedBoundary(space.unlisted(), flow, by_mode, curves, walls, longest)


def _walls(jumps: Jumps, mode: int, rows: Array, at_exit: Array) -> list[Wall]:
    """Find levels, at most one on each side of a coordinate, on which all these sojourns exit.

    A candidate is the highest or the lowest value that a coordinate has at an exit, if several
    sojourns flowed to it. The candidates that explain most exits are taken first. If any exit is
    left unexplained, there are no walls.
    """
    rows = rows & np.isfinite(at_exit).all(axis=1)
    exits, starts = at_exit[rows], jumps.start[rows]
    unexplained, candidates = np.ones(len(exits), bool), []
    for k in range(exits.shape[1]) if len(exits) > 1 else ():
        for side in (1, -1):
            outermost = (side * exits[:, k]).max()
            on_it = side * exits[:, k] >= outermost - jumps.measured_to[k]
            on_it &= side * (exits[:, k] - starts[:, k]) > 0
            if on_it.sum() > 1:
                level = float(np.median(exits[on_it, k]))
                # The scatter tells a true level from the edge of a coordinate that merely flowed.
                scatter = exits[on_it, k].std() / jumps.measured_to[k]
                candidates.append((-on_it.sum(), scatter, on_it, Wall(mode, k, level, side)))
    walls = []
    for *_, on_it, wall in sorted(candidates, key=lambda candidate: candidate[:2]):
        if (on_it & unexplained).any():
            walls.append(wall)
            unexplained &= ~on_it
    return [] if unexplained.any() else walls
