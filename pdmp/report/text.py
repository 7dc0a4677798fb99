"""A fit as text for a terminal or a notebook."""

import pandas as pd

from pdmp.core.labels import show_state
from pdmp.core.wrapping import bullet, printable
from pdmp.inference.fit import Fit

_MOST_ROWS = 60


def describe_fit(fit: Fit) -> str:
    parts = [
        f"Jump rate {per_unit(fit.time_unit)} at each state: {fit.method} method, "
        f"{fit.rates['visits'].sum():,} sojourns, {100 * fit.confidence:g}% intervals",
        _table(fit.rates),
    ]
    if fit.grid is not None:
        parts.append("Grid\n" + _table(fit.grid))
    if fit.notes:
        parts.append("Notes\n" + "\n".join(map(bullet, fit.notes)))
    return "\n\n".join(parts)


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
