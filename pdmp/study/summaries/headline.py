"""The few lines of a report that the end of a run shows."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import pandas as pd

from pdmp.inference.fit.result import Fit
from pdmp.inference.selection.cross_validation import in_words
from pdmp.report.answer.checks import check_finding
from pdmp.report.answer.section import Topic, is_corrected
from pdmp.report.answer.sections import sections_of
from pdmp.report.answer.states import all_states
from pdmp.report.answer.terms import effect_findings, first_corrected
from pdmp.report.page import Page
from pdmp.report.words import per_unit, table_text

_MOST_ROWS = 8
_MOST_FINDINGS = 4
# Their tables have the intervals in brackets, and so fit a screen.
_LEADS = (Topic.CORRECTION, Topic.GROUPS, Topic.CAUSES, Topic.STATES)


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
    """Sum up a data set by the first table in words that its page has."""
    corrected = [fit for fit in fits.values() if is_corrected(fit)]
    grouped = [fit for fit in fits.values() if "groups" in fit.tables]
    first = next(iter([*corrected, *grouped, *fits.values()]))
    visits, events, spent = first.summary[["visits", "events", "time_at_risk"]].sum()
    gist = f"{visits:,.0f} sojourns"
    if corrected:
        gist += f", {first_corrected(first)}"
    elif spent:
        gist += f", mean rate {events / spent:.3g} {per_unit(first.time_unit)}"
    lead = next(each for each in sections_of(first) if each.topic in _LEADS)
    findings = [] if ranking is None else [in_words(ranking)]
    if lead.topic is Topic.GROUPS:
        findings += lead.findings
    for name, fit in fits.items():
        own = effect_findings(fit) + ([check_finding(fit, checks[name])] if name in checks else [])
        findings += [f"{name}: {told}" if len(fits) > 1 else told for told in own]
    opening, table = all_states(first), None
    if lead.table is not None:
        opening = f"From {visits:,.0f} sojourns. {lead.caption}:"
        table = lead.table.drop(columns=["events", "time_at_risk"], errors="ignore")
        table = table.rename(columns=lambda name: name.replace("_", " "))
    return headline_of(opening, table, findings, page.warnings, gist, len(page.notes))
