"""Whether the fit agrees with its data: by its residuals, and by simulation."""

from collections.abc import Iterator

import pandas as pd

from pdmp.core.labels import name_states, show_state
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.inference.to_model.simulation_check import Agreement
from pdmp.report.answer.section import (
    Section,
    Topic,
    has_one_start,
    is_continuous,
    is_corrected,
    is_regression,
)

CHECK_AS_FOUND = "The check by simulation is of the uncorrected model, against the jumps as found."


def residual_sections(fit: Fit) -> Iterator[Section]:
    findings, details = [], []
    if is_regression(fit):
        row = fit.table("likelihood").iloc[0]
        name = "Uncorrected log-likelihood" if is_corrected(fit) else "Log-likelihood"
        findings.append(
            f"{name} {row['log_likelihood']:,.3f} on {row['df']:.3g} degrees of freedom "
            f"and {row['jumps']:,.0f} jumps; AIC {row['aic']:,.2f}."
        )
    checked, fits = fit.residual_check["state"], fit.residual_check["fits"].to_numpy(bool)
    which = "uncorrected fit" if is_corrected(fit) else "fit"
    for verdict, states in [("agree", checked[fits]), ("disagree", checked[~fits])]:
        is_named = not (has_one_start(fit) or states.isna().all())
        where = f" from {name_states(states.to_numpy())}" if is_named else ""
        if len(states):
            details.append(f"The residuals {verdict} with the {which}{where}.")
    # A smoother follows its data, so its residuals tell something only where it fails to.
    has_a_form = is_regression(fit) or fit.coefficients is not None
    figures = ["residuals"] if has_a_form or not fits.all() else []
    if findings or details:
        yield Section(Topic.CHECKS, findings=findings, details=details, figures=figures)


def simulation_section(fit: Fit, check: pd.DataFrame) -> Section:
    figures = ["simulation"]
    if is_continuous(fit) or analysis_behind(fit).breakdown.has_competition:
        figures.append("transition_law")  # which is otherwise a line at 1
    return Section(Topic.CHECKS, findings=[check_finding(fit, check)], figures=figures)


def check_finding(fit: Fit, check: pd.DataFrame) -> str:
    return f"{CHECK_AS_FOUND} {_verdict(check)}" if is_corrected(fit) else _verdict(check)


def _verdict(check: pd.DataFrame) -> str:
    missed = check[check["verdict"] == Agreement.MISSES].sort_values("p_value")
    vague = check[check["verdict"] == Agreement.CANNOT_TELL]
    if missed.empty and not vague.empty:
        first = vague.iloc[0]
        return (
            f"The check by simulation cannot tell whether the model fits. Its replicates range too "
            f"widely on {len(vague)} of {len(check)} quantities, such as the {first['quantity']}: "
            f"{first['lower']:.3g} to {first['upper']:.3g}, where the data have "
            f"{first['observed']:.3g}. The model may drift away from its data."
        )
    if missed.empty:
        return (
            f"Simulated, the fitted model matches the data on all {len(check)} quantities checked."
        )
    worst = missed.iloc[0]
    where = "" if pd.isna(worst["state"]) is True else f" from state {show_state(worst['state'])}"
    return (
        f"Simulated, the fitted model misses {len(missed)} of {len(check)} quantities, such as the "
        f"{worst['quantity']}{where}: {worst['simulated']:.3g}, where the data "
        f"have {worst['observed']:.3g}."
    )
