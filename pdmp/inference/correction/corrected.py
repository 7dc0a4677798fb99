"""The corrected rate, with its table of estimates before and after, and its notes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, Table, order_by, stack_tables
from pdmp.core.errors import InputError
from pdmp.core.labels import UNKNOWN, show_state
from pdmp.core.measurement import Measurement
from pdmp.core.notes import Note
from pdmp.core.sojourns import START_POSITION, Sojourns
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.stack import Stack
from pdmp.inference.analysis import Analysis
from pdmp.inference.correction.dead_time import DeadTime
from pdmp.inference.correction.instrument import Instrument
from pdmp.inference.correction.likeness import likeness_warnings
from pdmp.inference.correction.looks import Looks
from pdmp.inference.correction.nuisance import columns_of_flow
from pdmp.inference.correction.recordings import Recorder
from pdmp.inference.correction.saturation import allowing_for_saturation
from pdmp.inference.correction.schedules import schedule_warnings
from pdmp.inference.correction.search import Solution, solved
from pdmp.inference.correction.timeline import are_broken, are_resets
from pdmp.inference.correction.trials import Bench, jumps_by_stratum, strata_of
from pdmp.inference.to_model.jumps import flow_of
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.numerics.intervals import critical_value
from pdmp.numerics.sandwich import Errors

_FEWEST_JUMPS = 20
_FEW_BREAKS = 0.02  # the share of rows that a user may leave out, as faulty
# Shares of the true jumps that are seen.
_SATURATING = 0.6  # under which faster rates are tried too
_HIDDEN = 0.4  # under which the correction mostly extrapolates
_NAMES = ("state", "next_state", "term")  # the columns that name an estimate
_SHOWN_AGES = [0.1, 0.5, 0.9]  # quantiles of the jumps, at which a smooth rate is tabulated


class Corrected(NamedTuple):
    rate: RegressionRate
    model: FittedSimulator


def corrected(analysis: Analysis) -> Corrected:
    """Correct the regression of this analysis for the measurement of its sojourns."""
    instrument = _instrument(analysis)
    before, rows = analysis.rate, instrument.to_match()
    assert isinstance(before, RegressionRate)
    measured, covariates = analysis.rows, _given_covariates(before, analysis.rows)
    _require_steady(measured, covariates)
    if rows is not analysis.rows:
        analysis = Analysis(rows, analysis.estimator, analysis.confidence)
    bench = Bench(analysis, instrument)
    matched, solution = bench.rate, solved(bench)
    model, assumed = bench.model_at(solution.coefficients), instrument.assumed()
    errors, may_be_0 = _near_zero(matched, solution, solution.matching.errors(matched.errors))
    is_bounded = True
    if _share_seen(matched, solution) < _SATURATING:
        errors, is_bounded = allowing_for_saturation(bench, solution, errors)
    after = matched.moved_to(solution.coefficients, errors)
    after.visits = before.visits
    if after.parameters is not None:
        after.parameters["lower"][_rows_of_levels(solution, may_be_0, after.parameters)] = 0.0
    after.correction = _table(before, after, solution)
    after.notes = [
        *matched.notes,
        *_notes(matched, solution, may_be_0, is_bounded),
        *likeness_warnings(analysis.sojourns, solution.outcomes[-1].seen),
        *schedule_warnings(measured, covariates),
        Note("assumed_measurement", assumed),
    ]
    return Corrected(after, replace(model, truths=bench.terms_of_model(after)))


def require_correctable(data: Sojourns) -> None:
    if data.measurement is None:
        raise InputError(
            "The option correct needs to know how the jumps were measured, and this table does not "
            "say. Fit the table of find_jumps as it is (--find-jumps), as a saved, joined or "
            "rescaled one has lost that. Or read a log of looks with merge_repeats, or a sequence "
            "of dwells in several states with its dead time as entry."
        )
    entries = data.whole.entries
    refused = {
        "quantized states": data.grid is not None,
        "frequencies": data.weight is not None,
        "a boundary": bool(np.isfinite(data.exit_times).any()),
        "named causes": bool(data.causes),
        "late entry at several ages": bool(
            (entries < np.minimum(entries.max(), data.whole.duration)).any()
        ),
        "looks and late entry": data.measurement.kind == "looks" and bool(entries.any()),
        "states renamed after the looks were read": data.measurement.kind == "looks"
        and not set(map(show_state, data.states)) <= data.measurement.returns.keys(),
        "rows taken out of their trajectories": _lacks_rows(data, data.measurement),
        f"under {_FEWEST_JUMPS} jumps": data.is_event.sum() < _FEWEST_JUMPS,
        "states that do not recur": not are_resets(data) and data.space.has_many_states,
    }
    for feature, is_present in refused.items():
        if is_present:
            raise InputError(f"The option correct cannot serve data with {feature}.")


def _given_covariates(rate: RegressionRate, data: Sojourns) -> list[str]:
    """Name the user's columns that the rate depends on, unlike those that the search made."""
    made = columns_of_flow(data) | {START_POSITION}
    return [name for name in rate.variables.covariates if name not in made]


