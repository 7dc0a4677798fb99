"""The figures of a fit that compares groups. Each group keeps its colour in all of them."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.errors import InputError
from pdmp.inference.breakdown import GROUP
from pdmp.inference.fit.result import analysis_behind
from pdmp.report.figures.canvas import DASHES, MOST_PANELS, Canvas, stratum_names
from pdmp.report.figures.effects import ratio_axis
from pdmp.report.figures.sojourns import draw_durations, draw_steps, spans_decades
from pdmp.report.figures.style import COLOURS, GREY, is_geometric, say_empty, text

_MOST_STRATA = 6


def plot_groups(canvas: Canvas) -> Figure:
    """Draw each group's rate, and beside it the ratios to the reference."""
    if "groups" not in canvas.fit.tables:
        raise InputError("This figure needs a fit with the option groups.")
    strata, among = canvas.strata(canvas.fit.table("groups"), _MOST_STRATA)
    axes, styles = canvas.open(2 * len(strata), 2.4, columns=2), _styles(canvas)
    if canvas.overlaid:
        raise InputError(f"These groups need {2 * len(strata)} axes.")
    first = next(iter(styles))
    for (place, part), left, right in zip(strata, axes[::2], axes[1::2], strict=False):
        part = _draw_rates(left, canvas, part)
        for group, own in part[part[GROUP] != first].groupby(GROUP, sort=False):
            _draw_curve(right, own, "ratio", "ratio_", styles[group])
        place = f"{place}: " if place else ""
        left.set(ylabel=canvas.rate_label, title=f"{place}{canvas.percent} intervals")
        right.set(ylabel=f"Ratio to {text(first, 24)}", title=f"{place}{canvas.percent} band")
        right.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
        ratio_axis(right, part["ratio"], part["ratio_lower"], part["ratio_upper"])
        right.set(xlabel=canvas.time_label, xscale=left.get_xscale())
        if not part["ratio"][part[GROUP] != first].count():
            right.clear()
            say_empty(right, "No ratio: one group has all the jumps")
    return canvas.finish(f"The rate by {_name(canvas)}{_for_whom(canvas)}{among}")


def plot_group_curves(canvas: Canvas) -> Figure:
    strata, among = canvas.strata(canvas.fit.table("groups"))
    for index, (panel, (place, part)) in enumerate(zip(cycle(canvas.open(len(strata))), strata)):
        if canvas.overlaid:
            _draw_rates(panel, canvas, part, f"{place}, ", DASHES[index % len(DASHES)])
            panel.set_ylim(0, 1.6 * max(each["rate"].max() for _, each in strata))
        else:
            _draw_rates(panel, canvas, part)
            panel.set_title(place or f"By {_name(canvas)}")
    title = f"The rate of each group, with {canvas.percent} intervals"
    return canvas.finish(f"{title}{_for_whom(canvas)}{among}", canvas.rate_label)


def plot_group_overlay(canvas: Canvas) -> Figure:
    canvas.together = True
    return plot_group_curves(canvas)


def plot_group_survival(canvas: Canvas) -> Figure:
    places, among = canvas.strata(canvas.fit.table("group_survival"))
    axes, styles = canvas.open(len(places), 3.0 if len(places) == 1 else None), _styles(canvas)
    for index, (panel, (place, part)) in enumerate(zip(cycle(axes), places)):
        decades = spans_decades(part)
        for group, own in part.groupby(GROUP, sort=False):
            label, style = text(group, 24), styles[group]
            if len(places) == 1:
                label += f" (n = {own['jumps'].sum() + own['censored'].sum():,})"
            elif canvas.overlaid:
                label = f"{place}, {label}"
                style = style | {"linestyle": DASHES[index % len(DASHES)]}
            steps = own[["time", "survival", "lower", "upper"]]
            start = _first_age(canvas, own)
            draw_steps(panel, steps, 1, decades, style["color"], label, style["linestyle"], start)
        panel.set(xlabel=canvas.time_label, ylim=(0, 1.02), title="" if canvas.overlaid else place)
    title = f"Kaplan–Meier by {_name(canvas)}, with {canvas.percent} intervals{among}"
    return canvas.finish(title, "Chance of no jump yet")


