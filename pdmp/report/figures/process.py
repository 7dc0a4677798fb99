"""The figures of the whole process: where jumps land, and the data beside the fitted model."""

from itertools import cycle
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.errors import InputError
from pdmp.inference.to_model.measures import ACROSS_STATES, Kind
from pdmp.inference.to_model.simulation_check import Agreement
from pdmp.report.figures.canvas import MOST_PANELS, Canvas
from pdmp.report.figures.style import BLUE, COLOURS, RED, SLANTED, say_empty, text

_MOST_TARGETS = 8


def plot_transition_law(canvas: Canvas) -> Figure:
    table = canvas.fit.transition_law()
    if "mean" in table:
        return _plot_landing(canvas, table)
    if "mode" in table:
        return _plot_modes(canvas, table)
    if table.empty:
        say_empty(canvas.open()[0], "No jump has a known next state")
        return canvas.figure
    state, target = canvas.codes(table["state"]), canvas.codes(table["next_state"])
    frequent = np.sort(table["probability"].groupby(target).mean().nlargest(_MOST_TARGETS).index)
    if "position" in table:  # a panel for each next state, as their curves would overlap
        for panel, code in zip(canvas.open(len(frequent)) * len(frequent), frequent, strict=False):
            _draw_chance(panel, table[target == code], "position", BLUE, "")
            panel.set(xlabel="Position left", title=f"To {text(canvas.labels[code], 20)}")
    else:
        for panel, code in canvas.by_state(canvas.states(np.unique(state))):
            for colour, each in zip(COLOURS, frequent, strict=False):
                own = table[(state == code) & (target == each)]
                _draw_chance(panel, own, "time", colour, f"To {text(canvas.labels[each], 20)}")
            time = table["time"][state == code]
            decades = time.min() > 0 and time.max() > 30 * time.median()
            panel.set(
                xlabel=canvas.time_label, ylim=(0, 1.02), xscale="log" if decades else "linear"
            )
    title = f"Where a jump lands, with {canvas.percent} intervals"
    title += "; squares are forced jumps" if table["forced"].any() else ""
    if len(frequent) < len(np.unique(target)):
        title += f"\nThe {_MOST_TARGETS} commonest next states"
    return canvas.finish(title, "Chance of that next state")


def _draw_chance(axes: Axes, table: pd.DataFrame, against: str, colour: str, label: str) -> None:
    free, forced = table[~table["forced"]], table[table["forced"]]
    axes.fill_between(
        free[against], free["lower"], free["upper"], color=colour, alpha=0.18, linewidth=0
    )
    if len(table):
        axes.plot(
            free[against],
            free["probability"],
            color=colour,
            label=label,
            marker="o" if len(free) == 1 else "",
        )
    axes.vlines(forced[against], forced["lower"], forced["upper"], colour)
    axes.plot(forced[against], forced["probability"], "s", color=colour)


def _plot_landing(canvas: Canvas, table: pd.DataFrame) -> Figure:
    (axes,), x = canvas.open(height=3.2), table["position"]
    shades = [
        ("q05", "q95", "#dcebf5", "90% of the jumps"),
        ("q25", "q75", "#a6cbe4", "Half of them"),
    ]
    for low, high, colour, label in shades:
        axes.fill_between(x, table[low], table[high], color=colour, linewidth=0, label=label)
    label = f"Mean, with its {canvas.percent} interval"
    axes.fill_between(x, table["lower"], table["upper"], color=BLUE, alpha=0.45, linewidth=0)
    axes.plot(x, table["mean"], color=BLUE, linewidth=1, label=label)
    axes.set(xlabel="Position left", ylabel="Landing point")
    return canvas.finish("Where a jump lands")


def _plot_modes(canvas: Canvas, table: pd.DataFrame) -> Figure:
    """Draw a panel for each mode, with the chance of each next mode, and name what jumps move."""
    parts = list(table.groupby("mode", sort=False))[:MOST_PANELS]
    axes = canvas.open(len(parts))
    colours = dict(zip(table["next_mode"].unique(), cycle(COLOURS)))
    for panel, (mode, part) in zip(cycle(axes), parts):
        for target, chances in part.groupby("next_mode", sort=False):
            _draw_chance(panel, chances, "at", colours[target], f"To {text(target, 24)}")
        against = part["against"].iloc[0]
        changes = part.filter(regex="^changes_").max()
        names = pd.Series([name.removeprefix("changes_") for name in changes.index], changes.index)
        moved = [f"{k} {'jumps' if changes[at] else 'is left alone'}" for at, k in names.items()]
        panel.set(
            xlabel=canvas.time_label if against == "time" else f"{text(against)} before the jump",
            title=f"From {text(mode, 24)}\n{text(', '.join(moved), 40)}",
            ylim=(0, 1.02),
        )
    title = f"Where a jump lands, with {canvas.percent} intervals"
    title += "; squares are forced jumps" if table["forced"].any() else ""
    return canvas.finish(title, "Chance of that next mode")


def plot_simulation(canvas: Canvas) -> Figure:
    curves, numbers = canvas.fit.simulation_check(curves=True), canvas.fit.simulation_check()
    state = canvas.codes(curves["state"])
    parts = list(curves.groupby([curves["kind"], curves["quantity"], state], sort=False))
    axes = canvas.open(len(parts), 2.1)
    if canvas.overlaid:
        raise InputError(f"This check needs {len(parts)} axes.")
    for panel, ((kind, name, code), own) in zip(axes, parts, strict=False):
        x, label = own["at"].to_numpy(), f"{canvas.percent} of the model's replicates"
        across = own["across"].iloc[0]
        if across == ACROSS_STATES:
            labels = [text(each, 12) for each in canvas.labels[x.astype(int)]]
            panel.set_xticks(x := np.arange(len(x)), labels, **(SLANTED if len(x) > 3 else {}))
            panel.bar(
                x, own["upper"] - own["lower"], 0.6, own["lower"], color="#a6cbe4", label=label
            )
        else:
            panel.fill_between(
                x, own["lower"], own["upper"], color="#a6cbe4", linewidth=0, label=label
            )
            panel.plot(x, own["simulated"], color=BLUE, linewidth=0.8)
        panel.plot(x, own["observed"], ".", color=RED, label="Data")
        xlabel = canvas.time_label if kind == Kind.DURATIONS else text(across, 40)
        ylabel = fill(text(name.removesuffix(f" | {across}"), 70), 26)
        title = kind.capitalize() if code < 0 else canvas.name(code)
        panel.set(xlabel=_capital(xlabel), ylabel=_capital(ylabel), title=title)
        if kind == Kind.DURATIONS and len(x) and x[0] > 0 and x[-1] > 30 * np.median(x):
            panel.set_xscale("log")
    found = "it fits" if numbers["fits"].all() else "the replicates range too widely to tell"
    if missed := (numbers["verdict"] == Agreement.MISSES).sum():
        found = f"it misses {missed} of {len(numbers)} quantities"
    if canvas.corrected:
        return canvas.finish(f"The jumps as found beside the uncorrected model:\n{found}")
    return canvas.finish(f"The data beside the fitted model: {found}")


def _capital(label: str) -> str:
    return label[:1].upper() + label[1:]
