"""A fit as text for a terminal or a notebook."""

import textwrap

import numpy as np
import pandas as pd

from pdmp.core.arrays import divide
from pdmp.core.labels import show_state
from pdmp.core.wrapping import bullet, printable
from pdmp.inference.fit import Fit

_MOST_ROWS = 24


def describe_fit(fit: Fit) -> str:
    summary, percent = fit.summary, f"{100 * fit.confidence:g}% intervals"
    shown = np.sort(np.argsort(-summary["visits"].to_numpy(), kind="stable")[:_MOST_ROWS])
    rest = len(summary) - len(shown)
    more = f"\n... and {rest:,} more states, with fewer visits" if rest else ""
    repeated = not rest or summary["visits"].max() > 2
    when = "at the first age observed in" if "observed_from" in fit.rates else "on entering"
    parts = [
        opening(fit),
        f"Mean jump rate {per_unit(fit.time_unit)}, and median sojourn, with {percent}",
        _table(summary_in_words(summary.iloc[shown])) + more
        if repeated
        else textwrap.fill(all_states(summary), 96),
        f"Jump rate {per_unit(fit.time_unit)} {when} each state: {fit.method} method, "
        f"{fit.rates['visits'].sum():,} sojourns, {percent}",
        _table(fit.rates.iloc[shown]) + more,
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


def summary_in_words(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary with each interval beside its estimate."""

    def beside(name: str, missing: str) -> list[str]:
        rows = summary[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        return [with_interval(value, lower, upper, missing) for value, lower, upper in rows]

    moves = [
        ", ".join(
            filter(None, [row.shape, f"none before {_short(row.dead_time)}" * (row.dead_time > 0)])
        )
        for row in summary.assign(shape=summary["shape"].astype("string").fillna("")).itertuples()
    ]
    table = summary[["state", "visits", "events"]].assign(
        time_at_risk=summary["time_at_risk"].map(_short),
        mean_rate=beside("mean_rate", "missing"),
        median=beside("median", "not reached"),
    )
    return table.assign(over_time=moves) if any(moves) else table


def all_states(summary: pd.DataFrame) -> str:
    """For continuous states, of which none has a summary of its own."""
    events, spent = summary["events"].sum(), summary["time_at_risk"].sum()
    return (
        f"No state has more than {summary['visits'].max():,} visit(s). Over all, {events:,} jumps "
        f"in a time of {_short(spent)} make a mean rate of {_short(float(divide(events, spent)))}."
    )


def with_interval(value: float, lower: float, upper: float, missing: str = "missing") -> str:
    if np.isnan(lower):
        return "missing" if np.isnan(value) else _short(value)
    if np.isnan(value):
        return f"{missing} (from {_short(lower)})"
    bounds = f"from {_short(lower)}" if np.isinf(upper) else f"{_short(lower)} to {_short(upper)}"
    return f"{_short(value)} ({bounds})"


def _short(number: float) -> str:
    return f"{number:,.0f}" if 999 < number < 1e9 else f"{number:.3g}"


def per_unit(time_unit: str | None) -> str:
    if not time_unit:
        return "per unit of time"
    return f"per {time_unit.removesuffix('s') if len(time_unit) > 3 else time_unit}"


def _table(table: pd.DataFrame) -> str:
    shown = table.head(_MOST_ROWS).copy()
    shown["state"] = [printable(show_state(label)) for label in shown["state"]]
    text = shown.to_string(index=False, float_format="{:.4g}".format, na_rep="missing")
    rest = len(table) - len(shown)
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    return f"{text}\n... and {rest:,} more states" if rest else text
