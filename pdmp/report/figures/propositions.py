"""The paper's propositions against the exact theory."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.special import ndtr, ndtri

from pdmp.report.figures.style import (
    BLUE,
    GREY,
    RED,
    SLANTED,
    legend_below,
    panels,
    place_states,
    say_empty,
    series_style,
    styled,
    text,
)

_GROUPS = [(False, RED, "x", "Not reliable"), (True, BLUE, "o", "Reliable")]


@styled
def plot_convergence(overall: pd.DataFrame, checks: pd.DataFrame | None) -> Figure:
    errors = {r"$\hat\lambda$": overall.set_index(["estimator", "n"])["rmse"]}
    if checks is not None:
        for symbol, column in [(r"$\hat\theta$", "theta_rmse"), (r"$\hat R$", "R_rmse")]:
            errors[symbol] = (checks[column] ** 2).groupby(
                [checks["estimator"], checks["n"]]
            ).mean() ** 0.5
    figure, axes = panels(len(errors))
    estimators, sizes = list(overall["estimator"].unique()), overall["n"].unique()
    for panel, (symbol, error) in zip(axes, errors.items(), strict=True):
        error = error[error > 0]
        if error.empty:
            say_empty(panel, f"No error of {symbol} to show")
            continue
        for estimator, part in error.groupby(level=0, sort=False):
            panel.loglog(
                part.index.get_level_values(1),
                part,
                label=text(estimator),
                **series_style(estimators.index(estimator)),
            )
        panel.loglog(
            sizes,
            0.85 * error.iloc[0] * np.sqrt(error.index[0][1] / sizes),
            "--",
            color=GREY,
            label="Slope −1/2",
        )
        panel.set_xticks(sizes, [f"{n:,}" for n in sizes], **SLANTED)
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.set(xlabel="Jumps n", ylabel=f"RMSE of {symbol}")
    figure.suptitle(f"Model {text(overall['model'].iloc[0])}: error against sample size")
    legend_below(figure, axes)
    return figure


@styled
def plot_checks(
    checks: pd.DataFrame, coefficient_checks: pd.DataFrame, standardised: pd.DataFrame, level: float
) -> Figure:
    figure, axes = panels(6, height=2.4)
    if checks.empty:
        for panel in axes:
            say_empty(panel, "No coefficients")
        return figure
    n = checks["n"].max()
    by_state, rows, sample = (
        table[table["n"] == n] for table in (checks, coefficient_checks, standardised)
    )
    for reliable, colour, marker, label in _GROUPS:
        look: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 2.5,
            "linestyle": "none",
        }
        _quantiles(
            axes[0], sample["theta"][sample["reliable"] == reliable], look | {"label": label}
        )
        part = rows[(rows["reliable"] >= 0.5) == reliable]
        axes[2].plot(part["true_variance"], part["variance"], **look)
        axes[5].plot(_signal(part, n), part["power"], **look)
    _quantiles(
        axes[1], sample["R"], {"color": "black", "marker": ".", "linestyle": "none", "label": "All"}
    )
    for panel, symbol in zip(axes, (r"$\hat\theta$", r"$\hat R$"), strict=False):
        panel.plot([-3.2, 3.2], [-3.2, 3.2], color=GREY, linewidth=0.8)
        panel.set(
            xlabel="Normal quantile",
            ylabel=f"Standardised {symbol}",
            title=f"Normality of {symbol}",
        )
    exact = rows["true_variance"][rows["true_variance"] > 0]
    if len(exact):
        axes[2].loglog(*[[exact.min(), exact.max()]] * 2, color=GREY, linewidth=0.8)
    axes[2].set(xlabel=r"Exact $\sigma^2$", ylabel=r"Mean $\hat\sigma^2$", title="Variance")
    _levels(axes[3], by_state, "level", level, "Level of the χ² test")
    _levels(axes[4], by_state, "wald_level", level, "Level of the Wald test")
    signal, critical = np.geomspace(0.01, 100, 200), ndtri(1 - level / 2)
    axes[5].semilogx(
        signal,
        ndtr(signal - critical) + ndtr(-signal - critical),
        color=GREY,
        linewidth=0.8,
        label="Theory",
    )
    axes[5].set(xlabel=r"$\sqrt{n}\,|\theta|/\sigma$", ylabel="Rejection of θ = 0", title="Power")
    first = by_state.iloc[0]
    figure.suptitle(
        f"Model {text(first['model'])}, estimator {text(first['estimator'])}, n = {n:,}"
    )
    legend_below(figure, axes)
    return figure


def _signal(rows: pd.DataFrame, n: int) -> pd.Series:
    return (rows["true_theta"].abs() * (n / rows["true_variance"]) ** 0.5).clip(0.01, 100)


def _quantiles(axes: Axes, values: pd.Series, look: dict[str, Any]) -> None:
    if len(values := values.dropna()):
        count = min(len(values), 200)
        shares = (np.arange(count) + 0.5) / count
        axes.plot(ndtri(shares), np.quantile(values, shares), **look)


def _levels(axes: Axes, by_state: pd.DataFrame, column: str, level: float, title: str) -> None:
    places = place_states(axes, by_state["state"].tolist())
    looks: dict[str, dict[str, Any]] = {
        column: {"fmt": ".", "color": "black"},
        f"reliable_{column}": {"fmt": "o", "color": BLUE, "mfc": "none"},
    }
    for name, look in looks.items():
        axes.errorbar(places, by_state[name], 2 * by_state[f"{name}_mcse"], linewidth=0.8, **look)
    axes.axhline(level, color=GREY, linewidth=0.8)
    axes.set(
        ylabel="Rejection of the true θ", title=title, ylim=(0, max(axes.get_ylim()[1], 2 * level))
    )