def _require_steady(data: Sojourns, covariates: list[str]) -> None:
    """Refuse a covariate that changes within a trajectory, as the model draws it for each sojourn.

    That would mix its values wherever sojourns are joined, as those of resets seldom are.
    """
    for name in () if are_resets(data) else covariates:
        values = pd.Series(data.covariates[name]).groupby(data.trajectory_codes)
        if values.nunique().max() > 1:
            raise InputError(
                f"The option correct cannot serve {name}, which changes within a trajectory. "
                "Leave it out, or begin a new trajectory where it changes."
            )


def _lacks_rows(data: Sojourns, measurement: Measurement) -> bool:
    """Tell whether a sequence of states has more breaks than its dead time accounts for."""
    if are_resets(data) or len(data.state) == measurement.rows:
        return False
    breaks = are_broken(data.take(order_by(data.trajectory_codes)))
    return bool(breaks.mean() > measurement.dropped / measurement.rows + _FEW_BREAKS)


def _instrument(analysis: Analysis) -> Instrument:
    data, rate = analysis.rows, analysis.rate
    assert data.measurement is not None and isinstance(rate, RegressionRate)
    if not data.measurement.is_recording:
        return (Looks if data.measurement.kind == "looks" else DeadTime)(data.measurement, data)
    if are_resets(data) and rate.strata.are_by_mode:
        raise InputError(
            "The option correct takes the states of resets as positions. Set the option by to none."
        )
    return Recorder(data.measurement, data, flow_of(analysis))


def _near_zero(before: RegressionRate, solution: Solution, errors: Errors) -> tuple[Errors, Array]:
    """Find the strata whose jumps may all be the measurement's doing, and give them fair errors.

    The jumps seen are linear in such a rate, and not in its log. With the error s of its log, it is
    at most 1 + zs times its estimate, where the usual interval would say exp(zs).
    """
    z, true = critical_value(before.confidence), solution.true_jumps
    observed = jumps_by_stratum(before.maximum.data)
    is_recording = (
        before.sojourns.measurement is not None and before.sojourns.measurement.is_recording
    )
    is_fixed = ~np.isin(np.arange(len(before.coefficients)), solution.matching.free)
    factors, may_be_0 = np.ones(len(is_fixed)), np.zeros(len(observed), bool)
    for stratum, own in enumerate(solution.own_columns):
        is_mostly_made = true[stratum] < observed[stratum] / 2
        if is_mostly_made and own.any() and is_fixed[own].all():
            # It kept the error of the jumps seen, which is so much larger beside the true ones.
            factors[own] = observed[stratum] / true[stratum]
            may_be_0[stratum] = True
        # In a recording, what is left of such a rate hangs on the last details of the noise.
        may_be_0[stratum] |= is_mostly_made and is_recording
        if own.sum() == 1 and (solution.coefficients[own] < before.coefficients[own]).all():
            margin = z * factors[own] * np.sqrt(np.diag(errors.covariance)[own])
            if margin[0] > 1 and true[stratum] < observed[stratum]:
                factors[own] *= np.log1p(margin) / margin
                may_be_0[stratum] = True
    scaled = {
        name: None if (each := getattr(errors, name)) is None else each * np.outer(factors, factors)
        for name in ("model", "robust", "rough")
    }
    return replace(errors, **scaled), may_be_0  # type: ignore[arg-type]


