"""The column that names the kind of each jump."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, look_alikes, show_state
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.notes import Note
from pdmp.core.sojourns import CAUSE, NO_CAUSE, Sojourns
from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.misspelling import misspellings, name_slips
from pdmp.reading.source import Source


def code_causes(source: Source, column: int) -> tuple[Array, list[str]]:
    """Give a code for each row of the source, and the name of each code."""
    codes, distinct = pd.factorize(source.column(column))
    texts = [show_state(label).strip() for label in distinct]
    if source.lines is not None:
        texts = list(map(unescaped, texts))
    names = sorted(set(texts) - {""})
    if len(names) > MAX_LEVELS:
        raise InputError(
            f"{source.name}: the column {source.headers[column]!r} has {len(names):,} values, and "
            f"the limit for causes is {MAX_LEVELS}. Name the column that says each jump's kind."
        )
    return _recoded(codes, texts, names), names


def with_causes(sojourns: Sojourns, cause: Array, names: Sequence[str]) -> Sojourns:
    """Give the jumps these causes. What stands in a censored row is no cause."""
    if CAUSE in sojourns.covariates:
        raise InputError(
            f"The jump table has a column {CAUSE!r} of its own here, so a covariate cannot have "
            "that name. Rename the column, or leave it out of the covariates."
        )
    cause = np.where(sojourns.next_state == CENSORED, NO_CAUSE, cause)
    seen = [names[code] for code in np.unique(cause[cause != NO_CAUSE])]
    if not seen:
        text = "No jump has a cause. Fill in that column, or set the option cause to ''."
        has_jumps = (sojourns.next_state != CENSORED).any()
        notes = [Note.warning("no_causes", text)] if has_jumps else []
        return replace(sojourns, notes=(*sojourns.notes, *notes))
    cause = _recoded(cause, names, seen)
    doubts = _spelling_warnings(seen, np.bincount(cause[cause != NO_CAUSE]))
    return replace(sojourns, cause=cause, causes=tuple(seen), notes=(*sojourns.notes, *doubts))


def in_order_of(sojourns: Sojourns, known: Sequence[str]) -> Sojourns:
    """Put the causes that were known before first, in their order, be they seen here or not."""
    if sojourns.cause is None:
        return sojourns
    names = tuple(dict.fromkeys([*known, *sojourns.causes]))
    return replace(sojourns, cause=_recoded(sojourns.cause, sojourns.causes, names), causes=names)


def _recoded(codes: Array, old: Sequence[str], new: Sequence[str]) -> Array:
    """Turn codes into the old names to codes into the new. The code -1 stays no cause."""
    code_of = {name: code for code, name in enumerate(new)}
    return np.array([*(code_of.get(name, NO_CAUSE) for name in old), NO_CAUSE])[codes]


def _spelling_warnings(names: list[str], counts: Array) -> list[Note]:
    twins = [repr(name) for name, is_twin in zip(names, look_alikes(names), strict=True) if is_twin]
    text = (
        f"The causes {', '.join(twins)} differ only in case or form, and each is taken as a kind "
        "of its own. Spell each cause one way."
    )
    notes = [Note.warning("similar_causes", text)] if twins else []
    if slips := misspellings(names, counts):
        text = (
            f"A rare cause looks mistyped, and is taken as a kind of its own: {name_slips(slips)}. "
            "Spell each cause one way, and different causes further apart."
        )
        notes.append(Note.warning("misspelt_cause", text))
    return notes
