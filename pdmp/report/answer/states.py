"""The answer by state or position: mean rates and medians, curves, and the rate on entry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import divide
from pdmp.core.labels import ONLY_STATE, show_state
from pdmp.inference.breakdown import GROUP
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.report.answer.causes import causes_elsewhere, has_causes_to_show
from pdmp.report.answer.section import (
    Section,
    Topic,
    has_one_density,
    has_one_start,
    is_continuous,
    is_corrected,
    is_regression,
    percent,
    without_idle_strata,
)
from pdmp.report.words import MOST_ROWS, per_unit, short, with_intervals

_MOST_MODES = 8
_MOST_STATES_TOLD = 10
_OFTEN = 30  # visits, for a state to set an end of the range of the mean rates
_SHARES_OF_JUMPS = [0.05, 0.25, 0.5, 0.75, 0.95]  # below the positions at which a rate is quoted


def state_sections(fit: Fit) -> Iterator[Section]:
    if analysis_behind(fit).groups is not None:  # whose section has all this, by group
        return
    figures = ["curves"] if is_continuous(fit) else ["survival", "curves"]
    # Beside the incidences and Kaplan–Meier, a histogram would show the durations a third time.
    if fit.parameters is None and has_one_density(fit) and not has_causes_to_show(fit):
        figures.append("durations")
    if not fit.summary["events"].any():
        figures = []
    if is_continuous(fit):
        yield Section(
            Topic.STATES, findings=[all_states(fit)], figures=figures, is_same_for_all_methods=True
        )
        return
    summary, findings = _most_visited(fit.summary, "summary")
    if fit.parameters is not None:  # whose shape is that of the law, whatever the data do
        summary = summary.assign(shape=None)
    table = summary_in_words(summary)
    if is_corrected(fit):
        table = table.rename(columns={"mean_rate": "uncorrected_mean_rate"})
    if summary["state"].tolist() == [ONLY_STATE]:
        table = without_idle_strata(fit, table)
    yield Section(
        Topic.STATES,
        f"{'Uncorrected mean' if is_corrected(fit) else 'Mean'} jump rate "
        f"{per_unit(fit.time_unit)}, and median sojourn, with {percent(fit)} intervals",
        table,
        [*findings, *causes_elsewhere(fit)],
        list(_movements(fit)),
        figures,
        is_same_for_all_methods=True,
    )


def entry_sections(fit: Fit) -> Iterator[Section]:
    """Lead with the rate on entry for the paper's method, and give it last where it is wanted."""
    if not analysis_behind(fit).asks_for_rate_on_entry:
        return
    rates, findings = _most_visited(fit.rates, "rates")
    when = "at the first age observed in" if "observed_from" in rates else "on entering"
    caption = (
        f"Jump rate {per_unit(fit.time_unit)} {when} each state: {fit.method} method, "
        f"{fit.rates['visits'].sum():,} sojourns, {percent(fit)} intervals"
    )
    figures = ["rates"] if fit.rates["rate"].count() > 1 and fit.profile is None else []
    if fit.coefficients is None:
        yield Section(Topic.ENTRY, caption, rates, findings, figures=figures)
        return
    reliable = fit.coefficients[fit.coefficients["reliable"]]
    findings.append(
        f"Of {len(reliable):,} reliable χ² tests, {reliable['reject'].sum():,} reject, and "
        f"{(reliable['p_holm'] < fit.level).sum():,} still do after Holm's correction."
    )
    figures.append("nelson_aalen")
    if fit.transitions["next_state"].count() > 1:
        figures.append("transitions")
    yield Section(Topic.PAPER, caption, rates, findings, figures=figures)


def position_sections(fit: Fit) -> Iterator[Section]:
    if fit.profile is None:
        return
    profile = fit.profile.dropna(subset="rate")
    below = profile["jumps"].cumsum()
    if profile.empty or not below.iloc[-1]:
        return
    rows = np.unique(np.searchsorted(below / below.iloc[-1], _SHARES_OF_JUMPS))
    yield Section(
        Topic.POSITION,
        f"Jump rate {per_unit(fit.time_unit)} at positions that span 90% of the jumps: "
        f"{fit.method} method, {percent(fit)} intervals",
        profile.iloc[rows][["position", "rate", "lower", "upper"]],
        figures=["rates"],
    )


