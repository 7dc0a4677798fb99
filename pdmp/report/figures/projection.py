"""The basis of a projection, and the map of its tests."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pdmp.numerics.bases import make_basis, truncated_powers
from pdmp.report.figures.style import (
    COLOURS,
    label_ticks,
    legend_below,
    panels,
    say_empty,
    styled,
    text,
)

_MOST_FUNCTIONS = 12
_MOST_STATES = 30
_MOST_MAPS = 12


@styled
def plot_basis(name: str, size: int) -> Figure:
    points = np.linspace(0, 1, 400)
    families = {f"Orthonormal {name} basis": make_basis(name, size)(points)}
    if name == "spline":
        families = {"Truncated powers": truncated_powers(size, points)} | families
    figure, axes = panels(len(families))
    for panel, (title, values) in zip(axes, families.items(), strict=True):
        for order, function in enumerate(values[:_MOST_FUNCTIONS]):
            panel.plot(
                points,
                function,
                color=COLOURS[order % 6],
                linestyle="-" if order < 6 else "--",
                linewidth=1.1,
                label=f"p = {order}",
            )
        panel.set(
            title=title
            if size <= _MOST_FUNCTIONS
            else f"{title} (first {_MOST_FUNCTIONS} of {size})",
            xlabel="s",
        )
        panel.set_ylabel("$B_p(s)$" if panel is axes[-1] else r"$\beta_p(s)$")
    legend_below(figure, axes, 5)
    return figure


@styled
def plot_test_map(rejections: pd.DataFrame, level: float, null_value: Any) -> Figure:
    """A row for each state, and for each order p a block with a column for each next state."""
    cells = list(rejections.groupby(["model", "n"], sort=False))[:_MOST_MAPS]
    figure, axes = panels(len(cells), 1, 1.6, wide=True)
    if not cells:
        say_empty(axes[0], "No coefficient could be tested")
        return figure
    for panel, ((model, n), cell) in zip(axes, cells, strict=True):
        states = pd.unique(pd.concat([cell["state"], cell["next_state"]]))[:_MOST_STATES]
        code = {state: index for index, state in enumerate(states)}
        row, target = (
            np.array([code.get(s, -1) for s in cell[name]]) for name in ("state", "next_state")
        )
        orders = min(cell["p"].max() + 1, _MOST_FUNCTIONS)
        shown = (row >= 0) & (target >= 0) & (cell["p"] < orders).to_numpy()
        block = len(states) + 1
        column = cell["p"].to_numpy() * block + target
        image = np.full((len(states), orders * block - 1), np.nan)
        image[row[shown], column[shown]] = cell["rejection_rate"][shown]
        colours = panel.imshow(
            image,
            cmap="viridis",
            vmin=0,
            vmax=1,
            aspect="auto",
            origin="lower",
            interpolation="none",
        )
        doubtful = shown & (cell["reliable"] < 0.5).to_numpy()
        panel.plot(
            column[doubtful],
            row[doubtful],
            "o",
            color="white",
            mec="black",
            mew=0.2,
            ms=1.8,
            label="Test not reliable" if doubtful.any() else None,
        )
        panel.set_xticks(
            np.arange(orders) * block + block / 2 - 1, [f"p = {p}" for p in range(orders)]
        )
        panel.tick_params(axis="x", length=0)
        panel.spines[:].set_visible(False)
        label_ticks(panel.yaxis, states, 5)
        panel.set(title=f"Model {text(model)}, n = {n:,}", ylabel="State")
    axes[-1].set_xlabel("Order p; within each block, the next states in the order of the rows")
    null = "its null value" if isinstance(null_value, list) else f"{null_value:g}"
    figure.colorbar(
        colours,
        ax=axes,
        aspect=12 * len(axes),
        label=f"Rejection of θ = {null} at {100 * level:g}%",
    )
    legend_below(figure, axes)
    return figure
