"""The search for a formula's maximum: its units, its starts, its bounds and its nodes.

Users start at values near 1 whatever the unit of time. So each parameter is measured in its own
power of the usual duration, and the search is then the same in seconds as in years.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.formula import Formula
from pdmp.core.notes import Note
from pdmp.estimators.regression.laws import (
    SUSPECT_NOISE,
    FittedLaw,
    FormulaLaw,
    Parameter,
    first_highest,
    noise_at,
    search,
    shifted_log_likelihoods,
)
from pdmp.estimators.regression.nodes import with_enough_nodes
from pdmp.estimators.regression.stack import ROW, Stack
from pdmp.models.process.variables import HISTORY
from pdmp.numerics.dimensions import powers_of_time
from pdmp.numerics.maximum import differences, steps_and_noise
from pdmp.numerics.ridge import is_in_doubt

# Nodes in a sojourn. The time of a fit is proportional to them, so they are doubled only while that
# moves the hazards by more than the tolerance.
_FIRST_NODES = 24
_MOST_CHECKED_NODES = 96
_TOLERANCE = 1e-3
# A duration or a starting value is far from 1 beyond this factor. A lower one costs further
# searches where the user's start is as good.
_FAR_FROM_1 = 30
_NEAR_0 = 0.01  # stands in for a starting value of 0, which shows no power
_PROBED_ROWS = 200  # at most, at which the powers are found
_POWERS_OF_TIME = (0, -1, 1, -2)  # that are tried besides: a rate's is -1, a slope's -2
_RESCALED_STARTS = 3  # each costs a search
_JUST_BELOW_0 = -1e-9  # as a share of a starting value
_ROUNDS = 3  # of a search, which the joint one with the linear terms carries on
_NOISE_MARGIN = 5  # rounding errors of a log-likelihood, which a search may have picked as a gain
_TIMES = ("t", *HISTORY)

Start = tuple[float, ...]  # a natural value for each parameter


class _End(NamedTuple):
    """Where a search ended, with the law whose bounds give the coefficients their meaning."""

    law: FormulaLaw
    coefficients: Array


class _Starts(NamedTuple):
    """The starts at which the data have a likelihood, or else the user's alone."""

    promising: list[Start]  # which are always searched from
    possible: list[Start]  # all of them, for when those searches end in doubt


def fit_formula(
    formula: Formula, parameters: dict[str, Parameter], data: Stack, rows: Array, from_entry: bool
) -> tuple[FittedLaw, list[Note]]:
    """Fit a formula to some rows, with as many nodes as it needs; note if those were too many.

    With `from_entry`, a parameter is also kept positive if the rate needs that where sojourns
    enter, as it needs a in a + bt. A search can then come to rest at a = 0.
    """
    law = FormulaLaw.on_nodes(formula, parameters, data, rows, _FIRST_NODES)
    usual = float(np.median(law.exposure.middle[law.exposure.event])) or 1.0
    law = _with_units(law, usual)
    at_entry = data.variables_at(rows, law.exposure.entry[:, None]) if from_entry else None

    given = tuple(law.starting_values.values())
    is_ordinary = _is_near_1(usual) and np.isfinite(_log_likelihood(law, given))
    first = [given] if is_ordinary else _starts(law, usual).promising
    ends = _searches(law, first, at_entry)
    if _is_in_doubt(_highest(ends)):
        further = [start for start in _starts(law, usual).possible if start not in first]
        ends += _searches(law, further, at_entry) if further else []

    fit, notes = with_enough_nodes(
        _FormulaFit(data, rows, _FIRST_NODES, *_highest(ends)), _MOST_CHECKED_NODES, _TOLERANCE
    )
    # If no number of nodes was enough, the joint search gets the most that were made.
    return FittedLaw(fit.finer_law if notes else fit.law, fit.coefficients), notes


