"""The parts of a simulated process besides its rate, which the measurement distorts too.

They start as the data show them. After each trial they are moved by what the data show beyond the
simulation, so that in the end both look alike once measured.
"""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.formula import names_in
from pdmp.core.sojourns import POSITION_BEFORE, START_POSITION, Sojourns
from pdmp.estimators.flows import formulas_of
from pdmp.models.process.fitted_kernel import FittedKernel, LandingLaw
from pdmp.models.simulation.cohort import Cohort

# In one adjustment. Larger ones settle sooner, and follow chance further.
_LARGEST_ODDS, _LARGEST_STRETCH = 4.0, 1.5
_TRIMMED = 0.01  # of each tail of a sample, so that a slip of the search counts little


def with_chances_moved(kernel: FittedKernel, data: Sojourns, seen: Sojourns) -> FittedKernel:
    """Scale the chance of each next state."""
    factors = divide(_chances(data), _chances(seen), _LARGEST_ODDS)
    factors = factors.clip(1 / _LARGEST_ODDS, _LARGEST_ODDS)
    laws = dict(kernel.laws)
    for state, law in kernel.laws.items():
        if state >= 0:
            chances = law.chances * factors[state, law.targets]
            laws[state] = replace(law, chances=chances / chances.sum(axis=1, keepdims=True))
    return replace(kernel, laws=laws)


def with_landings_moved(kernel: FittedKernel, data: Sojourns, seen: Sojourns) -> FittedKernel:
    """Shift and stretch the scatter of where resets land."""
    if len(kernel.outcomes) != 1 or POSITION_BEFORE not in data.covariates:
        return kernel
    (outcome,) = kernel.outcomes
    laws = [
        replace(law, residuals=_moved(law.residuals, _scatter(law, data), _scatter(law, seen)))
        for law in outcome.laws
    ]
    return replace(kernel, outcomes=[replace(outcome, laws=laws)])


def with_speeds_moved(cohort: Cohort, data: Sojourns, seen: Sojourns) -> Cohort:
    """Shift and stretch the sample of each sojourn's own growth or slope. None changes sign."""
    sample = dict(cohort.sample)
    for name in columns_of_flow(data) & sample.keys():
        moved = _moved(sample[name], data.covariates[name], seen.covariates[name])
        sample[name] = np.where(moved * sample[name] > 0, moved, sample[name])
    return replace(cohort, sample=sample)


def with_modes_moved(pattern: Sojourns, data: Sojourns, seen: Sojourns) -> Sojourns:
    """Shift each mode's level or slope, in the table from which the simulation takes them."""
    columns = dict(pattern.covariates)
    for name in columns_of_flow(data) | (set() if data.positions_move else {START_POSITION}):
        shifts = np.nan_to_num(usual_by_mode(data, name) - usual_by_mode(seen, name))
        columns[name] = columns[name] + shifts[pattern.state]
    if not data.positions_move:
        columns[POSITION_BEFORE] = columns[START_POSITION]
    return replace(pattern, covariates=columns)


def usual_by_mode(sojourns: Sojourns, name: str) -> Array:
    """Give the (modes,) medians of a column. A mode with no sojourn has that of all."""
    column = np.asarray(sojourns.covariates[name], float)
    by_mode = [column[sojourns.state == mode] for mode in range(len(sojourns.states))]
    return np.array([np.median(each if len(each) else column) for each in by_mode])


def columns_of_flow(data: Sojourns) -> set[str]:
    """Name the columns that the flow uses."""
    if data.flow is None:
        return set()
    return set(names_in(str(formulas_of(data.flow)["x"])) & data.covariates.keys())


def _chances(sojourns: Sojourns) -> Array:
    """Give the (states, states) shares of the jumps from each state."""
    counts, landed = np.zeros((len(sojourns.states),) * 2), sojourns.next_state >= 0
    np.add.at(counts, (sojourns.state[landed], sojourns.next_state[landed]), 1)
    return divide(counts, counts.sum(axis=1, keepdims=True), 0.0)


def _scatter(law: LandingLaw, sojourns: Sojourns) -> Array:
    """Give the standardised residuals of the jumps from this law's mean."""
    landed = sojourns.next_state >= 0
    left = np.asarray(sojourns.covariates[POSITION_BEFORE], float)[landed]
    mean = np.interp(left, law.grid, law.mean) + left * law.slopes[0]
    residuals = sojourns.states[sojourns.next_state[landed]] - mean
    return divide(residuals, np.interp(left, law.grid, law.sd), 0.0)


def _moved(values: Array, wanted: Array, shown: Array) -> Array:
    """Shift by the difference of the two samples' means, and stretch by the ratio of their sds."""
    (wanted_mean, wanted_sd), (shown_mean, shown_sd) = _moments(wanted), _moments(shown)
    stretch = np.clip(divide(wanted_sd, shown_sd, 1.0), 1 / _LARGEST_STRETCH, _LARGEST_STRETCH)
    centre = values.mean()
    return centre + wanted_mean - shown_mean + stretch * (values - centre)


def _moments(sample: Array) -> tuple[float, float]:
    sample = np.asarray(sample, float)
    sample = sample.clip(*np.nanquantile(sample, [_TRIMMED, 1 - _TRIMMED]))
    return float(np.nanmean(sample)), float(np.nanstd(sample))