def _rows_of_levels(solution: Solution, strata: Array, parameters: Table) -> Array:
    """Mark the rows of these strata, where each has just one parameter and that is a rate."""
    names = parameters["parameter"]
    if len(names) != len(strata):
        return np.zeros(len(names), bool)
    return strata & (names == "rate")


def _table(before: RegressionRate, after: RegressionRate, solution: Solution) -> Table:
    """Set each estimate beside its uncorrected value, with the error that is the simulation's."""
    covariance = np.zeros(after.errors.model.shape)
    covariance[np.ix_(solution.matching.free, solution.matching.free)] = (
        solution.matching.simulation_covariance
    )
    by_chance = after.moved_to(after.coefficients, Errors(covariance))
    old, new, simulated = (
        _estimates(each, after.maximum.data) for each in (before, after, by_chance)
    )
    # A mixture that was fitted anew may have other components.
    uncorrected = dict(
        zip(zip(*(old[k] for k in _NAMES), strict=True), old["estimate"], strict=True)
    )
    names = zip(*(new[k] for k in _NAMES), strict=True)
    return {name: new[name] for name in _NAMES} | {
        "uncorrected": np.array([uncorrected.get(name, np.nan) for name in names]),
        **{name: new[name] for name in ("estimate", "std_error", "lower", "upper")},
        "monte_carlo_error": np.minimum(simulated["std_error"], new["std_error"]),
    }


def _estimates(rate: RegressionRate, data: Stack) -> Table:
    """List the parameters and the log ratios. With no parameters, add the rate at a few ages."""
    terms = rate.terms
    parts = [terms]
    for stratum in range(len(rate.strata) if rate.parameters is None else 0):
        ages = data.exposure.middle[(strata_of(data) == stratum) & data.exposure.event]
        ages = np.unique(np.quantile(ages, _SHOWN_AGES))
        own, state = rate.of_stratum(stratum)
        values = own.at(np.full(len(ages), state), ages)
        place = f" ({rate.strata.name(stratum)})" if rate.strata.need_names else ""
        labels = {"term": np.array([f"rate at t = {age:.3g}{place}" for age in ages], object)}
        labels |= dict.fromkeys(["state", "next_state"], np.full(len(ages), UNKNOWN))
        parts.append(labels | values | {"estimate": values["rate"]})
    return stack_tables(parts, terms)


def _share_seen(rate: RegressionRate, solution: Solution) -> float:
    return float(rate.maximum.data.jumps / solution.true_jumps.sum())


def _notes(
    before: RegressionRate, solution: Solution, may_be_0: Array, is_bounded: bool
) -> list[Note]:
    seen = _share_seen(before, solution)
    text = (
        f"Rates are corrected for the measurement, by {solution.trials} simulations in which it "
        f"left {100 * seen:.0f} jumps to fit for every 100. The summary, Kaplan–Meier, the "
        "log-rank test, the residuals, the likelihood, the transition law and the check by "
        "simulation are of the jumps as found."
    )
    notes = [Note("corrected", text)]
    if not is_bounded:
        text = (
            "The measurement is too coarse to tell the rates: much faster ones would look the "
            "same. The estimates are at best lower bounds. Sample or look more often."
        )
        notes.append(Note.warning("unbounded_rates", text))
    elif not solution.is_settled:
        text = (
            f"The correction did not settle in {solution.trials} trials, so its estimates and "
            "intervals are not to be trusted. Either no such rate gives these data, or the "
            "measurement is too coarse to tell. Try another form of rate."
        )
        notes.append(Note.warning("unsettled_correction", text))
    elif seen < _HIDDEN:
        text = (
            f"About {1 - seen:.0%} of the jumps seem to be lost. The correction then rests on the "
            "form of the rate at times that were never seen."
        )
        notes.append(Note.warning("mostly_unseen", text))
    if may_be_0.any():
        names = "; ".join(before.strata.name(int(k)) for k in np.flatnonzero(may_be_0))
        text = f"The measurement alone could have made the jumps from {names}: the rate may be 0."
        notes.append(Note("rate_may_be_0", text))
    return notes
