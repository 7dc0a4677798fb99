"""The data beside replicates of their fitted model: a parametric bootstrap without refitting."""

from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table, divide, stack_tables, take_rows
from pdmp.core.errors import require_count
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.counting.rounding import grids
from pdmp.inference.analysis import Analysis
from pdmp.inference.to_model.cohort import Runs
from pdmp.inference.to_model.early_ages import with_early_ages
from pdmp.inference.to_model.jumps import Jumps
from pdmp.inference.to_model.measures import Measure, Measuring, Sample
from pdmp.inference.to_model.process import fitted_model
from pdmp.models.simulation.fitted import FittedSimulator

REPLICATES = 40
_MOST_SOJOURNS = 4000  # of a replicate; for more data, the replicates' spread is scaled down
_LEVEL = 0.01  # over all quantities together, by Bonferroni's rule
_SAME, _TINY = 1e-7, 1e-12  # the relative and the absolute difference that rounding alone makes
_USUAL_SDS = 2.0  # within which 95% of the replicates lie
_LARGEST = 1e100  # a model may run away from its data, further than a square can hold


class Agreement(StrEnum):
    """The values of the column verdict."""

    FITS = "fits"
    MISSES = "misses"
    CANNOT_TELL = "cannot tell"  # as the replicates range so widely that nearly any data would pass


class Check(NamedTuple):
    numbers: Table
    curves: Table


def simulation_check(analysis: Analysis, replicates: int, seed: int) -> Check:
    replicates = require_count("The number of replicates", replicates, 10_000, 10)
    random = np.random.default_rng(require_count("The seed", seed, 2**63, 0))
    data = analysis.sojourns
    model = with_early_ages(fitted_model(analysis), data)
    total = int(data.visits.sum())
    size = min(total, _MOST_SOJOURNS)
    simulated = model.like_data(size, random, replicates)

    jumps = Jumps.of(analysis, analysis.fitted)
    is_line = model.hazard.is_on_a_line
    observed = _observed(analysis, jumps)
    measured_to = jumps.measured_to if jumps.has_flow else np.empty(0)
    measuring = Measuring(observed, jumps.space, is_line, measured_to)
    by_replicate = []
    has_one_grid = is_line or model.space.is_continuum
    # As in a table that lists only the states, where the last of a trajectory has no next one.
    last_landings = data.next_state[Runs.of(data).lasts]
    ends_unseen = jumps.space.is_vector and np.mean(last_landings == UNKNOWN) > 0.5
    for copy in range(replicates):
        table = take_rows(simulated, slice(copy * size, (copy + 1) * size))
        sojourns = _as_recorded(model.as_sojourns(table), data, has_one_grid, random)
        if ends_unseen:
            sojourns = _without_last_landings(sojourns)
        by_replicate.append(measuring.of(_replicate(model, table, sojourns, observed)))

    parts = []
    for measure, *of_replicates in zip(measuring.observed, *by_replicate, strict=True):
        values = np.array([np.atleast_1d(each.value) for each in of_replicates])
        parts.append(_compared(measure, values, size / total, analysis.confidence))
    rows = stack_tables(parts, parts[0])
    is_curve = ~np.isnan(rows["at"])
    numbers, curves = take_rows(rows, ~is_curve), take_rows(rows, is_curve)
    del numbers["at"], numbers["across"], curves["p_value"], curves["is_vague"]
    passes = numbers["p_value"] * len(numbers["p_value"]) >= _LEVEL
    numbers["fits"] = passes & ~numbers.pop("is_vague")
    verdicts = np.where(passes, Agreement.CANNOT_TELL.value, Agreement.MISSES.value)
    numbers["verdict"] = np.where(numbers["fits"], Agreement.FITS.value, verdicts).astype(object)
    return Check(numbers, curves)


def _observed(analysis: Analysis, jumps: Jumps) -> Sample:
    """Describe whole sojourns. If they came in pieces, where they ended is not measured."""
    is_whole = analysis.sojourns is analysis.rows
    whole = jumps if is_whole else replace(jumps, sojourns=analysis.sojourns)
    are_positions = jumps.space.is_vector or jumps.space.labels.dtype.kind in "iuf"
    if not (jumps.space.is_line or (are_positions and jumps.has_flow)):
        return Sample(whole.sojourns, whole.mode, whole.next_mode, None, None, None)
    before = None
    if is_whole and jumps.has_flow:
        recorded = jumps.recorded_before
        before = jumps.before if recorded is None else recorded[:, None]
    return Sample(whole.sojourns, whole.mode, whole.next_mode, whole.start, before, whole.after)


