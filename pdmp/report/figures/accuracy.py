"""Estimates against the truth, over the replicates of a study."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from pdmp.models.grid import Grid, truth_of
from pdmp.models.model import Model
from pdmp.report.figures.style import (
    BLUE,
    GREY,
    RED,
    legend_below,
    panels,
    place_states,
    say_empty,
    series_style,
    styled,
    text,
)

_MEASURES = {
    "relative_error": "Relative error",
    "relative_bias": "Relative bias",
    "coverage": "Coverage",
}
_MOST_ROWS_OF_PANELS = 8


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
        if part["rmse"].isna().all():
            say_empty(panel, f"No estimates for\n{text(model)}")
            continue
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


@styled
def plot_recordings(table: pd.DataFrame, precision: float | None, confidence: float) -> Figure:
    """Draw a row of panels for each model and estimator, with a line for each recording."""
    rows = list(table.groupby(["model", "estimator"], sort=False))
    shown, recordings = rows[:_MOST_ROWS_OF_PANELS], list(table["recording"].unique())
    figure, axes = panels(len(_MEASURES) * len(shown), height=2.2)
    goals = {"relative_error": precision, "relative_bias": precision, "coverage": confidence}
    for row, ((model, estimator), cells) in enumerate(shown):
        own = axes[len(_MEASURES) * row :][: len(_MEASURES)]
        own[1].set_title(f"Model {text(model, 24)}, {text(estimator, 18)}")
        for panel, measure in zip(own, _MEASURES, strict=True):
            _draw_measure(panel, cells, measure, recordings)
            if (goal := goals[measure]) is not None:
                panel.axhline(goal, color=GREY, linestyle="--", linewidth=0.9, zorder=0)
            panel.set_ylim(0, 1.02 if measure == "coverage" else None)
        # On one scale, the share of the error that is bias can be seen.
        top = max(panel.get_ylim()[1] for panel in own[:2])
        for panel in own[:2]:
            panel.set_ylim(0, top)
    if len(rows) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(rows)} models and estimators")
    legend_below(figure, axes, 5)
    return figure


def _draw_measure(
    panel: Axes, cells: pd.DataFrame, measure: str, recordings: Sequence[str]
) -> None:
    for recording, line in cells.groupby("recording", sort=False):
        style = series_style(recordings.index(recording))
        errors = line.get(f"{measure}_mcse")
        panel.errorbar(
            line["duration"], line[measure], errors, label=text(recording), linewidth=1, **style
        )
        lacking = line[~line["usable"]]
        panel.plot(lacking["duration"], lacking[measure], ls="none", mfc="white", zorder=3, **style)
    durations = cells["duration"].unique()
    panel.set(xscale="log", xlabel="Duration of the recording", ylabel=_MEASURES[measure])
    panel.set_xlim(durations.min() / 1.3, durations.max() * 1.3)
    panel.set_xticks(durations, [f"{float(f'{each:.2g}'):,.10g}" for each in durations])
    panel.tick_params("x", which="minor", bottom=False, labelbottom=False)
    panel.tick_params("x", labelrotation=40 if len(durations) > 3 else 0)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))


@styled
def plot_failed_search(failure: str) -> Figure:
    """Stand in for the figure of a recording in which no search could be made."""
    figure, (axes,) = panels(1)
    say_empty(axes, textwrap.fill(text(failure, 300), 60))
    return figure
