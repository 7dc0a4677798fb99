"""A model on a continuum or from a fit, shown by one simulation: a path, and where jumps land."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from pdmp.models.model import Model, process_of, simulator_of
from pdmp.report.figures.style import BLUE, GREY, label_ticks, panels, styled, text

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_JUMPS, _POINTS, _MOST_COORDINATES = 16, 40, 6


@styled
def plot_simulated_path(model: Model, name: str, jumps: "pd.DataFrame") -> Figure:
    paths = jumps.groupby(jumps.get("trajectory", 0 * jumps["duration"]))
    shown = max((path for _, path in paths), key=len).head(_SHOWN_JUMPS)
    ends = shown["duration"].cumsum().to_numpy()
    times = ends[:, None] - np.outer(shown["duration"], np.linspace(1 - 1e-6, 1e-6, _POINTS))
    moves = process_of(model).flow is not None
    names = model.coordinates[:_MOST_COORDINATES] if moves else ("State",)
    figure, axes = panels(len(names), 1, 2.4 if len(names) == 1 else 1.6, sharex=True, wide=True)
    heights = (
        model.path(shown, times.ravel()) if moves else _codes(model, shown["state"]).repeat(_POINTS)
    )
    for panel, coordinate, height in zip(
        axes, names, heights.reshape(times.size, -1).T, strict=False
    ):
        height = height.reshape(times.shape)
        panel.plot(times.T, height.T, color=BLUE)
        panel.vlines(ends[:-1], height[:-1, -1], height[1:, 0], GREY, "dotted", linewidth=0.8)
        panel.plot(ends, height[:, -1], "o", color=BLUE, mfc="white")
        panel.set_ylabel("X(t)" if names == ("x",) else text(coordinate))
    if not moves:
        label_ticks(axes[0].yaxis, model.states)
    axes[0].set_title(f"A trajectory of the model {text(name, 70)}")
    axes[-1].set_xlabel("Time t")
    return figure


@styled
def plot_simulated_landings(model: Model, name: str, jumps: "pd.DataFrame") -> Figure:
    done, space = jumps.dropna(subset="next_state"), process_of(model).space
    if space.is_continuum and space.is_vector:
        return _plot_each_coordinate(model, name, done)
    figure, (axes,) = panels(1)
    if not (space.is_continuum or space.is_line):
        heights, label = _codes(model, done["next_state"]), "Next state"
        label_ticks(axes.yaxis, model.states)
    else:
        heights, label = done["next_state"], f"Landing point ({text(model.coordinates[0])})"
    against = "position_before" if "position_before" in done else "duration"
    axes.plot(done[against], heights, ".", color=BLUE, alpha=0.4, markersize=3)
    axes.set(ylabel=label, title=f"Model {text(name)}: {len(done):,} jumps")
    axes.set_xlabel("Age at the jump" if against == "duration" else "Position left")
    return figure


def _plot_each_coordinate(model: Model, name: str, jumps: "pd.DataFrame") -> Figure:
    """Draw where each coordinate lands against where it was. On the diagonal it is left alone."""
    process = process_of(model)
    rows = simulator_of(model).rows(process.space.states_of(jumps["state"]), jumps)
    before = process.require_flow().along(rows, jumps[["duration"]].to_numpy())
    after = process.space.states_of(jumps["next_state"])
    figure, axes = panels(min(len(before), _MOST_COORDINATES))
    for panel, (coordinate, left), landed in zip(axes, before.items(), after.T, strict=False):
        panel.axline((landed[0], landed[0]), slope=1, color=GREY, linewidth=0.8, linestyle="--")
        panel.plot(left, landed, ".", color=BLUE, alpha=0.4, markersize=4)
        panel.set(xlabel=f"{text(coordinate)} before the jump", ylabel=f"{text(coordinate)} after")
    figure.suptitle(f"Model {text(name)}: {len(jumps):,} jumps")
    return figure


def _codes(model: Model, labels: "pd.Series") -> np.ndarray:
    codes = {label: code for code, label in enumerate(model.states.tolist())}
    return np.array([codes[label] for label in labels])
