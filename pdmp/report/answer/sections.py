"""The sections of a fit's answer, and the figures that go with them."""

from pdmp.inference.fit.result import Fit
from pdmp.report.answer.causes import cause_sections
from pdmp.report.answer.checks import residual_sections
from pdmp.report.answer.groups import group_sections
from pdmp.report.answer.section import Section, Topic
from pdmp.report.answer.states import entry_sections, position_sections, state_sections
from pdmp.report.answer.terms import correction_sections, effect_sections, law_sections

_WRITERS = (
    correction_sections,
    group_sections,
    law_sections,
    effect_sections,
    position_sections,
    cause_sections,
    state_sections,
    entry_sections,
    residual_sections,
)


def sections_of(fit: Fit) -> list[Section]:
    """List what the fit has to say, with what its data and its options ask for first."""
    sections = [section for write in _WRITERS for section in write(fit)]
    return sorted(sections, key=lambda section: list(Topic).index(section.topic))
