"""A model on a continuum or from a fit, shown by one simulation: a path, and where jumps land."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from pdmp.models.model import Model, process_of
from pdmp.report.figures.style import BLUE, GREY, label_ticks, panels, styled, text

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_JUMPS, _POINTS = 16, 40


@styled
def plot_simulated_path(model: Model, name: str, jumps: "pd.DataFrame") -> Figure:
    paths = jumps.groupby(jumps.get("trajectory", 0 * jumps["duration"]))
    shown = max((path for _, path in paths), key=len).head(_SHOWN_JUMPS)
    ends = shown["duration"].cumsum().to_numpy()
    times = ends[:, None] - np.outer(shown["duration"], np.linspace(1 - 1e-6, 1e-6, _POINTS))
    moves = process_of(model).flow is not None
    names = model.coordinates[:6] if moves else ("State",)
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
    (figure, (axes,)), done = panels(1), jumps.dropna(subset="next_state")
    space = process_of(model).space
    if not (space.is_continuum or space.is_line):
        heights, label = _codes(model, done["next_state"]), "Next state"
        label_ticks(axes.yaxis, model.states)
    else:
        landed = np.array([space.position_of(each) for each in done["next_state"]])
        heights = space.columns(landed)[:, -1]
        label = f"Landing point ({text(model.coordinates[-1])})"
    against = "position_before" if "position_before" in done else "duration"
    axes.plot(done[against], heights, ".", color=BLUE, alpha=0.4, markersize=3)
    axes.set(ylabel=label, title=f"Model {text(name)}: {len(done):,} jumps")
    axes.set_xlabel("Age at the jump" if against == "duration" else "Position left")
    return figure


def _codes(model: Model, labels: "pd.Series") -> np.ndarray:
    codes = {label: code for code, label in enumerate(model.states.tolist())}
    return np.array([codes[label] for label in labels])
