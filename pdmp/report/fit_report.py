"""The report of one or more fits to the same observations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pdmp.core.notes import Severity, texts_of
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.inference.selection.cross_validation import in_words
from pdmp.inference.table_names import SAME_FOR_ALL_METHODS
from pdmp.report.answer.checks import simulation_section
from pdmp.report.answer.section import (
    Section,
    Topic,
    is_continuous,
    is_corrected,
    is_recording,
    without_idle_strata,
)
from pdmp.report.answer.sections import sections_of
from pdmp.report.figures.kinds import ALL
from pdmp.report.page import Page, Part, Provenance

# By estimator and kind, the PNG files that were drawn. The path of a recording has no estimator.
Drawn = Mapping[tuple[str, str], Path]
PATH = ("", "path")
_GLOSSARY = (
    "A sojourn, or visit, is the time until a jump, or until observation ends. The events are the "
    "jumps that no boundary forced, and the mean rate is their number over the time at risk."
)
_UNCHECKED = "The fit was not checked by simulation. The option to_model asks for that."


def fit_page(
    name: str,
    fits: Mapping[str, Fit],
    drawn: Drawn,
    provenance: Provenance,
    credit: str = "",
    ranking: pd.DataFrame | None = None,
    checks: Mapping[str, pd.DataFrame] = {},
    requested: Sequence[str] = (),
    unchecked: str = _UNCHECKED,
) -> Page:
    """Lay out the fits' answers, with the figures that these call for and the `requested` kinds.

    `checks` has the checks by simulation, by estimator. A recording that has none says `unchecked`.
    """
    first = next(iter(fits.values()))
    description = [f"{first.understood} Estimated with: {', '.join(fits)}.", _GLOSSARY]
    if credit:
        description.append(f"Data: {credit}.")
    # A corrected fit is checked as it was before, and is not expected to pass.
    if failed := [k for k in checks if not (checks[k]["fits"].all() or is_corrected(fits[k]))]:
        which = f"The fit by {', '.join(failed)}" if len(fits) > 1 else "The fit"
        description.append(f"{which} does not pass the check by simulation: see the checks below.")
    parts = []
    if PATH in drawn:
        parts.append(Part("The path and its jumps", figures=[drawn[PATH]]))
    if ranking is not None:
        caption = "Candidates, by held-out log-likelihood a jump"
        findings = [in_words(ranking), *ranking.attrs["notes"]]
        parts.append(Part("Which candidate fits best", caption, ranking, findings))
    answers = {each: answer_of(fit, checks.get(each)) for each, fit in fits.items()}
    parts += _answer_parts(answers, drawn, [k for k, fit in fits.items() if is_corrected(fit)])
    if is_recording(first) and not checks:
        parts.append(Part(Topic.CHECKS.value, findings=[unchecked]))
    shown = {path for part in parts for path in part.figures}
    named = [path for (_, kind), path in drawn.items() if {ALL, kind} & set(requested)]
    return Page(
        f"Jump rates: {name}",
        description,
        provenance,
        warnings=_notes(fits, Severity.WARNING),
        parts=parts,
        notes=_notes(fits, Severity.NOTE),
        figures=[path for path in named if path not in shown],
        tables=_further_tables(fits, checks),
        assumptions=_notes(fits, Severity.ASSUMPTION),
    )


def answer_of(fit: Fit, check: pd.DataFrame | None) -> list[Section]:
    """Give a fit's sections, with any check by simulation at the head of the checks."""
    sections = sections_of(fit)
    if check is not None:
        sections = [_without_durations(section) for section in sections]
        first_check = sum(section.topic is not Topic.CHECKS for section in sections)
        sections.insert(first_check, simulation_section(fit, check))
    return sections


def _without_durations(section: Section) -> Section:
    """The figure of the check has the durations too. Only a law needs its own histogram."""
    if section.topic is not Topic.STATES:
        return section
    return replace(section, figures=[kind for kind in section.figures if kind != "durations"])


