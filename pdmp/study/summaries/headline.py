"""The few lines of a report that the end of a run shows."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import pandas as pd

from pdmp.inference.fit.result import Fit
from pdmp.inference.selection.cross_validation import in_words
from pdmp.report.page import Page
from pdmp.report.terms_text import effect_findings, first_corrected, is_corrected
from pdmp.report.text import (
    all_states,
    check_finding,
    is_continuous,
    per_unit,
    table_text,
)

_MOST_ROWS = 8
_MOST_FINDINGS = 4


class Headline(TypedDict):
    warnings: list[str]
    opening: str
    table: list[str]  # its lines
    findings: list[str]
    notes: int  # how many the report has
    gist: str  # for where there is room for one line only


def headline_of(
    opening: str,
    table: pd.DataFrame | None,
    findings: Sequence[str],
    warnings: Sequence[str],
    gist: str,
    notes: int = 0,
    most_rows: int = _MOST_ROWS,
) -> Headline:
    shown = list(findings[:_MOST_FINDINGS])
    if len(findings) > _MOST_FINDINGS:
        shown.append(f"… and {len(findings) - _MOST_FINDINGS:,} more findings.")
    lines = [] if table is None else table_text(table, most_rows, "rows").split("\n")
    return Headline(
        warnings=list(warnings),
        opening=opening,
        table=lines,
        findings=shown,
        notes=notes,
        gist=gist,
    )


def dataset_headline(
    page: Page,
    fits: Mapping[str, Fit],
    ranking: pd.DataFrame | None,
    checks: Mapping[str, pd.DataFrame],
) -> Headline:
    first = next(iter(fits.values()))
    visits, events, spent = first.summary[["visits", "events", "time_at_risk"]].sum()
    unit = per_unit(first.time_unit)
    gist = f"{visits:,.0f} sojourns"
    findings = [] if ranking is None else [in_words(ranking)]
    for name, fit in fits.items():
        own = effect_findings(fit) + ([check_finding(fit, checks[name])] if name in checks else [])
        findings += [f"{name}: {told}" if len(fits) > 1 else told for told in own]
    if page.corrections is not None:
        gist += f", {first_corrected(next(filter(is_corrected, fits.values())))}"
        heading, corrections = page.corrections
        opening = f"From {visits:,.0f} sojourns. {heading}"
        return headline_of(opening, corrections, findings, page.doubts, gist, len(page.warnings))
    gist += f", mean rate {events / spent:.3g} {unit}" if spent else ""
    if is_continuous(first) or page.summary is None:
        opening, table = all_states(first), None
    else:
        opening = (
            f"From {visits:,.0f} sojourns, the mean jump rate {unit} and the median sojourn, with "
            f"{100 * first.confidence:g}% intervals:"
        )
        table = page.summary.drop(columns=["events", "time_at_risk"])
        table = table.rename(columns=lambda name: name.replace("_", " "))
    return headline_of(opening, table, findings, page.doubts, gist, len(page.warnings))