def summary_in_words(summary: pd.DataFrame) -> pd.DataFrame:
    """Give a summary by state or by group with each interval beside its estimate."""
    table = summary.filter(["state", "mode", GROUP, "visits", "events"]).assign(
        time_at_risk=summary["time_at_risk"].map(short),
        mean_rate=with_intervals(summary, "mean_rate"),
        median=with_intervals(summary, "median", "not reached"),
    )
    if "observed_from" in summary and summary["observed_from"].any():
        table = table.assign(observed_from=summary["observed_from"].map(short))
    if "shape" not in summary:
        return table
    shapes = summary["shape"].astype("string").fillna("")
    moves = [
        ", ".join(filter(None, [shape, f"none before {short(dead_time)}" if dead_time > 0 else ""]))
        for shape, dead_time in zip(shapes, summary["dead_time"], strict=True)
    ]
    return table.assign(over_time=moves) if any(moves) else table


def all_states(fit: Fit) -> str:
    """Sum up continuous states, of which none has a summary of its own: together, and by mode."""
    summary, space = fit.summary, analysis_behind(fit).sojourns.space
    events, spent = summary["events"].to_numpy(), summary["time_at_risk"].to_numpy()
    mean = "an uncorrected mean" if is_corrected(fit) else "a mean"
    text = (
        f"Over all {np.count_nonzero(summary['visits']):,} starting states, {events.sum():,} jumps "
        f"in a time of {short(spent.sum())} make {mean} rate of "
        f"{short(float(divide(events.sum(), spent.sum())))} {per_unit(fit.time_unit)}."
    )
    if not space.has_modes or space.mode_count > _MOST_MODES:
        return text
    rates = divide(np.bincount(space.listed_modes, events), np.bincount(space.listed_modes, spent))
    by_mode = (
        f"{short(rate)} in {space.mode_name(mode)}"
        for mode, rate in enumerate(rates)
        if not np.isnan(rate)
    )
    return f"{text} It is {'; '.join(by_mode)}."


def _most_visited(table: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[str]]:
    """Keep the states that a reader has room for, and say how many others sojourns start from."""
    visited = table[table["visits"] > 0]
    rest = len(visited) - MOST_ROWS
    told = [f"... and {rest:,} more states, with fewer visits, in {name}.csv."] if rest > 0 else []
    return visited.nlargest(MOST_ROWS, "visits").sort_index(), told


def _movements(fit: Fit) -> Iterator[str]:
    """Say how the rate differs between many states, or else moves within each."""
    summary = fit.summary.dropna(subset="mean_rate")
    if summary.empty:
        yield "No rate could be estimated."
    elif len(summary) > _MOST_STATES_TOLD:
        often = summary[summary["visits"] >= min(_OFTEN, summary["visits"].median())]
        low, high = (often.loc[k] for k in often["mean_rate"].agg(["idxmin", "idxmax"]))
        mean = "uncorrected mean rate" if is_corrected(fit) else "mean rate"
        yield (
            f"Among states with at least {often['visits'].min():,} visits, the {mean} ranges "
            f"from {low['mean_rate']:.3g} (state {show_state(low['state'])}) to "
            f"{high['mean_rate']:.3g} (state {show_state(high['state'])})."
        )
    elif fit.parameters is None:  # the shape of a law is its parameters' to tell
        yield from filter(None, (_movement(fit, row) for row in summary.itertuples()))


def _movement(fit: Fit, row: Any) -> str:
    curve = fit.curves[[state == row.state for state in fit.curves["state"]]]
    # Only a simultaneous band can vouch for a comparison of two times picked after the fact.
    band = curve.reindex(columns=["time", "band_lower", "band_upper"]).dropna()
    if band.empty or pd.isna(row.shape):
        return ""
    whose = "The rate" if has_one_start(fit) else f"In state {show_state(row.state)} the rate"
    if is_regression(fit) and fit.exposure.empty:
        whose += " at typical values"
    time, lower, upper = band.to_numpy().T
    high, low = lower.argmax(), upper.argmin()
    if lower[high] <= upper[low]:
        return f"{whose} may stay constant: its band leaves room for that."
    return f"{whose} is {row.shape}: higher at time {time[high]:.3g} than at {time[low]:.3g}."
