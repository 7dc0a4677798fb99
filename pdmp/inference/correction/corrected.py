"""The corrected rate, with its errors and its notes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.inference.analysis import Analysis
from pdmp.inference.correction.before_and_after import correction_table
from pdmp.inference.correction.dead_time import DeadTime
from pdmp.inference.correction.instrument import Instrument
from pdmp.inference.correction.likeness import likeness_warnings
from pdmp.inference.correction.looks import Looks
from pdmp.inference.correction.recordings import Recorder
from pdmp.inference.correction.requirements import given_covariates, require_steady
from pdmp.inference.correction.saturation import allowing_for_saturation
from pdmp.inference.correction.schedules import schedule_warnings
from pdmp.inference.correction.search import Solution, solved
from pdmp.inference.correction.timeline import are_resets
from pdmp.inference.correction.trials import Bench, jumps_by_stratum
from pdmp.inference.to_model.jumps import flow_of
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.numerics.intervals import critical_value
from pdmp.numerics.sandwich import Errors

# Shares of the true jumps that are seen.
_SATURATING = 0.6  # under which faster rates are tried too
_HIDDEN = 0.4  # under which the correction mostly extrapolates
_MOSTLY_MADE = 0.5  # the share of a stratum's jumps that are real, under which its rate may be 0


class Corrected(NamedTuple):
    rate: RegressionRate
    model: FittedSimulator


def corrected(analysis: Analysis) -> Corrected:
    """Correct the regression of this analysis for the measurement of its sojourns."""
    instrument = _instrument(analysis)
    before, rows = analysis.rate, instrument.to_match()
    assert isinstance(before, RegressionRate)
    measured, covariates = analysis.rows, given_covariates(before, analysis.rows)
    require_steady(measured, covariates)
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
        after.parameters["lower"][_rows_of_rates(may_be_0, after.parameters)] = 0.0
    after.correction = correction_table(before, after, solution)
    after.notes = [
        *matched.notes,
        *_notes(matched, solution, may_be_0, is_bounded),
        *likeness_warnings(analysis.sojourns, solution.outcomes[-1].seen),
        *schedule_warnings(measured, covariates),
        Note.assumption("assumed_measurement", assumed),
    ]
    return Corrected(after, replace(model, truths=bench.terms_of_model(after)))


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
        is_mostly_made = true[stratum] < _MOSTLY_MADE * observed[stratum]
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
    return errors.mapped(lambda covariance: covariance * np.outer(factors, factors)), may_be_0


def _rows_of_rates(strata: Array, parameters: Table) -> Array:
    """Mark the rows of these strata, where each has just one parameter and that is a rate."""
    names = parameters["parameter"]
    if len(names) != len(strata):
        return np.zeros(len(names), bool)
    return strata & (names == "rate")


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
