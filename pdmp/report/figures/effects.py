"""The figures of an additive or parametric fit's terms."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from pdmp.core.errors import InputError
from pdmp.report.figures.canvas import MOST_PANELS, Canvas, stratum_names
from pdmp.report.figures.style import BLUE, GREY, say_empty, text

_MOST_EFFECTS = 30
_MOST_LEVELS = 100  # of a random effect; more would merge into one band


def plot_effects(canvas: Canvas) -> Figure:
    """The linear terms in one panel, and each smooth and any random effect in its own."""
    fit = canvas.fit
    if fit.effects is None:
        raise InputError("Only an additive or a parametric fit has effects.")
    effects = fit.effects.dropna(subset="ratio").head(_MOST_EFFECTS)
    smooths = (
        list(fit.table("smooths").groupby("term", sort=False)) if "smooths" in fit.tables else []
    )
    has_random = "spread" in fit.tables
    shown = smooths[: MOST_PANELS - 1 - has_random]
    count = len(shown) + bool(len(effects)) + has_random
    axes = canvas.open(count, max(2.4, 0.2 * len(effects)), columns=2)
    if canvas.overlaid:
        raise InputError(f"These terms need {count} axes.")
    if not count:
        say_empty(axes[0], "The fit has no terms")
    if len(effects):
        _draw_effects(axes[0], effects, canvas.percent)
    for panel, (term, table) in zip(axes[bool(len(effects)) :], shown, strict=False):
        panel.set_title(text(term))
        draw = _draw_smooth if table["second_value"].isna().all() else _draw_surface
        draw(panel, table, _variables(str(term)), canvas.percent)
    if has_random:
        _draw_levels(axes[-1], fit.table("random_effects"), fit.table("spread").iloc[0])
    rest = f"; the first {len(shown)} of {len(smooths)} smooths" if smooths[len(shown) :] else ""
    return canvas.finish(f"What multiplies the rate ({canvas.method}){rest}")


def _draw_effects(axes: Axes, effects: pd.DataFrame, percent: str) -> None:
    rows = -np.arange(len(effects))
    labels = (
        f"{text(term, 24)} ({place})".removesuffix(" ()")
        for term, place in zip(effects["term"], stratum_names(effects), strict=True)
    )
    axes.hlines(rows, effects["lower"].clip(1e-100), effects["upper"].clip(upper=1e100), BLUE)
    axes.plot(effects["ratio"].clip(1e-100, 1e100), rows, "o", color=BLUE)
    axes.axvline(1, color=GREY, linewidth=0.8, linestyle="--")
    axes.set_yticks(rows, list(labels))
    axes.set(
        xscale="log", xlabel=f"Rate ratio, with {percent} intervals", ylim=(0.4 - len(rows), 0.6)
    )
    _plain_ticks(axes.xaxis)


def _draw_levels(axes: Axes, levels: pd.DataFrame, spread: pd.Series) -> None:
    """Each level's ratio to the typical one, in rising order. Of many, those at even ranks."""
    ranks = np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))
    shown = levels.sort_values("estimate").iloc[ranks]
    lower, upper = (np.exp(shown["estimate"] + sign * shown["sd"]) for sign in (-1, 1))
    axes.vlines(ranks + 1, lower, upper, "#a6cbe4")
    axes.plot(ranks + 1, shown["ratio"], "o", color=BLUE, markersize=2)
    axes.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    bounds = f"{spread['lower']:.2g} to {spread['upper']:.2g}"
    axes.set(
        title=f"{text(spread['term'])}: spread {spread['estimate']:.2g} ({bounds})",
        xlabel="Rank of the level",
        ylabel="Ratio to the typical, ± 1 sd",
    )
    axes.locator_params("x", integer=True, nbins=5)
    ratio_axis(axes, shown["ratio"], lower, upper)


def _draw_smooth(axes: Axes, table: pd.DataFrame, names: list[str], percent: str) -> None:
    value, ratios = (
        table["value"].to_numpy(),
        np.exp(table.filter(regex="estimate|lower|upper").clip(-200, 200)),
    )
    for prefix, colour, name in [
        ("band_", "#dcebf5", "simultaneous band"),
        ("", "#a6cbe4", "interval"),
    ]:
        bounds = ratios[f"{prefix}lower"], ratios[f"{prefix}upper"]
        axes.fill_between(value, *bounds, color=colour, linewidth=0, label=f"{percent} {name}")
    axes.plot(value, ratios["estimate"], color=BLUE)
    axes.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    height = 0.12 * table["jumps"] / table["jumps"].max()
    axes.vlines(
        value, 0, height, GREY, linewidth=0.8, transform=axes.get_xaxis_transform(), label="Jumps"
    )
    axes.set(xlabel=text(names[0]), ylabel="Rate ratio")
    ratio_axis(axes, ratios["estimate"], ratios["band_lower"], ratios["band_upper"])
    if value[0] > 0 and value[-1] > 30 * np.median(value):
        axes.set_xscale("log")
    else:
        axes.locator_params("x", nbins=5)  # numbers such as 0.0175 would touch


def _draw_surface(axes: Axes, table: pd.DataFrame, names: list[str], percent: str) -> None:
    """Only near jumps, and dotted where the band holds 1."""
    size = round(len(table) ** 0.5)
    grid = {name: table[name].to_numpy().reshape(size, size) for name in table.columns.drop("term")}
    near = np.lib.stride_tricks.sliding_window_view(np.pad(grid["jumps"], 1), (3, 3)).any((2, 3))
    place, shown = (grid["value"], grid["second_value"]), np.ma.array(grid["estimate"], mask=~near)
    top = max(np.quantile(np.abs(shown.compressed()), 0.95), 0.1)
    mesh = axes.pcolormesh(*place, shown, cmap="RdBu_r", vmin=-top, vmax=top, rasterized=True)
    unsure = near & (grid["band_lower"] < 0) & (grid["band_upper"] > 0)
    label = f"The {percent} band holds a ratio of 1"
    axes.plot(place[0][unsure], place[1][unsure], ".", color=GREY, markersize=1.5, label=label)
    axes.figure.colorbar(mesh, ax=axes, label="Log of the rate ratio")
    axes.set(xlabel=text(names[0]), ylabel=text(names[-1]))


def _variables(term: str) -> list[str]:
    """The formulas of 's(a, b):...'."""
    names, depth = [""], 0
    for character in term[2:]:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            break
        names[-1:] = [names[-1], ""] if character == "," and not depth else [names[-1] + character]
    return [name.strip() for name in names]


def ratio_axis(axes: Axes, ratio: pd.Series, lower: pd.Series, upper: pd.Series) -> None:
    """A flaring end must not flatten the curve itself."""
    low, high = max(lower.min(), ratio.min() / 8), min(upper.max(), ratio.max() * 8)
    axes.set(yscale="log", ylim=(min(low, 1) / 1.1, max(high, 1) * 1.1))
    _plain_ticks(axes.yaxis)


def _plain_ticks(axis: Any) -> None:
    low, high = axis.get_view_interval()
    if high < 1e4 * low:
        steps = (
            [1]
            if high > 200 * low
            else [1, 2, 5]
            if high > 6 * low
            else [1, 1.5, 2, 3, 5, 7]
            if high > 1.8 * low
            else None
        )
        axis.set_major_locator(LogLocator(subs=steps) if steps else MaxNLocator(5))
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
