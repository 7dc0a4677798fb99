"""The names in an estimator's terms, held against all the columns of the user's table."""

import unicodedata
from collections.abc import Collection, Iterable

from pdmp.core.errors import InputError
from pdmp.core.formula import CONSTANTS
from pdmp.core.notes import Note, distinct
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.models.process.variables import HISTORY

_BUILT_IN = {"t": "the age of the sojourn", "x": "the position", "x0": "the starting position"}


def shadowed_column_warnings(
    estimator: Estimator, columns: Collection[str], sojourns: Sojourns
) -> list[Note]:
    """Warn of each column that the terms seem to name, where the name is a built-in variable's.

    For a column that was kept as a covariate, `variables_of` settles the name.
    """
    shadowed = (estimator.written_names & set(columns)) - set(sojourns.covariates)
    return [
        Note.warning(
            "shadowed_column",
            f"In the terms and the rate, {name} is {meaning}, and not the table's column {name}. "
            "Rename that column to use it, or drop it.",
        )
        for name, meaning in _BUILT_IN.items()
        if name in shadowed
    ]


def dropped_column_warnings(estimators: Iterable[Estimator], sojourns: Sojourns) -> list[Note]:
    """Warn likewise of the columns that the reading left behind, unless it has done so."""
    doubts = distinct(
        doubt
        for estimator in estimators
        for doubt in shadowed_column_warnings(estimator, sojourns.unused_columns, sojourns)
    )
    return [doubt for doubt in doubts if doubt not in sojourns.notes]


def require_spelling(estimator: Estimator, columns: Collection[str], sojourns: Sojourns) -> None:
    """Refuse an unknown name that nearly is a column's, and give that column's spelling."""
    wanted = estimator.written_names & estimator.covariates
    known = {*sojourns.covariates, *sojourns.space.coordinates, *sojourns.space.start_names}
    for name in sorted(wanted - {*known, *HISTORY, *CONSTANTS}):
        for column in columns:
            if column != name and _folded(column) == _folded(name):
                raise InputError(f"{name!r} is no variable. For the column, write `{column}`.")
        for column in sojourns.unused_columns:
            if _folded(column) == _folded(name):
                spelling = "" if column == name else f", and write `{column}`"
                raise InputError(
                    f"{name!r} is no variable. The column {column!r} was not kept when the table "
                    f"was read: name it in the option covariates of read_jumps{spelling}."
                )


def _folded(name: str) -> str:
    """Python's parser reads a micro sign as a Greek letter, so such forms count as the same."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
