"""The figures of a fit to observed jumps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.arrays import divide
from pdmp.core.errors import require_choice
from pdmp.counting.life_table import life_table
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.report.figures.canvas import MOST_PANELS, Canvas, thinned
from pdmp.report.figures.diagram import plot_diagram
from pdmp.report.figures.effects import plot_effects
from pdmp.report.figures.groups import BY_GROUP, plot_groups
from pdmp.report.figures.incidence import plot_incidence
from pdmp.report.figures.pairs import plot_nelson_aalen, plot_transitions
from pdmp.report.figures.process import plot_simulation, plot_transition_law
from pdmp.report.figures.sojourns import plot_durations, plot_survival
from pdmp.report.figures.style import (
    BLUE,
    COLOURS,
    GREY,
    is_geometric,
    place_states,
    say_empty,
    styled,
    text,
)


@styled
def plot_fit(fit: Fit, kind: str, states: Any, ax: Any) -> Figure:
    require_choice("figure", kind, figures := FIGURES | OWN_FIGURES | MODEL_FIGURES)
    canvas = Canvas(fit, states, ax)
    # Groups that share a baseline across states have no tables by state to choose from.
    if "groups" in fit.tables and (states is None or "state" in fit.table("groups")):
        figures |= BY_GROUP
    return figures[kind](canvas)


def plot_rates(canvas: Canvas) -> Figure:
    fit = canvas.fit
    if fit.profile is not None and canvas.chosen is None:
        return _plot_profile(canvas, fit.profile)
    space = analysis_behind(fit).sojourns.space
    if space.is_continuum and space.is_vector and canvas.chosen is None:
        return _plot_rates_by_mode(canvas)
    (axes,) = canvas.open()
    rates = fit.rates if canvas.chosen is None else fit.rates.iloc[canvas.chosen]
    places = place_states(axes, rates["state"].tolist())
    highest = rates["rate"].max()
    unbounded = (rates["upper"] > (20 * highest if highest > 0 else np.inf)).to_numpy()
    top = 1.5 * np.fmax(highest, rates["upper"][~unbounded].max())
    bounds, open_ends = (
        (rates["lower"], np.where(unbounded, top, rates["upper"])),
        places[unbounded],
    )
    if canvas.continuous and canvas.chosen is None and rates["state"].dtype.kind in "iuf":
        known = rates["rate"].notna().to_numpy()
        axes.fill_between(places[known], *np.array(bounds)[:, known], color="#a6cbe4", linewidth=0)
        open_ends = open_ends[:: len(open_ends) // 12 + 1]
    else:
        axes.vlines(places, *bounds, BLUE)
    size = 5 if len(rates) < 30 else 2
    axes.plot(places, rates["rate"], "o", color=BLUE, markersize=size, clip_on=False)
    if unbounded.any():
        axes.plot(open_ends, np.full(len(open_ends), top), "^", color=BLUE)
    when = "at the first age observed in" if "observed_from" in rates else "on entering"
    title = f"Rate {when} each state ({canvas.method}, {canvas.percent} intervals)"
    axes.set(ylabel=canvas.rate_label, title=title + canvas.setting())
    if not (rates[["rate", "lower"]] < 0).any(axis=None):
        axes.set_ylim(bottom=0)
    return canvas.figure


def _plot_rates_by_mode(canvas: Canvas) -> Figure:
    """Draw the rate on entry against the first continuous coordinate, in a colour for each mode."""
    (axes,), rates = canvas.open(), canvas.fit.rates
    space = analysis_behind(canvas.fit).sojourns.space
    coordinate = space.continuous[0]
    starts = space.require_positions()[:, coordinate]
    known = rates["rate"].notna().to_numpy()
    visits = np.bincount(space.listed_modes, canvas.visits)
    commonest = np.sort(np.argsort(-visits, kind="stable")[: len(COLOURS)])
    for mode, colour in zip(commonest, COLOURS, strict=False):
        rows = np.flatnonzero(known & (space.listed_modes == mode))
        rows = rows[np.argsort(starts[rows])]
        x, part, label = starts[rows], rates.iloc[rows], text(space.mode_name(mode), 24)
        if len(space.continuous) == 1:
            axes.fill_between(x, part["lower"], part["upper"], color=colour, alpha=0.2, linewidth=0)
            axes.plot(x, part["rate"], color=colour, label=label)
        else:  # the other coordinates scatter the rate
            axes.plot(x, part["rate"], ".", color=colour, markersize=2, label=label)
    axes.set(xlabel=f"{text(space.coordinates[coordinate])} at the start", ylim=(0, None))
    intervals = f", {canvas.percent} intervals" if len(space.continuous) == 1 else ""
    return canvas.finish(f"Rate on entry ({canvas.method}{intervals})", canvas.rate_label)


def _plot_profile(canvas: Canvas, profile: pd.DataFrame) -> Figure:
    """The whole range; and where the jumps fill little of it, their part beside it."""
    share = profile["jumps"].cumsum() / (profile["jumps"].sum() or 1)
    bulk = profile[(share >= 0.002) & (share.shift(fill_value=0) <= 0.995)]
    parts = {"The whole visited range": profile}
    if len(bulk) > 5 and np.ptp(bulk["position"]) < np.ptp(profile["position"]) / 2:
        parts = {"Where 99% of the jumps happen": bulk} | parts
    for panel, (title, part) in zip(canvas.open(len(parts)), parts.items(), strict=False):
        groups = part.groupby(np.arange(len(part)) // max(len(part) // 25, 1))
        spent, position = groups["time_spent"].sum(), part["position"]
        middle = (position * part["time_spent"]).groupby(groups.ngroup()).sum() / spent
        _draw_rate(panel, canvas, position, part, middle, groups["jumps"].sum() / spent)
        panel.set(xlabel="Position", ylabel=canvas.rate_label, title=title)
        if len(parts) > 1 and part is profile and 0 < 20 * position.min() < position.max():
            panel.set_xscale("log")
    return canvas.finish("Rate against position (pooled)")


def plot_curves(canvas: Canvas) -> Figure:
    fit = canvas.fit
    of_curve, of_count = canvas.codes(fit.curves["state"]), canvas.codes(fit.exposure["state"])
    available = canvas.ever_left(np.unique(of_curve))
    codes = canvas.states(available, len(COLOURS) if canvas.together else MOST_PANELS)
    for index, (panel, code) in enumerate(canvas.by_state(codes)):
        curve, counts = fit.curves[of_curve == code], fit.exposure[of_count == code]
        if curve.empty:  # a state of the user's choice
            curve = _curve_of(fit, canvas.labels[code])
        time = curve["time"].to_numpy()
        # An open interval would leave a hole in the shading.
        curve = curve.replace(np.inf, 1e3 * curve["rate"].max())
        decades = is_geometric(time)
        if decades:
            curve, counts = curve[time > 0], counts[counts["start"] > 0]
            panel.set_xscale("log")
            if (end := _last_supported(counts)) < time[-1]:
                curve, counts = curve[curve["time"] <= end], counts[counts["stop"] <= end]
                panel.set_xlabel(f"{canvas.time_label}\n(few jumps come later)")
        panel.set_xlabel(panel.get_xlabel() or canvas.time_label)
        if canvas.overlaid:
            colour = COLOURS[index % len(COLOURS)]
            bounds = curve["lower"], curve["upper"]
            panel.fill_between(curve["time"], *bounds, color=colour, alpha=0.18, linewidth=0)
            panel.plot(curve["time"], curve["rate"], color=colour, label=canvas.name(code))
        elif curve.empty:
            say_empty(panel, "No curve")
        else:
            start, stop = counts["start"], counts["stop"]
            middle = np.sqrt(start * stop) if decades else (start + stop) / 2
            crude = divide(counts["events"].to_numpy(), counts["time_at_risk"].to_numpy())
            _draw_rate(panel, canvas, curve["time"], curve, middle, crude)
        positive = curve["rate"][curve["rate"] > 0]
        if decades and len(positive) and positive.max() > 100 * positive.iloc[-1]:
            panel.set_yscale("log")
            if not canvas.overlaid:
                panel.set_ylim(positive.min() / 3, positive.max() * 3)
    if not len(codes):
        say_empty(canvas.axes[0], "No state has a curve")
    elif canvas.overlaid and (rates := fit.curves["rate"][np.isin(of_curve, codes)]).max() > 0:
        logarithmic = panel.get_yscale() == "log"
        lowest = rates[rates > 0].min() / 3 if logarithmic else min(1.5 * rates.min(), 0)
        panel.set_ylim(lowest, (3 if logarithmic else 1.4) * rates.max())
    title = f"Rate against the time since the last jump ({canvas.method}"
    if canvas.chosen is None and len(codes) < len(available):
        title += f",\n{len(codes)} most visited of {len(available):,} states"
    return canvas.finish(f"{title}){canvas.setting()}", canvas.rate_label)


def _last_supported(counts: pd.DataFrame) -> float:
    """Where two decades with no jump begin, if nearly all jumps came before them."""
    used = counts[counts["events"] > 0]
    gap = used["start"].shift(-1) > 100 * used["stop"]
    gap &= used["events"].cumsum() > 0.95 * used["events"].sum()
    return float(used["stop"][gap].iloc[0]) if gap.any() else np.inf


def plot_overlay(canvas: Canvas) -> Figure:
    canvas.together = True
    return plot_curves(canvas)


def plot_residuals(canvas: Canvas) -> Figure:
    (axes,), residuals = canvas.open(height=3.2), canvas.fit.residuals
    state = canvas.codes(residuals["state"])
    codes = (
        np.unique(state) if canvas.chosen is None else canvas.chosen[np.isin(canvas.chosen, state)]
    )
    if not len(codes):
        say_empty(axes, "No state has a curve")
        return canvas.figure
    groups = [(canvas.name(code), state == code) for code in codes[: len(COLOURS)]]
    if len(codes) > len(COLOURS):
        groups = [(f"{len(codes):,} states", np.isin(state, codes))]
    for colour, (label, rows) in zip(COLOURS, groups, strict=False):
        part = residuals[rows]
        weight = part["case_weight"].to_numpy() if "case_weight" in part else None
        ends = part["residual"].to_numpy(), ~part["censored"].to_numpy()
        table = life_table(np.zeros(len(part), int), *ends, weight)
        shown = thinned(int((table.at_risk >= min(10, table.at_risk[0] // 4)).sum()))
        hazard = np.log(divide(1, table.survival[shown]))
        axes.step(table.time[shown], hazard, where="post", color=colour, linewidth=1.1, label=label)
    axes.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=0.8, label="Exp(1)")
    axes.set(
        xlabel="Residual (fitted hazard cumulated over a sojourn)",
        ylabel="Cumulative hazard of the residuals",
        title=f"Residual check ({canvas.fit.method}{', uncorrected' * canvas.corrected})",
    )
    axes.legend()
    return canvas.figure


def _curve_of(fit: Fit, state: Any) -> pd.DataFrame:
    """For a state that the table of curves leaves out, over the times of the others."""
    times = np.linspace(0, fit.curves["time"].max(), 101)
    return fit.rate_at(times, state, interval=True).dropna(subset="rate")


def _draw_rate(
    axes: Axes, canvas: Canvas, x: pd.Series, table: pd.DataFrame, crude_x: Any, crude: Any
) -> None:
    shades = [("band_", "#dcebf5", "simultaneous band"), ("", "#a6cbe4", "interval")]
    for prefix, colour, name in shades:
        if f"{prefix}lower" in table:
            bounds = table[f"{prefix}lower"], table[f"{prefix}upper"]
            label = f"{canvas.percent} {name}"
            axes.fill_between(x, *bounds, color=colour, linewidth=0, label=label)
    axes.plot(
        x, table["rate"], color=BLUE, label="Corrected estimate" if canvas.corrected else "Estimate"
    )
    if len(crude):
        label = "Jumps over time spent" + ", uncorrected" * canvas.corrected
        axes.plot(crude_x, crude, ".", color=GREY, label=label)
    # A flaring tail must not flatten the curve itself.
    highest = np.nanmax([1.6 * table["rate"].max(), 1.2 * table["upper"].dropna().median(), 0])
    if highest > 0:
        axes.set_ylim(min(1.5 * table["rate"].min(), 0), min(highest, axes.get_ylim()[1]))


FIGURES = {
    "curves": plot_curves,
    "survival": plot_survival,
    "incidence": plot_incidence,
    "durations": plot_durations,
    "overlay": plot_overlay,
    "diagram": plot_diagram,
    "rates": plot_rates,
    "transitions": plot_transitions,
    "nelson_aalen": plot_nelson_aalen,
    "residuals": plot_residuals,
}
OWN_FIGURES = {"effects": plot_effects, "groups": plot_groups}  # of fits that have those tables
MODEL_FIGURES = {"transition_law": plot_transition_law, "simulation": plot_simulation}
