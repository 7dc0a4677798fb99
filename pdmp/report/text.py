"""A fit as text for a terminal or a notebook."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pdmp.core.arrays import divide
from pdmp.core.labels import show_state
from pdmp.core.notes import plain_texts, warning_texts
from pdmp.core.sojourns import Sojourns
from pdmp.core.wrapping import bullet, printable
from pdmp.inference.fit.result import Fit, notes_of, space_of
from pdmp.inference.to_model.simulation_check import Agreement
from pdmp.models.model import simulator_of
from pdmp.models.simulation.simulator import SIMULATION_PATH
from pdmp.report.terms_text import is_corrected, term_tables, test_findings

_MOST_ROWS, _MOST_TERMS, _MOST_MODES = 24, 60, 8
_CHECK_AS_FOUND = "The check by simulation is of the uncorrected model, against the jumps as found."


def describe_fit(fit: Fit) -> str:
    summary, percent = fit.summary, f"{100 * fit.confidence:g}% intervals"
    shown = np.sort(np.argsort(-summary["visits"].to_numpy(), kind="stable")[:_MOST_ROWS])
    rest = len(summary) - len(shown)
    more = f"\n... and {rest:,} more states, with fewer visits" if rest else ""
    modelled = "likelihood" in fit.tables
    when = "at the first age observed in" if "observed_from" in fit.rates else "on entering"
    corrected = is_corrected(fit)
    mean = "Uncorrected mean" if corrected else "Mean"
    terms = [
        f"{title} ({fit.method} method)\n{table_text(table, _MOST_TERMS, 'rows')}"
        for title, table in term_tables(fit).items()
    ]
    leading = 1 if corrected else 0  # the correction is the first of those tables
    parts = [
        opening(fit),
        *terms[:leading],
        f"{mean} jump rate {per_unit(fit.time_unit)}, and median sojourn, with {percent}",
        textwrap.fill(all_states(fit, corrected), 96)
        if is_continuous(fit)
        else table_text(summary_in_words(summary.iloc[shown], corrected)) + more,
        *terms[leading:],
    ]
    parts += (
        ["\n".join(textwrap.fill(printable(each), 96) for each in test_findings(fit))]
        if modelled
        else [
            f"Jump rate {per_unit(fit.time_unit)} {when} each state: {fit.method} method, "
            f"{fit.rates['visits'].sum():,} sojourns, {percent}",
            table_text(fit.rates.iloc[shown]) + more,
        ]
    )
    if fit.grid is not None:
        parts.append("Grid\n" + table_text(fit.grid))
    if notes := plain_texts(notes_of(fit)):
        parts.append("Notes\n" + "\n".join(map(bullet, notes)))
    return "\n\n".join(parts)


def is_continuous(fit: Fit) -> bool:
    """Tell whether the states are shown as positions, none with a summary of its own."""
    space = space_of(fit)
    share_a_rate = "likelihood" in fit.tables and space.positions is not None
    return len(space.labels) > _MOST_ROWS and (space.is_continuum or share_a_rate)


def describe_model(fit: Fit) -> str:
    check = fit.simulation_check()
    words = check["verdict"].replace({Agreement.FITS.value: "yes", Agreement.MISSES.value: "NO"})
    shown = check.drop(columns=["kind", "verdict"]).assign(fits=words)
    notes = simulator_of(fit.to_model()).notes()
    assumed = "\n".join(bullet(note.text) for note in notes if note.code != SIMULATION_PATH)
    table = table_text(shown, _MOST_TERMS, "rows")
    if is_corrected(fit):
        table += f"\n{_CHECK_AS_FOUND}"
    return f"The data beside the fitted model's replicates\n{table}\n\nThe model assumes\n{assumed}"


def check_finding(fit: Fit, check: pd.DataFrame) -> str:
    return f"{_CHECK_AS_FOUND} {_verdict(check)}" if is_corrected(fit) else _verdict(check)


def _verdict(check: pd.DataFrame) -> str:
    missed = check[check["verdict"] == Agreement.MISSES].sort_values("p_value")
    vague = check[check["verdict"] == Agreement.CANNOT_TELL]
    if missed.empty and not vague.empty:
        first = vague.iloc[0]
        return (
            f"The check by simulation cannot tell whether the model fits. Its replicates range too "
            f"widely on {len(vague)} of {len(check)} quantities, such as the {first['quantity']}: "
            f"{first['lower']:.3g} to {first['upper']:.3g}, where the data have "
            f"{first['observed']:.3g}. The model may drift away from its data."
        )
    if missed.empty:
        return (
            f"Simulated, the fitted model matches the data on all {len(check)} quantities checked."
        )
    worst = missed.iloc[0]
    where = "" if pd.isna(worst["state"]) is True else f" from state {show_state(worst['state'])}"
    return (
        f"Simulated, the fitted model misses {len(missed)} of {len(check)} quantities, such as the "
        f"{worst['quantity']}{where}: {worst['simulated']:.3g}, where the data "
        f"have {worst['observed']:.3g}."
    )


def opening(fit: Fit | Sojourns) -> str:
    """What was understood of the table, and what is in doubt."""
    sentence = textwrap.fill(printable(fit.understood), 96)
    warnings = fit.warnings if isinstance(fit, Fit) else warning_texts(fit.notes)
    return "\n".join([sentence, "\nWarnings", *map(bullet, warnings)] if warnings else [sentence])


def corrections_in_words(fits: Mapping[str, Fit]) -> tuple[str, pd.DataFrame] | None:
    """Give a heading, and the estimates after and before of any fits that were corrected."""
    corrected = {name: fit for name, fit in fits.items() if is_corrected(fit)}
    if not corrected:
        return None
    rows = pd.concat(
        [fit.table("correction").assign(estimator=name) for name, fit in corrected.items()],
        ignore_index=True,
    )
    names = ["estimator"] * (len(fits) > 1) + ["state", "next_state", "term"]
    bounded = rows[["estimate", "lower", "upper"]].to_numpy()
    table = (
        rows[names]
        .dropna(axis=1, how="all")
        .assign(
            corrected=[with_interval(*row) for row in bounded],
            uncorrected=[with_interval(value, np.nan, np.nan) for value in rows["uncorrected"]],
        )
    )
    first = next(iter(corrected.values()))
    heading = (
        f"Estimates corrected for the measurement, with {100 * first.confidence:g}% intervals. "
        f"Rates are {per_unit(first.time_unit)}"
    )
    has_effects = any(len(fit.table("effects")) for fit in corrected.values())
    return heading + (", and an effect is the log of its ratio." if has_effects else "."), table


def summary_in_words(summary: pd.DataFrame, beside_corrected: bool = False) -> pd.DataFrame:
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
    if beside_corrected:
        table = table.rename(columns={"mean_rate": "uncorrected_mean_rate"})
    return table.assign(over_time=moves) if any(moves) else table


def all_states(fit: Fit, beside_corrected: bool = False) -> str:
    """Sum up continuous states, of which none has a summary of its own: together, and by mode."""
    summary, space = fit.summary, space_of(fit)
    events, spent = summary["events"].to_numpy(), summary["time_at_risk"].to_numpy()
    mean = "an uncorrected mean" if beside_corrected else "a mean"
    text = (
        f"Over all {np.count_nonzero(summary['visits']):,} starting states, {events.sum():,} jumps "
        f"in a time of {_short(spent.sum())} make {mean} rate of "
        f"{_short(float(divide(events.sum(), spent.sum())))}."
    )
    if not space.has_modes or space.mode_count > _MOST_MODES:
        return text
    rates = divide(np.bincount(space.listed_modes, events), np.bincount(space.listed_modes, spent))
    by_mode = (
        f"{_short(rate)} in {printable(space.mode_name(mode))}"
        for mode, rate in enumerate(rates)
        if not np.isnan(rate)
    )
    return f"{text} It is {'; '.join(by_mode)}."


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


def table_text(table: pd.DataFrame, most: int = _MOST_ROWS, rows: str = "states") -> str:
    shown = table.head(most).copy()
    for name in shown.columns.intersection(
        [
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
    ):
        shown[name] = [
            "all" if pd.isna(k) is True else printable(show_state(k)) for k in shown[name]
        ]
    text = shown.to_string(index=False, float_format="{:.4g}".format, na_rep="missing")
    rest = len(table) - len(shown)
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    return f"{text}\n... and {rest:,} more {rows}" if rest else text