def _replicate(model: FittedSimulator, table: Table, sojourns: Sojourns, like: Sample) -> Sample:
    """Describe simulated rows, with the same positions known as of the data."""
    space, landed = model.space, sojourns.next_state >= 0
    mode = space.modes_of(table["state"])
    reached = table["state"].copy()  # which stands in where no next state is known
    reached[landed] = table["next_state"][landed]
    next_mode = np.where(landed, space.modes_of(reached), sojourns.next_state)
    if like.start is None:
        return Sample(sojourns, mode, next_mode, None, None, None)
    start = space.columns(space.positions_of(table["state"]))
    before = None if like.before is None else space.columns(table[POSITION_BEFORE])
    after = np.where(landed[:, None], space.columns(space.positions_of(reached)), np.nan)
    return Sample(sojourns, mode, next_mode, start, before, after)


def _compared(measure: Measure, values: Array, share: float, confidence: float) -> Table:
    """Hold a measure of the data against its (replicates, points) values, by Student's law.

    A replicate has this share of the data's size. With the mean m and the variance v of R
    replicates, data from the model would differ from m with the variance v (share + 1/R).
    """
    from scipy.special import stdtr, stdtrit

    observed, values = np.atleast_1d(measure.value), values.clip(-_LARGEST, _LARGEST)
    known = np.isfinite(values)
    count = np.maximum(known.sum(axis=0), 2)
    mean = divide(np.where(known, values, 0).sum(axis=0), known.sum(axis=0))
    variance = (np.where(known, values - mean, 0) ** 2).sum(axis=0) / (count - 1)
    # A share is never surer than one sojourn, though states that alternate give it no spread.
    floor = 1 / (measure.among * share) ** 2 + measure.blur**2
    error = np.sqrt(variance * (share + 1 / count) + floor)
    margin = stdtrit(count - 1, (1 + confidence) / 2) * error
    is_equal = np.isclose(observed, mean, _SAME, _TINY)
    statistic = np.where(is_equal, 0, divide(np.abs(observed - mean), error, np.inf))
    # By the replicates' own spread at 95%, so that neither the floor nor the confidence decides.
    stray = _USUAL_SDS * np.sqrt(variance * share)
    is_vague = (stray > measure.reach) & ~np.isclose(mean + stray, mean, _SAME, _TINY)
    table = {
        "kind": np.full(len(observed), measure.kind.value, object),
        "quantity": np.full(len(observed), measure.quantity, object),
        "state": np.full(len(observed), measure.state),
        "at": np.atleast_1d(measure.at),
        "observed": observed,
        "simulated": mean,
        "lower": mean - margin,
        "upper": mean + margin,
        "p_value": 2 * stdtr(count - 1, -statistic),
        "across": np.full(len(observed), measure.across, object),
        "is_vague": is_vague,
    }
    return take_rows(table, np.isfinite(observed + mean))


def _as_recorded(
    simulated: Sojourns, data: Sojourns, has_one_grid: bool, random: np.random.Generator
) -> Sojourns:
    """Give a replicate the data's rounding and late entry."""
    count = len(simulated.state)
    step, offset = (
        np.full(count, np.median(by_state)) if has_one_grid else by_state[simulated.state]
        for by_state in grids(data)
    )
    # Where both ends are rounded, a duration goes to either neighbour.
    shift = random.random(count) if data.stamped else 0.5
    steps = np.floor(divide(simulated.duration - offset, step, 0.0) + shift).clip(0)
    duration = np.where(simulated.is_event & (step > 0), offset + step * steps, simulated.duration)
    duration = np.maximum(duration, simulated.entries)
    if not np.ptp(data.entries) and (simulated.entry is not None or data.entry is None):
        return replace(simulated, duration=duration)
    entry = random.choice(data.entries, count, p=data.weights / data.weights.sum())
    next_state = np.where(duration < entry, CENSORED, simulated.next_state)
    return replace(
        simulated, duration=duration, next_state=next_state, entry=np.minimum(entry, duration)
    )


def _without_last_landings(sojourns: Sojourns) -> Sojourns:
    next_state, lasts = sojourns.next_state.copy(), Runs.of(sojourns).lasts
    next_state[lasts] = np.where(next_state[lasts] == CENSORED, CENSORED, UNKNOWN)
    return replace(sojourns, next_state=next_state)