def _searches(law: FormulaLaw, starts: list[Start], at_entry: Table | None) -> list[_End]:
    """Search from each start, within the bounds that the first of them implies."""
    law = _started_at(law, starts[0])
    _require_possible_start(law)
    law = _with_implied_bounds(law, law.variables)
    if at_entry is not None:
        law = _with_implied_bounds(law, at_entry)
    points = [_started_at(law, start).start() for start in starts]
    return [_End(law, search(law, point, _ROUNDS).point) for point in points]


def _highest(ends: list[_End]) -> _End:
    return ends[first_highest([_sure_log_likelihood(end) for end in ends]) if ends[1:] else 0]


def _is_in_doubt(end: _End) -> bool:
    law, point = end
    weight = law.exposure.weight
    values = partial(shifted_log_likelihoods, law, 0.0)
    steps, noise_in_row = steps_and_noise(values, point)
    is_noisy = bool(noise_in_row * np.linalg.norm(weight) > SUSPECT_NOISE)
    return is_noisy or is_in_doubt(differences(values, point, steps), weight, point)


def _sure_log_likelihood(end: _End) -> float:
    """Give the log-likelihood less what rounding errors may have added, or -inf if it has none."""
    law, point = end
    total = law.exposure.weight @ shifted_log_likelihoods(law, 0.0, point)
    total -= _NOISE_MARGIN * np.nan_to_num(noise_at(law, point))
    return float(total) if np.isfinite(total) else -np.inf


def _starts(law: FormulaLaw, usual: float) -> _Starts:
    """Read the user's values as they are, in the parameters' units, and each as its size suggests.

    The likelier of the first two readings leads. The last keeps a value that was chosen with care,
    such as a period, beside others that were left at 1.
    """
    parameters = law.parameters.values()
    given = tuple(each.start for each in parameters)
    converted = tuple(each.start_times(each.unit) for each in parameters)
    by_size = tuple(
        value if _is_near_1(value / each.unit) else each.start_times(each.unit)
        for value, each in zip(given, parameters, strict=True)
    )
    log_likelihood = cache(partial(_log_likelihood, law))
    likelier = max(given, converted, key=log_likelihood)
    by_trial = _starts_by_trial(law, likelier, usual)

    def possible(*starts: Start) -> list[Start]:
        found = [start for start in dict.fromkeys(starts) if np.isfinite(log_likelihood(start))]
        return found or [given]

    return _Starts(
        possible(likelier, by_size, by_trial[0]), possible(likelier, given, converted, *by_trial)
    )


def _with_units(law: FormulaLaw, usual: float) -> FormulaLaw:
    """Give each parameter the unit u^p, for the usual duration u and its power of time p."""
    every = len(law.exposure.event) // _PROBED_ROWS + 1
    names = (law.formula.names - set(law.parameters)) | {"t"}
    at_ends = {name: law.variables[name][::every, -1:] for name in names}
    powers = {name: _power_of_variable(name, values, usual) for name, values in at_ends.items()}

    def rate(point: Array, stretch: float) -> Array:
        variables = {name: at_ends[name] * (stretch / usual) ** powers[name] for name in names}
        return law.rates(dict(zip(law.parameters, point, strict=True)), variables)[:, 0]

    # The variables are now near 1, so a start that is in the data's unit already is brought there.
    starts = law.starting_values.values()
    point = [start if _is_near_1(start) else np.sign(start) or _NEAR_0 for start in starts]
    units = usual ** powers_of_time(rate, np.array(point))
    pairs = zip(law.parameters.items(), units.tolist(), strict=True)
    return replace(law, parameters={k: each._replace(unit=unit) for (k, each), unit in pairs})


def _power_of_variable(name: str, values: Array, usual: float) -> int:
    """Tell by its size if a variable is a time (1), as x = x0 + t is, a rate (-1), or neither."""
    if name in _TIMES:
        return 1
    size = float(np.abs(values).mean())
    return next((power for power in (0, 1, -1) if _is_near_1(size / usual**power)), 0)


