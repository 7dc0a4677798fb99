"""The report of one or more fits to the same observations."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pdmp.core.labels import name_states, show_state
from pdmp.core.notes import plain_texts
from pdmp.inference.fit.result import Fit, notes_of
from pdmp.inference.selection.cross_validation import in_words
from pdmp.inference.table_names import SAME_FOR_ALL_METHODS
from pdmp.report.page import Page, Provenance
from pdmp.report.terms_text import effect_findings, is_corrected, term_tables, test_findings
from pdmp.report.text import (
    all_states,
    check_finding,
    corrections_in_words,
    is_continuous,
    per_unit,
    summary_in_words,
    with_interval,
)

_MOST_STATES_TOLD = 10
_MOST_STATES_SUMMARISED = 24
_BY_STATE = ("incidence", "diagram", "transitions", "nelson_aalen")  # idle on a continuum


def fit_page(
    name: str,
    fits: Mapping[str, Fit],
    figures: Sequence[str | Path],
    provenance: Provenance,
    credit: str = "",
    ranking: pd.DataFrame | None = None,
    checks: Mapping[str, pd.DataFrame] = {},
) -> Page:
    first = next(iter(fits.values()))
    corrections = corrections_in_words(fits)
    any_corrected = corrections is not None
    description = [
        first.understood,
        f"Estimated with: {', '.join(fits)}. Rates are {per_unit(first.time_unit)}, with "
        f"{100 * first.confidence:g}% intervals. The mean rate is the unforced jumps over the time "
        "at risk. The curve is the rate as time passes since the last jump, and the rate on entry "
        "is where it starts.",
    ]
    if credit:
        description.append(f"Data: {credit}.")
    common = [
        note
        for note in plain_texts(notes_of(first))
        if all(note in fit.notes for fit in fits.values())
    ]
    doubts: dict[str, list[str]] = {}  # and the estimators that raise each
    for each, fit in fits.items():
        for doubt in dict.fromkeys(fit.warnings):
            doubts.setdefault(doubt, []).append(each)
    named = [k if len(by) == len(fits) else f"{', '.join(by)}: {k}" for k, by in doubts.items()]
    own = [
        f"{each}: {note}"
        for each, fit in fits.items()
        for note in fit.notes
        if note not in common and note not in doubts
    ]
    findings = [
        f"{each}: {told}" if len(fits) > 1 else told
        for each, fit in fits.items()
        for told in _findings(fit, any_corrected)
    ]
    tables = {} if ranking is None else {"Candidates, by held-out log-likelihood a jump": ranking}
    for each, fit in fits.items():
        own_tables = (
            term_tables(fit) if "likelihood" in fit.tables else {"Rates on entry": fit.rates}
        )
        tables |= {f"{title} ({each})": table for title, table in own_tables.items()}
    if ranking is not None:
        findings[:0] = [in_words(ranking), *ranking.attrs["notes"]]
    for each, check in checks.items():
        model = "uncorrected" if is_corrected(fits[each]) else "fitted"
        tables[f"The data beside the {model} model ({each})"] = check
        verdict = check_finding(fits[each], check)
        findings.append(f"{each}: {verdict}" if len(fits) > 1 else verdict)
    if not is_continuous(first):
        tables["Transitions"] = first.transitions
    if first.grid is not None:
        tables["Grid"] = first.grid
    tables |= {f"Residual check ({each})": fit.residual_check for each, fit in fits.items()}
    # The shapes are those of the first method that has a band.
    summaries = [fit.summary for fit in fits.values()]
    told = next((each for each in summaries if each["shape"].notna().any()), summaries[0])
    told = told.nlargest(_MOST_STATES_SUMMARISED, "visits")
    if not is_continuous(first) and len(told) < len(first.summary):
        description.append(
            f"The summary has the {len(told)} most visited states; summary.csv has all."
        )
    recording = next((each for each in figures if Path(each).stem == "path"), None)
    return Page(
        f"Jump rates: {name}",
        description,
        findings,
        common + own,
        tables,
        _figures_to_show([each for each in figures if each != recording], first),
        provenance,
        named,
        None if is_continuous(first) else summary_in_words(told.sort_index(), any_corrected),
        recording,
        corrections,
    )


def _figures_to_show(figures: Sequence[str | Path], first: Fit) -> list[str | Path]:
    """Those that are alike for all estimators come once, and the most telling come first."""
    once = [
        path
        for path in figures
        if Path(path).parent == Path(figures[0]).parent
        or Path(path).stem not in SAME_FOR_ALL_METHODS
    ]
    if is_continuous(first):
        once = [path for path in once if Path(path).stem not in _BY_STATE]
    # Against position, the rate itself tells most; and of a family, how it fits.
    leading = ["groups", "effects"]
    if first.parameters is not None:
        leading.append("durations")
    if first.profile is not None and is_continuous(first):
        leading.append("rates")
    return sorted(once, key=lambda path: [*leading, Path(path).stem].index(Path(path).stem))


def _findings(fit: Fit, beside_corrected: bool) -> list[str]:
    mean = "uncorrected mean rate" if beside_corrected else "mean rate"
    summary = fit.summary.dropna(subset="mean_rate")
    if summary.empty:
        return ["No rate could be estimated."]
    if is_continuous(fit):
        findings = [all_states(fit, beside_corrected)]
    elif len(summary) > _MOST_STATES_TOLD:
        often = summary[summary["visits"] >= min(30, summary["visits"].median())]
        low, high = (often.loc[k] for k in often["mean_rate"].agg(["idxmin", "idxmax"]))
        findings = [
            f"Among states with at least {often['visits'].min():,} visits, the {mean} ranges "
            f"from {low['mean_rate']:.3g} (state {show_state(low['state'])}) to "
            f"{high['mean_rate']:.3g} (state {show_state(high['state'])})."
        ]
    else:
        findings = [_state_finding(fit, row, mean) for row in summary.itertuples()]
    findings, check = effect_findings(fit) + test_findings(fit) + findings, fit.residual_check
    if len(fitting := check["state"][check["fits"].to_numpy(bool)]):
        where = "" if fitting.isna().all() else f" from {name_states(fitting.to_numpy())}"
        which = "uncorrected fit" if is_corrected(fit) else "fit"
        findings.append(f"The residuals agree with the {which}{where}.")
    if fit.coefficients is not None:
        reliable = fit.coefficients[fit.coefficients["reliable"]]
        findings.append(
            f"Of {len(reliable):,} reliable χ² tests, {reliable['reject'].sum():,} reject, and "
            f"{(reliable['p_holm'] < fit.level).sum():,} still do after Holm's correction."
        )
    return findings


def _state_finding(fit: Fit, row: Any, mean: str) -> str:
    rate = with_interval(row.mean_rate, row.mean_rate_lower, row.mean_rate_upper)
    median = with_interval(row.median, row.median_lower, row.median_upper, "not reached")
    told = f"In state {show_state(row.state)} the {mean} is {rate}, and the median sojourn {median}"
    if row.dead_time > 0:
        told += f". No jump came before time {row.dead_time:.3g}"
    curve = fit.curves[[state == row.state for state in fit.curves["state"]]]
    # Only a simultaneous band can vouch for a comparison of two times picked after the fact.
    band = curve.reindex(columns=["time", "band_lower", "band_upper"]).dropna()
    if band.empty:
        return f"{told}."
    time, lower, upper = band.to_numpy().T
    high, low = lower.argmax(), upper.argmin()
    if lower[high] <= upper[low]:
        return f"{told}. Its band leaves room for a rate that stays constant."
    told += f". The rate is {row.shape}"
    return f"{told}: it is higher at time {time[high]:.3g} than at {time[low]:.3g}."
