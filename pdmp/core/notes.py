"""What a reader is told beside the numbers. Code goes by a note's code and severity alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum


class Severity(Enum):
    WARNING = "warning"  # a number may be wrong; raised as a DataWarning
    NOTE = "note"  # needed to use the numbers
    ASSUMPTION = "assumption"  # always true of the method or the model


@dataclass(frozen=True)
class Note:
    code: str  # names the cause, and stays the same when the text is reworded
    text: str
    severity: Severity = Severity.NOTE

    @classmethod
    def warning(cls, code: str, text: str) -> "Note":
        return cls(code, text, Severity.WARNING)

    @classmethod
    def assumption(cls, code: str, text: str) -> "Note":
        return cls(code, text, Severity.ASSUMPTION)

    @property
    def is_warning(self) -> bool:
        return self.severity is Severity.WARNING


def warning_texts(notes: Iterable[Note]) -> list[str]:
    return [note.text for note in notes if note.is_warning]


def plain_texts(notes: Iterable[Note]) -> list[str]:
    """Give the texts of the notes that are no warnings."""
    return [note.text for note in notes if not note.is_warning]
