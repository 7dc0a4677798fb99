"""The names in an estimator's terms, held against all the columns of the user's table."""

import unicodedata
from collections.abc import Collection

from pdmp.core.errors import InputError
from pdmp.core.formula import CONSTANTS
from pdmp.core.notes import Note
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


def require_spelling(estimator: Estimator, columns: Collection[str], sojourns: Sojourns) -> None:
    """Refuse an unknown name that nearly is a column's, and give that column's spelling."""
    wanted = estimator.written_names & estimator.covariates
    known = {*sojourns.covariates, *sojourns.space.coordinates, *sojourns.space.start_names}
    for name in sorted(wanted - {*known, *HISTORY, *CONSTANTS}):
        for column in columns:
            if column != name and _folded(column) == _folded(name):
                raise InputError(f"{name!r} is no variable. For the column, write `{column}`.")


def _folded(name: str) -> str:
    """Python's parser reads a micro sign as a Greek letter, so such forms count as the same."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
