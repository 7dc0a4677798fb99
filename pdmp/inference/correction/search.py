"""Moving a fit's coefficients until its simulated measurement agrees with the real one."""

import sys
import time
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.inference.correction.timeline import RunawayError
from pdmp.inference.correction.trials import Bench, Outcome, jumps_by_stratum, strata_of
from pdmp.numerics.indirect import Matching

_SEED = 0
_MOST_TRIALS = 14
_MOST_POOLED = 5  # settled trials
_TUNING_TRIALS = 2  # before any counts as settled, in which the instrument is adjusted
_FEWEST_JUMPS, _MOST_FIRST_JUMPS, _MOST_JUMPS = 3000, 10_000, 40_000  # of a trial
_SPARE = 1.2  # times the jumps that seem needed, so that one more trial is enough
_LARGEST_CHANGE = 1.0  # of the log rate in one step, within which the equation is nearly linear
_VANISHED = 0.02  # the share of a stratum's jumps that are real, under which its rate is left be
_PATIENCE = 2.0  # seconds, after which progress is shown


@dataclass(frozen=True)
class Solution:
    coefficients: Array
    matching: Matching
    outcomes: list[Outcome]  # the settled ones, or else the last
    is_settled: bool
    trials: int
    own_columns: Array  # (strata, columns): the coefficients that only this stratum has

    @property
    def copies(self) -> float:
        return sum(each.trial.copies for each in self.outcomes)

    @property
    def true_jumps(self) -> Array:
        """By stratum, in a data set of the real size. Half a jump keeps them above 0."""
        return (np.sum([each.true_jumps for each in self.outcomes], axis=0) + 0.5) / self.copies


def solved(bench: Bench) -> Solution:
    """Take Newton's steps until they are within the errors, and pool the trials from then on."""
    maximum, random, began = bench.rate.maximum, np.random.default_rng(_SEED), time.monotonic()
    target, own_columns = bench.target, _own_columns(bench)
    coefficients = maximum.coefficients
    settled: list[Outcome] = []
    jumps = int(np.clip(maximum.data.jumps, _FEWEST_JUMPS, _MOST_FIRST_JUMPS))
    solution = None
    for count in range(1, _MOST_TRIALS + 1):
        try:
            outcome = bench.trial(coefficients, jumps, random)
        except RunawayError:
            if solution is None:
                raise
            break
        is_held = np.asarray(own_columns[_have_vanished(bench, outcome)].any(axis=0))
        alone = Matching.of([outcome.trial], target, is_held)
        margins = alone.std_errors + 2 * np.sqrt(np.diag(alone.simulation_covariance))
        is_settled = count > _TUNING_TRIALS and bool((np.abs(alone.step) <= margins).all())
        settled = [*settled, outcome] if is_settled else []
        outcomes = settled or [outcome]

        matching = Matching.of([each.trial for each in outcomes], target, is_held)
        step = np.zeros(len(coefficients))
        step[matching.free] = matching.step
        coefficients = coefficients + step / max(outcome.largest_change(step) / _LARGEST_CHANGE, 1)
        solution = Solution(coefficients, matching, outcomes, is_settled, count, own_columns)
        if time.monotonic() - began > _PATIENCE:
            _show_progress(solution)

        aims = bench.instrument.precision * matching.std_errors
        times_more = (
            np.diag(matching.simulation_covariance) / aims**2
        ).max()  # jumps, for that aim
        if is_settled and (times_more <= 1 or len(settled) >= _MOST_POOLED):
            break
        pooled = solution.copies * maximum.data.jumps
        if is_settled:
            jumps = int(np.clip(_SPARE * (times_more - 1) * pooled, _FEWEST_JUMPS, _MOST_JUMPS))
        elif count >= _TUNING_TRIALS:
            jumps = int(np.clip(_SPARE * times_more * pooled, _FEWEST_JUMPS, _MOST_FIRST_JUMPS))
    assert solution is not None, "The first trial gives one, or raises."
    return solution


def _own_columns(bench: Bench) -> Array:
    data = bench.rate.maximum.data
    strata = strata_of(data)
    is_used = np.array(
        [bench.data_scores[strata == k].any(axis=0) for k in range(len(data.strata))]
    )
    return is_used & (is_used.sum(axis=0) == 1)


def _have_vanished(bench: Bench, outcome: Outcome) -> Array:
    """Mark the strata whose jumps are nearly all made by the measurement, which makes enough."""
    counts = jumps_by_stratum(bench.rate.maximum.data)
    observed = counts * outcome.trial.copies
    are_enough = outcome.found_jumps > observed * (1 - 1 / np.sqrt(counts.clip(1)))
    return are_enough & (outcome.true_jumps < _VANISHED * observed)


def _show_progress(solution: Solution) -> None:
    distance = np.abs(solution.matching.step / solution.matching.std_errors).max()
    print(
        f"Correcting, trial {solution.trials}: the estimate moved by {distance:.1f} standard errors"
        f"{', and has settled' if solution.is_settled else ''}.",
        file=sys.stderr,
        flush=True,
    )
