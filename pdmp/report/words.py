"""Numbers, intervals and tables as a reader sees them, on a terminal or in a page."""

import numpy as np
import pandas as pd

from pdmp.core.labels import show_state
from pdmp.core.wrapping import printable

MOST_ROWS = 24  # of a table of states
_LABELS = [
    "state",
    "next_state",
    "mode",
    "next_mode",
    "cause",
    "term",
    "group",
    "name",
    "parameter",
    "quantity",
]


def short(number: float) -> str:
    return f"{number:,.0f}" if 999 < number < 1e9 else f"{number:.3g}"


def with_interval(value: float, lower: float, upper: float, missing: str = "missing") -> str:
    if np.isnan(lower):
        return "missing" if np.isnan(value) else short(value)
    if np.isnan(value):
        return f"{missing} (from {short(lower)})"
    bounds = f"from {short(lower)}" if np.isinf(upper) else f"{short(lower)} to {short(upper)}"
    return f"{short(value)} ({bounds})"


def with_intervals(table: pd.DataFrame, name: str, missing: str = "missing") -> list[str]:
    """Write each value of a column beside its bounds, which are in name_lower and name_upper."""
    rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    return [with_interval(value, lower, upper, missing) for value, lower, upper in rows]


def p_in_words(value: float) -> str:
    return "p < 1e-12" if value < 1e-12 else f"p = {value:.2g}"


def per_unit(time_unit: str | None) -> str:
    if not time_unit:
        return "per unit of time"
    return f"per {time_unit.removesuffix('s') if len(time_unit) > 3 else time_unit}"


def table_text(table: pd.DataFrame, most: int = MOST_ROWS, rows: str = "states") -> str:
    shown = table.head(most).copy()
    for name in shown.columns.intersection(_LABELS):
        shown[name] = [
            "all" if pd.isna(k) is True else printable(show_state(k)) for k in shown[name]
        ]
    text = shown.to_string(index=False, float_format="{:.4g}".format, na_rep="missing")
    rest = len(table) - len(shown)
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    return f"{text}\n... and {rest:,} more {rows}" if rest else text