def _starts_by_trial(law: FormulaLaw, first: Start, usual: float) -> list[Start]:
    """Find starts for a formula that hides its units, or for values given in a mix of units.

    Each of the user's values in turn is multiplied by that power of the usual duration which suits
    the data best, and then each once more.
    """
    choices = [
        [parameter.start_times(usual**power) for power in _POWERS_OF_TIME]
        for parameter in law.parameters.values()
    ]
    best = first
    tried = {first: _log_likelihood(law, first)}
    for k in 2 * list(range(len(best))):
        for choice in choices[k]:
            trial = (*best[:k], choice, *best[k + 1 :])
            if trial not in tried:
                tried[trial] = _log_likelihood(law, trial)
        best = max(tried, key=tried.__getitem__)
    # The very best may have shrunk a parameter to nothing, from where no search returns.
    return sorted(tried, key=tried.__getitem__, reverse=True)[:_RESCALED_STARTS]


def _is_near_1(value: float) -> bool:
    return 1 / _FAR_FROM_1 < abs(value) < _FAR_FROM_1


def _started_at(law: FormulaLaw, start: Start) -> FormulaLaw:
    pairs = zip(law.parameters.items(), start, strict=True)
    return replace(law, parameters={k: each._replace(start=value) for (k, each), value in pairs})


def _log_likelihood(law: FormulaLaw, start: Start) -> float:
    """Give the log-likelihood at these values, which is -inf where there is none."""
    total = law.exposure.weight @ shifted_log_likelihoods(law, 0.0, _started_at(law, start).start())
    return float(total) if np.isfinite(total) else -np.inf


def _require_possible_start(law: FormulaLaw) -> None:
    """Refuse starting values at which the data have no likelihood."""
    rates = law.rates(law.starting_values, law.variables)
    is_bad = ~(np.isfinite(rates) & (rates >= 0)).all(axis=1)
    is_bad |= law.exposure.event & (rates[:, -1] == 0)
    if not is_bad.any():
        return
    fault = f"At the starting values, the rate {law.formula.text} is negative, infinite, or 0 "
    if is_bad.mean() > 0.5:
        raise InputError(f"{fault}at a jump. Start the parameters elsewhere.")
    first = int(is_bad.argmax())
    row = int(law.variables[ROW][first, 0])
    names = sorted(law.formula.names - set(law.parameters))
    ends = ", ".join(f"{name} = {law.variables[name][first, -1]:.3g}" for name in names)
    raise InputError(
        f"{fault}at a jump, in {is_bad.sum():,} sojourn(s). The first is sojourn {row + 1:,}, "
        f"which ends with {ends}. Mend or remove those rows. Start the parameters elsewhere "
        "if they are right."
    )


def _with_implied_bounds(law: FormulaLaw, variables: Table) -> FormulaLaw:
    """Keep an unbounded parameter positive if a value just below 0 spoils a valid rate.

    The rate is looked at where the (rows, points) variables end.
    """
    is_valid = law.rates(law.starting_values, variables)[:, -1] >= 0
    parameters = dict(law.parameters)
    for name, parameter in law.parameters.items():
        if parameter.is_unbounded and parameter.start > 0:
            just_below = law.starting_values | {name: _JUST_BELOW_0 * parameter.start}
            if not (law.rates(just_below, variables)[is_valid, -1] >= 0).all():
                parameters[name] = parameter._replace(low=0.0)
    return replace(law, parameters=parameters)


@dataclass(frozen=True)
class _FormulaFit:
    """A formula's maximum on some number of nodes, as a `FitOnNodes`."""

    data: Stack
    rows: Array
    nodes: int
    law: FormulaLaw
    coefficients: Array

    @cached_property
    def finer_law(self) -> FormulaLaw:
        law = self.law
        return FormulaLaw.on_nodes(
            law.formula, law.parameters, self.data, self.rows, 2 * self.nodes
        )

    def integration_error(self) -> float:
        coarse = self.law.hazards(self.coefficients).cumulative
        fine = self.finer_law.hazards(self.coefficients).cumulative
        return np.abs(coarse - fine).sum() / fine.sum()

    def doubled(self) -> "_FormulaFit":
        best = search(self.finer_law, self.coefficients, _ROUNDS)
        return _FormulaFit(self.data, self.rows, 2 * self.nodes, self.finer_law, best.point)
