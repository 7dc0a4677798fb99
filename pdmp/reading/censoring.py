"""The column that says which sojourns are censored."""

from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.reading.source import Source

_YES = {"1", "true", "t", "yes", "y", "censored", "wahr", "vrai"}
_NO = {"0", "false", "f", "no", "n", "uncensored", "falsch", "faux"}


def read_censored(source: Source, column: int, censored_value: Any) -> Array:
    codes, distinct = pd.factorize(source.column(column))
    words = [_word(value) for value in distinct]
    listed = ", ".join(sorted(set(words))[:8])

    def rows_among(chosen: set[str]) -> Array:
        return np.array([word in chosen for word in words] + [False])[codes]

    empty = (codes < 0) | rows_among({""})
    if censored_value is not None:
        wanted = {_word(censored_value)}
        wanted = next((same for same in (_YES, _NO) if wanted <= same), wanted)
        censored = rows_among(wanted)
        if not censored.any() and len(set(words)) > 1:
            source.refuse(
                np.ones(1, bool), column, f"no row has {censored_value!r}; the values are {listed}."
            )
    else:
        source.refuse(
            ~empty & ~rows_among(_YES | _NO),
            column,
            f"{{}} is not 0/1, true/false or yes/no (the column holds {listed}). Which value means "
            "censored? Give it with the option censored_value (--censored-value).",
        )
        if source.headers[column].casefold() in ("status", "event", "observed", "delta"):
            source.refuse(
                np.ones(1, bool),
                column,
                "in a column of this name 1 often means a jump. Which value means censored? Give "
                "it with the option censored_value (--censored-value).",
            )
        censored = rows_among(_YES)
    # A column that marks only the censored rows is clear; a gap among 0s and 1s is not.
    if (~empty & ~censored).any():
        source.refuse(empty, column, "the cell is empty. Say whether the sojourn is censored.")
    return censored


def _word(value: Any) -> str:
    text = str(value).strip().casefold()
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return text
