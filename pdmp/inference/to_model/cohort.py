"""The runs of sojourns and the sample of covariates that a fitted model keeps of its data."""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, take_rows
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import StateSpace
from pdmp.estimators.grouping import grouping_of
from pdmp.estimators.variables import rows_of
from pdmp.inference.to_model.jumps import Jumps
from pdmp.models.simulation.cohort import Cohort, sample_order
from pdmp.models.simulation.random_levels import LEVEL, RandomLevels

_SAMPLED = 5000  # sojourns, or runs of them, that a model keeps
_MOST_RARE = 1000  # states, each of which a sample is made to include
_SUBJECTS = 0.9  # the share of runs with one row, past which each row is taken as a subject


class Runs(NamedTuple):
    """A run is an unbroken chain of sojourns, each of which begins where the last one led."""

    order: Array  # the rows in the order of time
    follows: Array  # in that order, whether each follows on from the one before

    @classmethod
    def of(cls, sojourns: Sojourns) -> "Runs":
        order = order_by(sojourns.trajectory_codes)
        state, target = sojourns.state[order], sojourns.next_state[order]
        resumes = sojourns.entries[order][1:] == sojourns.duration[order][:-1]
        is_piece = (target[:-1] == CENSORED) & resumes
        same_trajectory = np.diff(sojourns.trajectory_codes[order]) == 0
        follows = same_trajectory & ((target[:-1] == state[1:]) | is_piece)
        return cls(order, np.append(False, follows & (sojourns.weight is None)))

    def parted_by(self, level: Array) -> "Runs":
        """Begin a new run wherever the (sojourns,) level changes."""
        return Runs(self.order, self.follows & np.append(False, np.diff(level[self.order]) == 0))

    @property
    def firsts(self) -> Array:
        return self.order[~self.follows]

    @property
    def lasts(self) -> Array:
        return self.order[np.append(~self.follows[1:], True)]

    def sum(self, in_order: Array) -> Array:
        return np.bincount(np.cumsum(~self.follows) - 1, in_order)


def modes_left(jumps: Jumps) -> Array:
    """Tell for each mode whether a sojourn was seen to end there. If not, it keeps who comes."""
    ended = jumps.sojourns.next_state != CENSORED
    return np.bincount(jumps.mode[ended], minlength=jumps.space.mode_count) > 0


def fitted_cohort(jumps: Jumps, random_levels: RandomLevels | None = None) -> Cohort:
    sojourns, variables, space = jumps.sojourns, jumps.variables, jumps.space
    random, runs = np.random.default_rng(0), Runs.of(sojourns)
    states = space.listed_states[sojourns.state]
    rows, of_level = rows_of(variables, sojourns), {}
    if random_levels is not None:
        level = grouping_of(sojourns, random_levels.name).codes
        rows |= {name: _filled_by_level(rows[name], level) for name in variables.covariates}
        if not random_levels.are_trajectories:
            runs = runs.parted_by(level)
            of_level[LEVEL] = level[runs.firsts]
    by_run = {"state": states[runs.firsts]} | _extents(jumps, runs, random) | of_level
    by_sojourn = {"state": states}
    for name in variables.covariates:
        changes = np.diff(rows[name][runs.order])[runs.follows[1:]]
        # Runs of one row show no constancy, but drawn apart a covariate would lose its level.
        if (len(changes) or random_levels is not None) and (changes == 0).all():
            if name in by_run:
                raise InputError(f"A model uses the name {name} itself. Rename that covariate.")
            by_run[name] = rows[name][runs.firsts]
        else:
            by_sojourn[name] = rows[name]
    if variables.history:  # the first sojourn gets the previous duration of another
        by_run["clock"] = np.zeros(len(runs.firsts))
        by_run["previous"] = random.choice(sojourns.duration[sojourns.is_event], len(runs.firsts))
    weights = np.where(modes_left(jumps)[jumps.mode], sojourns.weights, 0)
    kept_runs = _drawn(by_run, weights[runs.firsts], space, random)
    return Cohort(space.unlisted(), kept_runs, _drawn(by_sojourn, weights, space, random))


def _filled_by_level(values: Array, level: Array) -> Array:
    """If a covariate has one value in each level, give that to the level's gaps too.

    Otherwise a gap would pass for a change. Both arrays have the shape (sojourns,).
    """
    codes = np.unique(level, return_inverse=True)[1]  # the sojourns with no level are the last
    is_known = ~np.isnan(values) & ~np.isnan(level)
    of_level = np.full(codes.max() + 1, np.nan)
    of_level[codes[is_known]] = values[is_known]
    filled = of_level[codes]
    return filled if (filled == values)[is_known].all() else values


def _extents(jumps: Jumps, runs: Runs, random: np.random.Generator) -> Table:
    """Give each run's rows, the time until which it was watched, and whether that ended it.

    A run ends in one of three ways. If it was censored, its like is watched equally long. If it
    was absorbed, its like is watched for as long as some longer, censored run. Otherwise it ended
    with its last jump, and its like has as many jumps.
    """
    sojourns, order = jumps.sojourns, runs.order
    # A simulated sojourn starts at age 0, however late its like in the data came into view.
    is_piece = runs.follows & (np.roll(sojourns.next_state[order], 1) == CENSORED)
    length = runs.sum(sojourns.duration[order] - np.where(is_piece, sojourns.entries[order], 0))
    last_mode = jumps.next_mode[runs.lasts]
    censored = last_mode == CENSORED
    absorbed = (last_mode >= 0) & ~modes_left(jumps)[np.maximum(last_mode, 0)]
    # How long another run would have been watched is unknown, but longer than it lasted. So it
    # gets the length of a longer censored one.
    watched = np.append(np.sort(length[censored]), length.max() if censored.any() else np.inf)
    longer = np.searchsorted(watched, length).clip(max=len(watched) - 1)
    imputed = watched[(longer + random.random(len(longer)) * (len(watched) - longer)).astype(int)]
    until = np.where(censored, length, np.where(absorbed, imputed, np.inf))
    rows = runs.sum(sojourns.next_state[order] != CENSORED).astype(int) + censored
    timed = censored | absorbed  # rather than ended by its number of jumps
    if censored.any() and np.mean(rows == 1) > _SUBJECTS:  # whose jump ends the watching
        until = np.where(censored, until, imputed)
        timed = rows > 1
    return {"rows": rows, "until": np.where(until > 0, until, np.inf), "timed": timed.astype(float)}


def _drawn(table: Table, weights: Array, space: StateSpace, random: np.random.Generator) -> Table:
    """Keep the complete rows, sorted by state: all of them, or a sample with every rare state."""
    for name in table.keys() - {"state"}:
        weights = np.where(np.isnan(table[name]), 0, weights)
    rows = np.flatnonzero(weights)
    if not len(rows):
        raise InputError("No trajectory has all the covariates of the fit at its start.")
    has_frequencies = weights.max() > 1
    if len(rows) > _SAMPLED or has_frequencies:
        kind = space.modes_of(table["state"]) if space.is_vector else table["state"]
        one_of_each = rows[np.unique(kind[rows], return_index=True)[1]]
        rows = random.choice(len(weights), _SAMPLED, has_frequencies, weights / weights.sum())
        if len(one_of_each) <= _MOST_RARE or not space.is_continuum:
            rows = np.append(rows, one_of_each[~np.isin(kind[one_of_each], kind[rows])])
    return take_rows(table, rows[sample_order(space, table["state"][rows])])
