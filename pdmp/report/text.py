"""A fit as text for a terminal or a notebook."""

import textwrap

import pandas as pd

from pdmp.core.labels import show_state
from pdmp.core.wrapping import bullet, printable
from pdmp.inference.fit import Fit

_MOST_ROWS = 60


def describe_fit(fit: Fit) -> str:
    parts = [
        opening(fit),
        f"Jump rate {per_unit(fit.time_unit)} at each state: {fit.method} method, "
        f"{fit.rates['visits'].sum():,} sojourns, {100 * fit.confidence:g}% intervals",
        _table(fit.rates),
    ]
    if fit.grid is not None:
        parts.append("Grid\n" + _table(fit.grid))
    if notes := fit.notes[len(fit.warnings) :]:
        parts.append("Notes\n" + "\n".join(map(bullet, notes)))
    return "\n\n".join(parts)


def opening(fit: Fit) -> str:
    """What was understood of the table, and what is in doubt."""
    sentence = textwrap.fill(printable(fit.understood), 96)
    return "\n".join(
        [sentence, "\nWarnings", *map(bullet, fit.warnings)] if fit.warnings else [sentence]
    )


def per_unit(time_unit: str | None) -> str:
    if not time_unit:
        return "per unit of time"
    return f"per {time_unit.removesuffix('s') if len(time_unit) > 3 else time_unit}"


def _table(table: pd.DataFrame) -> str:
    shown = table.head(_MOST_ROWS).copy()
    shown["state"] = [printable(show_state(label)) for label in shown["state"]]
    text = shown.to_string(index=False, float_format="{:.4g}".format, na_rep="missing")
    rest = len(table) - len(shown)
    return f"{text}\n... and {rest:,} more states" if rest else text