def plot_group_durations(canvas: Canvas) -> Figure:
    """Draw each group's histogram in each place, under the density that its own rate implies."""
    places, among = canvas.strata(canvas.fit.table("group_survival"), MOST_PANELS // 2)
    rates, styles = canvas.fit.table("groups"), _styles(canvas)
    cells = [own for _, part in places for _, own in part.groupby(GROUP, sort=False)]
    origins = stratum_names(rates.filter(["state", "mode"]))
    for panel, own in zip(cycle(canvas.open(len(cells))), cells):
        group, origin = own[GROUP].iloc[0], stratum_names(own.head(1)).iloc[0]
        is_ours = (rates[GROUP] == group) & origins.isin([origin, ""])
        by_time = rates[is_ours].groupby("time")["rate"]
        # The sum over any transitions, where each of them is known.
        curve = by_time.sum()[by_time.size() == by_time.size().max()].reset_index()
        name = f"{origin}, {text(group, 24)}" if len(places) > 1 else text(group, 24)
        if not canvas.overlaid:
            panel.set_title(name)
        if (own["time"][own["jumps"] > 0] > 0).any():
            draw_durations(panel, canvas, own, curve, styles[group]["color"], name)
        elif not canvas.overlaid:
            say_empty(panel, "No jump")
    return canvas.finish(f"Durations by {_name(canvas)}{_for_whom(canvas)}{among}")


def _first_age(canvas: Canvas, curve: pd.DataFrame) -> float:
    """Give the age from which the group of a Kaplan–Meier curve was observed."""
    cell = curve.filter(["state", "mode", GROUP]).head(1)
    (first,) = cell.merge(canvas.fit.table("group_summary")).to_dict("records")
    return float(first.get("observed_from", 0.0))


def _name(canvas: Canvas) -> str:
    return text(analysis_behind(canvas.fit).groups)


def _for_whom(canvas: Canvas) -> str:
    analysis = analysis_behind(canvas.fit)
    has_others = analysis.estimator.written_names - {analysis.groups, "t"}
    return "\nThe curves are for typical values of the other terms" if has_others else ""


def _styles(canvas: Canvas) -> dict[str, dict[str, Any]]:
    """Give each group a line, the reference first. Dashes help where the colours run out."""
    groups = analysis_behind(canvas.fit).breakdown.groups
    assert groups is not None
    return {
        group: {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k // len(COLOURS)]}
        for k, group in enumerate(groups)
    }


def _draw_rates(
    axes: Axes, canvas: Canvas, part: pd.DataFrame, prefix: str = "", dashes: str | None = None
) -> pd.DataFrame:
    """Draw the groups' rates in one stratum, and give the rows that the axis has room for."""
    time, styles = np.sort(part["time"].unique()), _styles(canvas)
    if decades := is_geometric(time):
        part = part[part["time"] > 0]
    for group, own in part.groupby(GROUP, sort=False):
        style = styles[group] | ({"linestyle": dashes} if dashes else {})
        _draw_curve(axes, own, "rate", "", style | {"label": prefix + text(group, 24)})
    axes.set(xlabel=canvas.time_label, xscale="log" if decades else "linear")
    axes.set_ylim(0, 1.6 * part["rate"].max())
    return part


def _draw_curve(
    axes: Axes, table: pd.DataFrame, column: str, prefix: str, style: dict[str, Any]
) -> None:
    bounds = table[f"{prefix}lower"], table[f"{prefix}upper"]
    axes.fill_between(table["time"], *bounds, color=style["color"], alpha=0.18, linewidth=0)
    axes.plot(table["time"], table[column], **style)


BY_GROUP = {  # in the place of the usual figures of these names
    "curves": plot_group_curves,
    "overlay": plot_group_overlay,
    "survival": plot_group_survival,
    "durations": plot_group_durations,
}
