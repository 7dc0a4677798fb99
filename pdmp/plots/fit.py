"""The figures of a fit to observed jumps."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.arrays import Array, divide
from pdmp.counting.risk import RiskSet
from pdmp.output.text import per_unit
from pdmp.plots.pairs import plot_nelson_aalen, plot_transitions
from pdmp.plots.states import MOST_PANELS, chosen_states, thinned, time_label, title_for
from pdmp.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    legend_below,
    panels,
    place_states,
    say_empty,
    styled,
    text,
)

if TYPE_CHECKING:
    from pdmp.fit import Fit


@styled
def plot_rates(fit: "Fit") -> Figure:
    if fit.profile is not None:
        return _plot_profile(fit, fit.profile)
    figure, (axes,) = panels(1)
    rates = fit.rates
    places = place_states(axes, rates["state"].tolist())
    axes.vlines(places, rates["lower"], rates["upper"], BLUE)
    axes.plot(
        places,
        rates["rate"],
        "o",
        color=BLUE,
        markersize=5 if len(rates) < 30 else 2,
        clip_on=False,
    )
    axes.set(
        ylabel=_rate_label(fit),
        title=f"Rate on entering each state ({fit.method}, {_percent(fit)} intervals)",
    )
    if not (rates[["rate", "lower"]] < 0).any(axis=None):
        axes.set_ylim(bottom=0)
    return figure


def _plot_profile(fit: "Fit", profile: pd.DataFrame) -> Figure:
    """The whole range; and where the jumps fill little of it, their part beside it."""
    share = profile["jumps"].cumsum() / (profile["jumps"].sum() or 1)
    bulk = profile[(share >= 0.002) & (share.shift(fill_value=0) <= 0.995)]
    parts = {"The whole visited range": profile}
    if len(bulk) > 5 and np.ptp(bulk["position"]) < np.ptp(profile["position"]) / 2:
        parts = {"Where 99% of the jumps happen": bulk} | parts
    figure, axes = panels(len(parts))
    for panel, (title, part) in zip(axes, parts.items(), strict=True):
        groups = part.groupby(np.arange(len(part)) // max(len(part) // 25, 1))
        spent = groups["time_spent"].sum()
        middle = (part["position"] * part["time_spent"]).groupby(groups.ngroup()).sum() / spent
        _draw_rate(panel, fit, part["position"], part, middle, groups["jumps"].sum() / spent)
        panel.set(xlabel="Position", ylabel=_rate_label(fit), title=title)
        if (
            part["position"].min() > 0
            and part["position"].max() > 20 * part["position"].min()
            and part is profile
            and len(parts) > 1
        ):
            panel.set_xscale("log")
    figure.suptitle("Rate against position (pooled)")
    legend_below(figure, axes, 4 if len(axes) > 1 else 2)
    return figure


@styled
def plot_curves(fit: "Fit") -> Figure:
    curves = pd.DataFrame(fit._table("curves"))
    available = curves["state"].unique()
    codes = chosen_states(fit, available)
    figure, axes = panels(len(codes), height=2.6 if len(codes) < 4 else 1.9)
    if not len(codes):
        say_empty(axes[0], "No state has a curve")
    for panel, code in zip(axes, codes, strict=False):
        curve, risk = curves[curves["state"] == code], fit._evidence.risk_set(code)
        decades = _is_geometric(curve["time"].to_numpy())
        curve = curve[curve["time"] > 0] if decades else curve
        _draw_rate(
            panel, fit, curve["time"], curve, *_crude_rates(risk, curve["time"].to_numpy(), decades)
        )
        panel.set(
            title=title_for(fit, code),
            xscale="log" if decades else "linear",
            xlabel=time_label(fit),
        )
        positive = curve["rate"][curve["rate"] > 0]
        if decades and len(positive) and positive.max() > 100 * positive.iloc[-1]:
            panel.set(yscale="log", ylim=(positive.min() / 3, positive.max() * 3))
    some = f", {len(codes)} most visited of {len(available):,} states" * (
        len(available) > MOST_PANELS
    )
    figure.suptitle(f"Rate along the flow ({fit.method}{some})")
    figure.supylabel(_rate_label(fit))
    legend_below(figure, axes, 4 if len(axes) > 1 else 2)
    return figure


@styled
def plot_residuals(fit: "Fit") -> Figure:
    figure, (axes,) = panels(1, height=3.2)
    residuals = fit._table("residuals")
    codes = np.unique(residuals["state"])
    if not len(codes):
        say_empty(axes, "No state has a curve")
        return figure
    groups = {"All states": np.ones(len(residuals["state"]), dtype=bool)}
    if len(codes) <= len(COLOURS):
        groups = {
            f"State {text(fit._sojourns.states[code], 24)}": residuals["state"] == code
            for code in codes
        }
    for colour, (label, rows) in zip(COLOURS, groups.items(), strict=False):
        values, step = np.unique(residuals["residual"][rows], return_inverse=True)
        at_risk = np.cumsum(np.bincount(step)[::-1])[::-1]
        hazard = np.cumsum(np.bincount(step, ~residuals["censored"][rows]) / at_risk)
        shown = thinned(int((at_risk >= min(10, at_risk[0] // 4)).sum()))
        axes.step(
            values[shown], hazard[shown], where="post", color=colour, linewidth=1.1, label=label
        )
    axes.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=0.8, label="Exp(1)")
    axes.set(
        xlabel="Residual (fitted hazard cumulated over a sojourn)",
        ylabel="Cumulative hazard of the residuals",
        title=f"Residual check ({fit.method})",
    )
    axes.legend()
    return figure


def _draw_rate(
    axes: Axes, fit: "Fit", x: pd.Series, table: pd.DataFrame, crude_x: Any, crude: Any
) -> None:
    if "band_lower" in table:
        axes.fill_between(
            x,
            table["band_lower"],
            table["band_upper"],
            color="#dcebf5",
            linewidth=0,
            label=f"{_percent(fit)} simultaneous band",
        )
    axes.fill_between(
        x,
        table["lower"],
        table["upper"],
        color="#a6cbe4",
        linewidth=0,
        label=f"{_percent(fit)} interval",
    )
    axes.plot(x, table["rate"], color=BLUE, label="Estimate")
    axes.plot(crude_x, crude, ".", color=GREY, label="Jumps over time spent")
    # A flaring tail must not flatten the curve itself.
    highest = np.nanmax([1.6 * table["rate"].max(), 1.2 * table["upper"].dropna().median(), 0])
    if highest > 0:
        axes.set_ylim(min(1.5 * table["rate"].min(), 0), min(highest, axes.get_ylim()[1]))


def _crude_rates(risk: RiskSet, times: Array, decades: bool) -> tuple[Array, Array]:
    count = int(np.clip(len(risk.event_times) ** 0.5, 4, 24))
    edges = (
        np.append(0, np.geomspace(times[0], times[-1], count))
        if decades
        else np.linspace(0, times[-1], count + 1)
    )
    middles = np.sqrt(edges[:-1] * edges[1:]) if decades else (edges[:-1] + edges[1:]) / 2
    rates = divide(risk.events(edges), risk.exposure(edges))
    return middles[decades:], rates[decades:]


def _is_geometric(times: Array) -> bool:
    return len(times) > 3 and bool(times[-1] - times[-2] > 10 * (times[2] - times[1]))


def _rate_label(fit: "Fit") -> str:
    return f"Jump rate ({text(per_unit(fit.time_unit))})"


def _percent(fit: "Fit") -> str:
    return f"{100 * fit.confidence:g}%"


FIGURES = {
    "rates": plot_rates,
    "curves": plot_curves,
    "nelson_aalen": plot_nelson_aalen,
    "transitions": plot_transitions,
    "residuals": plot_residuals,
}
