"""A fit as text for a terminal or a notebook."""

import re
import textwrap

import pandas as pd

from pdmp.labels import show_state

_MOST_ROWS = 60


def describe_fit(
    method: str,
    rates: pd.DataFrame,
    confidence: float,
    time_unit: str | None,
    grid: pd.DataFrame | None,
    notes: list[str],
) -> str:
    parts = [
        f"Jump rate {per_unit(time_unit)} at each state: {method} method, "
        f"{rates['visits'].sum():,} sojourns, {100 * confidence:g}% intervals",
        _table(rates),
    ]
    if grid is not None:
        parts.append("Grid\n" + _table(grid))
    if notes:
        parts.append("Notes\n" + "\n".join(map(bullet, notes)))
    return "\n\n".join(parts)


def per_unit(time_unit: str | None) -> str:
    if not time_unit:
        return "per unit of time"
    return f"per {time_unit.removesuffix('s') if len(time_unit) > 3 else time_unit}"


def bullet(note: str) -> str:
    return textwrap.fill(printable(note), 96, initial_indent="- ", subsequent_indent="  ")


def printable(text: str) -> str:
    """Control characters in a label would be commands to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _table(table: pd.DataFrame) -> str:
    shown = table.head(_MOST_ROWS).copy()
    shown["state"] = [printable(show_state(label)) for label in shown["state"]]
    text = shown.to_string(index=False, float_format="{:.4g}".format, na_rep="missing")
    rest = len(table) - len(shown)
    return text + f"\n... and {rest:,} more states" * (rest > 0)
