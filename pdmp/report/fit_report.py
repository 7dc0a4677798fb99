"""The report of one or more fits to the same observations."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdmp.core.labels import name_states, show_state
from pdmp.inference.fit import Fit
from pdmp.inference.table_names import SAME_FOR_ALL_METHODS
from pdmp.report.page import Page, Provenance
from pdmp.report.text import per_unit

_MOST_STATES_TOLD = 10


def fit_page(
    name: str,
    fits: Mapping[str, Fit],
    figures: Sequence[str | Path],
    provenance: Provenance,
    credit: str = "",
) -> Page:
    first = next(iter(fits.values()))
    description = [
        first.understood,
        f"{first.rates['visits'].sum():,} sojourns from {(first.rates['visits'] > 0).sum():,} "
        f"states, estimated with: {', '.join(fits)}. Rates are {per_unit(first.time_unit)}, with "
        f"{100 * first.confidence:g}% intervals. A state's rate is that at the moment it is "
        "entered, or with late entry first observed; its curve is the rate as time passes.",
    ]
    if credit:
        description.append(f"Data: {credit}.")
    common = [
        note
        for note in first.notes[len(first.warnings) :]
        if all(note in fit.notes for fit in fits.values())
    ]
    own = [
        f"{each}: {note}"
        for each, fit in fits.items()
        for note in fit.notes
        if note not in common + first.warnings
    ]
    findings = [
        f"{each}: {told}" if len(fits) > 1 else told
        for each, fit in fits.items()
        for told in _findings(fit)
    ]
    tables = {f"Rates ({each})": fit.rates for each, fit in fits.items()}
    tables["Transitions"] = first.transitions
    if first.grid is not None:
        tables["Grid"] = first.grid
    tables |= {f"Residual check ({each})": fit.residual_check for each, fit in fits.items()}
    once = [
        path
        for i, path in enumerate(figures)
        if i < len(figures) / len(fits) or Path(path).stem not in SAME_FOR_ALL_METHODS
    ]
    return Page(
        f"Jump rates: {name}",
        description,
        findings,
        common + own,
        tables,
        once,
        provenance,
        first.warnings,
    )


def _findings(fit: Fit) -> list[str]:
    rates = fit.rates.dropna(subset="rate")
    if rates.empty:
        return ["No rate could be estimated."]
    if len(rates) > _MOST_STATES_TOLD:
        low, high = rates.loc[rates["rate"].idxmin()], rates.loc[rates["rate"].idxmax()]
        findings = [
            f"On entering a state the rate ranges from {low['rate']:.3g} (state "
            f"{show_state(low['state'])}) to {high['rate']:.3g} (state "
            f"{show_state(high['state'])})."
        ]
    else:
        findings = [_state_finding(fit, row) for row in rates.itertuples()]
    check = fit.residual_check
    if len(fitting := check["state"].to_numpy()[check["fits"].to_numpy(bool)]):
        findings.append(f"The residuals agree with the fit from {name_states(fitting)}.")
    if fit.coefficients is not None:
        reliable = fit.coefficients[fit.coefficients["reliable"]]
        findings.append(
            f"Of {len(reliable):,} reliable χ² tests, {reliable['reject'].sum():,} reject, and "
            f"{(reliable['p_holm'] < fit.level).sum():,} still do after Holm's correction."
        )
    return findings


def _state_finding(fit: Fit, row: Any) -> str:
    age = getattr(row, "observed_from", 0)
    when = f"At age {age:.3g} in" if age else "On entering"
    told = f"{when} state {show_state(row.state)} the rate is {row.rate:.3g}"
    if not np.isnan(row.upper):
        told += f" ({row.lower:.3g} to {row.upper:.3g})"
    curve = fit.curves[[state == row.state for state in fit.curves["state"]]]
    # Only a simultaneous band can vouch for a comparison of two times picked after the fact.
    if "band_lower" not in curve or curve.empty:
        return f"{told}."
    time, lower, upper = curve[["time", "band_lower", "band_upper"]].to_numpy().T
    high, low = lower.argmax(), upper.argmin()
    if lower[high] <= upper[low]:
        return f"{told}. Its band leaves room for a rate that stays constant."
    return f"{told}. It varies: it is higher at time {time[high]:.3g} than at {time[low]:.3g}."
