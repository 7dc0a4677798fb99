"""What a reader is told beside the numbers. Code goes by a note's code and severity alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

UNCODED = "uncoded"  # the code of a note that was stored as text alone
# By the way in which durations may have been rounded, the code of the reader's warning.
DOUBTED_GRID = {"down": "perhaps_rounded_down", "up": "perhaps_rounded_up"}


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


def texts_of(notes: Iterable[Note], severity: Severity) -> list[str]:
    return [note.text for note in notes if note.severity is severity]


def warning_texts(notes: Iterable[Note]) -> list[str]:
    return texts_of(notes, Severity.WARNING)


def plain_texts(notes: Iterable[Note]) -> list[str]:
    """Give the texts of the notes that are no warnings."""
    return [note.text for note in notes if not note.is_warning]


def printed_texts(notes: Iterable[Note], verbose: bool) -> list[str]:
    """Give what a command prints after the warnings: the notes and, if verbose, the assumptions."""
    notes = list(notes)
    assumptions = texts_of(notes, Severity.ASSUMPTION) if verbose else []
    return texts_of(notes, Severity.NOTE) + assumptions


def distinct(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Keep the first of the notes that a reader could not tell apart, whatever their codes."""
    firsts: dict[tuple[bool, str], Note] = {}
    for note in notes:
        firsts.setdefault((note.is_warning, note.text), note)
    return tuple(firsts.values())


def notes_as_metadata(notes: Iterable[Note], prefix: str = "") -> dict[str, list[Any]]:
    """Give the notes as plain values, for a file's header or a DataFrame's attrs.

    The keys "warnings" and "notes" hold the texts. The key "note_codes" holds a code and a severity
    for each of those, the warnings first. Every key begins with the prefix.
    """
    ordered = sorted(notes, key=lambda note: not note.is_warning)
    return {
        f"{prefix}notes": plain_texts(ordered),
        f"{prefix}warnings": warning_texts(ordered),
        f"{prefix}note_codes": [[note.code, note.severity.value] for note in ordered],
    }


def notes_from_metadata(metadata: Mapping[str, Any], prefix: str = "") -> tuple[Note, ...]:
    """Read what `notes_as_metadata` wrote, with the warnings first.

    The texts decide which notes there are. They are UNCODED if the codes are absent, as in the
    files of earlier releases, or no longer match because a user has edited the lists.
    """
    uncoded = [Note.warning(UNCODED, text) for text in metadata.get(f"{prefix}warnings", [])]
    uncoded += [Note(UNCODED, text) for text in metadata.get(f"{prefix}notes", [])]
    codes = metadata.get(f"{prefix}note_codes", [])
    warns = [severity == Severity.WARNING.value for _, severity in codes]
    if warns != [note.is_warning for note in uncoded]:
        return tuple(uncoded)
    return tuple(
        Note(code, note.text, Severity(severity))
        for note, (code, severity) in zip(uncoded, codes, strict=True)
    )
