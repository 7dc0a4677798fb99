"""The report of one or more fits to the same observations."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pdmp.labels import name_states, show_state
from pdmp.output.page import Page, Provenance, write_page
from pdmp.output.text import per_unit

if TYPE_CHECKING:
    from pdmp.fit import Fit

_MOST_STATES_TOLD = 10


def write_fit_report(
    target: str | Path,
    name: str,
    fits: Mapping[str, "Fit"],
    figures: Sequence[str | Path],
    provenance: Provenance,
    credit: str = "",
) -> None:
    first = next(iter(fits.values()))
    description = [
        f"{first.rates['visits'].sum():,} sojourns from {(first.rates['visits'] > 0).sum():,} "
        f"states, estimated with: {', '.join(fits)}. Rates are {per_unit(first.time_unit)}, with "
        f"{100 * first.confidence:g}% intervals. A state's rate is that at the moment it is "
        "entered; its curve is the rate as time passes.",
        *[f"Data: {credit}."] * bool(credit),
    ]
    common = [note for note in first.notes if all(note in fit.notes for fit in fits.values())]
    own = [
        f"{each}: {note}" for each, fit in fits.items() for note in fit.notes if note not in common
    ]
    findings = [
        f"{each}: " * (len(fits) > 1) + told
        for each, fit in fits.items()
        for told in _findings(fit)
    ]
    tables = {f"Rates ({each})": fit.rates for each, fit in fits.items()}
    tables["Transitions"] = first.transitions
    if first.grid is not None:
        tables["Grid"] = first.grid
    tables |= {f"Residual check ({each})": fit.residual_check for each, fit in fits.items()}
    # These two do not depend on the estimator.
    once = [
        path
        for i, path in enumerate(figures)
        if i < len(figures) / len(fits) or Path(path).stem not in ("nelson_aalen", "transitions")
    ]
    write_page(
        Page(f"Jump rates: {name}", description, findings, common + own, tables, once, provenance),
        target,
    )


def _findings(fit: "Fit") -> list[str]:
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
        findings = [_state_finding(fit, code) for code in rates.index]
    check = fit._table("residual_check")
    if (fitting := check["state"][np.asarray(check["fits"], dtype=bool)]).size:
        findings.append(
            f"The residuals agree with the fit from {name_states(fit._sojourns.states[fitting])}."
        )
    if fit.coefficients is not None:
        reliable = fit.coefficients[fit.coefficients["reliable"]]
        findings.append(
            f"Of {len(reliable):,} reliable χ² tests, {reliable['reject'].sum():,} reject, and "
            f"{(reliable['p_holm'] < fit._level).sum():,} still do after Holm's correction."
        )
    return findings


def _state_finding(fit: "Fit", code: int) -> str:
    rates, curves = fit._table("rates"), fit._table("curves")
    name = show_state(fit._sojourns.states[code])
    told = f"On entering state {name} the rate is {rates['rate'][code]:.3g}"
    if not np.isnan(rates["upper"][code]):
        told += f" ({rates['lower'][code]:.3g} to {rates['upper'][code]:.3g})"
    rows = curves["state"] == code
    # Only a simultaneous band can vouch for a comparison of two times picked after the fact.
    if "band_lower" not in curves or not rows.any():
        return f"{told}."
    time, lower, upper = (curves[name][rows] for name in ("time", "band_lower", "band_upper"))
    high, low = lower.argmax(), upper.argmin()
    if lower[high] <= upper[low]:
        return f"{told}. Its band leaves room for a rate that stays constant."
    return f"{told}. It varies: it is higher at time {time[high]:.3g} than at {time[low]:.3g}."