def _answer_parts(
    answers: Mapping[str, list[Section]], drawn: Drawn, corrected: list[str]
) -> Iterator[Part]:
    """Go topic by topic through the estimators, with what is the same for all of them once."""
    for topic in _topics(next(iter(answers.values()))):
        sections = [
            (estimator, section)
            for estimator, answer in answers.items()
            for section in answer
            if section.topic is topic
        ]
        yield from _shared_part(sections, corrected)
        yield from _own_parts(sections, drawn, is_named=len(answers) > 1)


def _topics(first_answer: list[Section]) -> list[Topic]:
    """Order the topics. The paper's method leads only if it is the first estimator."""
    topics = list(Topic)
    if all(section.topic is not Topic.PAPER for section in first_answer):
        topics.remove(Topic.PAPER)
        topics.insert(topics.index(Topic.ENTRY), Topic.PAPER)
    return topics


def _shared_part(sections: list[tuple[str, Section]], corrected: list[str]) -> Iterator[Part]:
    """Give a topic's table of the data alone, if it has one.

    Beside corrected fits it is in their words, which mark the counts as uncorrected.
    """
    shared = [
        section
        for estimator, section in sections
        if section.is_same_for_all_methods and (estimator in corrected or not corrected)
    ]
    if shared:
        # Only a method with a band adds the column of how the rate moves.
        fullest = max(shared, key=lambda each: 0 if each.table is None else each.table.shape[1])
        yield Part(fullest.topic.value, fullest.caption, fullest.table, fullest.findings)


def _own_parts(sections: list[tuple[str, Section]], drawn: Drawn, is_named: bool) -> Iterator[Part]:
    """Give the rest of each estimator's section, without the figures that would be repeats."""
    shown: set[str] = set()
    for estimator, section in sections:
        heading, lead = section.topic.value, f"{estimator}: " if is_named else ""
        kinds = section.figures
        if section.is_same_for_all_methods or section.topic is Topic.PAPER:
            kinds = [kind for kind in kinds if kind not in shown]
            shown |= set(kinds) & set(SAME_FOR_ALL_METHODS)
        figures = [drawn[estimator, kind] for kind in kinds if (estimator, kind) in drawn]
        details = [lead + text for text in section.details]
        if section.is_same_for_all_methods:
            yield Part(heading, findings=details, figures=figures)
        else:
            findings = [lead + text for text in section.findings] + details
            yield Part(heading, lead + section.caption, section.table, findings, figures)


def _notes(fits: Mapping[str, Fit], severity: Severity) -> list[str]:
    """Give each text once, after the names of the estimators that have it unless all do."""
    having: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for text in dict.fromkeys(texts_of(analysis_behind(fit).notes, severity)):
            having.setdefault(text, []).append(name)
    return [k if len(by) == len(fits) else f"{', '.join(by)}: {k}" for k, by in having.items()]


def _further_tables(
    fits: Mapping[str, Fit], checks: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    first = next(iter(fits.values()))
    for name, fit in fits.items():
        own = {}
        if is_corrected(fit):
            own["Before and after the correction for the measurement"] = fit.table("correction")
        if "log_rank" in fit.tables:
            own["Groups: the jumps observed, and expected at one rate"] = fit.table("log_rank")
        if name in checks:
            model = "uncorrected" if is_corrected(fit) else "fitted"
            own[f"The data beside the {model} model"] = checks[name]
        if not (is_continuous(fit) or analysis_behind(fit).asks_for_rate_on_entry):
            own["Rates on entry"] = fit.rates[fit.rates["visits"] > 0]
        own["Residual check"] = fit.residual_check
        tables |= {f"{k} ({name})": without_idle_strata(fit, table) for k, table in own.items()}
    if not is_continuous(first) and first.transitions["next_state"].count() > 1:
        tables["Transitions"] = first.transitions
    if first.grid is not None:
        tables["Grid"] = first.grid
    return tables
