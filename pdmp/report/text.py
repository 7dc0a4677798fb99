"""A fit as text for a terminal or a notebook."""

import textwrap
from collections.abc import Iterable

from pdmp.core.notes import Note, Severity, texts_of, warning_texts
from pdmp.core.sojourns import Sojourns
from pdmp.core.wrapping import bullet, printable
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.inference.to_model.simulation_check import Agreement
from pdmp.models.model import simulator_of
from pdmp.models.simulation.simulator import SIMULATION_PATH
from pdmp.report.answer.checks import CHECK_AS_FOUND
from pdmp.report.answer.section import Section, is_corrected
from pdmp.report.answer.sections import sections_of
from pdmp.report.words import table_text

_MOST_ROWS = 60
_WIDTH = 96


def describe_fit(fit: Fit, verbose: bool = False) -> str:
    """Give the warnings, the answer, the notes and, if verbose, the standing assumptions."""
    parts = [opening(fit), *map(_section_text, sections_of(fit))]
    if fit.grid is not None:
        parts.append("Grid\n" + table_text(fit.grid))
    parts.append(closing(analysis_behind(fit).notes, verbose))
    return "\n\n".join(filter(None, parts))


def describe_model(fit: Fit) -> str:
    check = fit.simulation_check()
    words = check["verdict"].replace({Agreement.FITS.value: "yes", Agreement.MISSES.value: "NO"})
    shown = check.drop(columns=["kind", "verdict"]).assign(fits=words)
    notes = simulator_of(fit.to_model()).notes()
    assumed = "\n".join(bullet(note.text) for note in notes if note.code != SIMULATION_PATH)
    table = table_text(shown, _MOST_ROWS, "rows")
    if is_corrected(fit):
        table += f"\n{CHECK_AS_FOUND}"
    return f"The data beside the fitted model's replicates\n{table}\n\nThe model assumes\n{assumed}"


def opening(fit: Fit | Sojourns) -> str:
    """Say what was understood of the table, and what is in doubt."""
    sentence = paragraph(fit.understood)
    warnings = fit.warnings if isinstance(fit, Fit) else warning_texts(fit.notes)
    return "\n".join([sentence, "\nWarnings", *map(bullet, warnings)] if warnings else [sentence])


def closing(notes: Iterable[Note], verbose: bool) -> str:
    """List the notes and, if verbose, the standing assumptions."""
    notes = list(notes)
    lists = {"Notes": texts_of(notes, Severity.NOTE)}
    if verbose:
        lists["Assumptions"] = texts_of(notes, Severity.ASSUMPTION)
    return "\n\n".join(
        "\n".join([heading, *map(bullet, texts)]) for heading, texts in lists.items() if texts
    )


def paragraph(sentence: str) -> str:
    return textwrap.fill(printable(sentence), _WIDTH)


def _section_text(section: Section) -> str:
    lines = []
    if section.table is not None:
        lines += [paragraph(section.caption), table_text(section.table, _MOST_ROWS, "rows")]
    return "\n".join([*lines, *map(paragraph, section.findings)])
