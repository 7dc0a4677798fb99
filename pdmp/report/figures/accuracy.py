"""Estimates against the truth, over the replicates of a study."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pdmp.models.grid import Grid, truth_of
from pdmp.models.model import Model
from pdmp.report.figures.style import (
    BLUE,
    GREY,
    RED,
    legend_below,
    panels,
    place_states,
    series_style,
    styled,
    text,
)


@styled
def plot_estimates(model: Model, grid: Grid | None, sample: pd.DataFrame) -> Figure:
    labels, truth = truth_of(model, grid)
    sizes = sample.groupby("n")
    figure, axes = panels(len(sizes), sharey=True)
    for panel, (n, part) in zip(axes, sizes, strict=True):
        rates = part["rate"].to_numpy().reshape(-1, len(labels))
        places = place_states(panel, labels)
        gap = np.diff(np.sort(places)).min() if len(places) > 1 else 1.0
        panel.boxplot(
            [column[np.isfinite(column)] for column in rates.T],
            positions=places,
            widths=0.6 * gap,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": "#cfe4f2", "edgecolor": BLUE},
            medianprops={"color": BLUE, "linewidth": 1.4},
            whiskerprops={"color": BLUE},
            capprops={"color": BLUE},
            flierprops={"marker": ".", "markersize": 3, "markeredgecolor": GREY},
            label=f"Estimates ({len(rates):,} replicates)",
        )
        if grid is not None:
            panel.set_xlabel("Position" if grid.codes is None else "State and age")
        if (
            grid is None
            and model.positions.ndim == 1
            and np.array_equal(places, model.positions)
            and len(places) > 1
        ):
            between = np.linspace(places.min(), places.max(), 200)
            panel.plot(between, model.rate(between), color=RED, label="True rate", zorder=3)
        else:
            panel.plot(places, truth, "D", color=RED, label="True rate", zorder=3)
        panel.set_title(f"n = {n:,}")
    for panel in axes[:: 2 if len(axes) == 4 else 3]:
        panel.set_ylabel("Jump rate λ")
    figure.suptitle(
        f"Model {text(sample['model'].iloc[0])}, estimator {text(sample['estimator'].iloc[0])}"
    )
    legend_below(figure, axes)
    return figure


@styled
def plot_comparison(accuracy: pd.DataFrame, on_grid: set[str]) -> Figure:
    """`on_grid` has the models that are judged along a sojourn, and not on entering a state."""
    n = accuracy["n"].max()
    models = accuracy[accuracy["n"] == n].groupby("model", sort=False)
    figure, axes = panels(len(models), height=2.3)
    for panel, (model, part) in zip(axes, models, strict=True):
        for index, (estimator, rows) in enumerate(part.groupby("estimator", sort=False)):
            places = place_states(panel, rows["state"].tolist())
            ordered = isinstance(rows["state"].iloc[0], int | float)
            panel.errorbar(
                places,
                rows["rmse"],
                rows["rmse_mcse"],
                label=text(estimator),
                linewidth=1,
                linestyle="-" if ordered else "none",
                **series_style(index),
            )
        if model in on_grid:
            panel.set_xlabel("Position" if ordered else "State and age")
        panel.set(
            title=f"Model {text(model)}",
            ylabel="RMSE of the rate",
            yscale="log" if (part["rmse"] > 0).any() else "linear",
        )
    figure.suptitle(f"Error {'' if on_grid else 'by state '}at n = {n:,}, ± one Monte-Carlo error")
    legend_below(figure, axes, 6)
    return figure
