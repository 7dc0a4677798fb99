"""The figures of a fit that concern pairs of states."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from pdmp.labels import CENSORED, UNKNOWN
from pdmp.plots.states import chosen_states, thinned, time_label, title_for
from pdmp.plots.style import (
    COLOURS,
    SLANTED,
    label_ticks,
    legend_below,
    panels,
    say_empty,
    styled,
    text,
)

if TYPE_CHECKING:
    from pdmp.fit import Fit

_MOST_TARGETS = 6
_MOST_ROWS = 40
_TOO_FEW = "No state was left twice; quantize the states"


@styled
def plot_nelson_aalen(fit: "Fit") -> Figure:
    counting, table = fit._evidence.counting, fit._table("nelson_aalen")
    codes = chosen_states(fit, fit._evidence.estimable)
    figure, axes = panels(len(codes), height=2.6 if len(codes) < 4 else 1.9)
    if not len(codes):
        say_empty(axes[0], _TOO_FEW)
        return figure
    drawn = np.isin(counting.pair_state, codes) & (counting.pair_next != CENSORED)
    targets, slot = np.unique(counting.pair_next[drawn], return_inverse=True)
    frequent = np.sort(
        targets[np.argsort(-np.bincount(slot, counting.pair_counts[drawn]))[:_MOST_TARGETS]]
    )
    colours = dict(zip(sorted(frequent, key=lambda code: code < 0), COLOURS, strict=False))
    for panel, code in zip(axes, codes, strict=True):
        risk = fit._evidence.risk_set(code)
        decades = risk.reach > 30 * risk.typical
        for pair in counting.pairs_of(code):
            if (target := counting.pair_next[pair]) in colours:
                rows = counting.rows_of_pair(pair)
                shown = rows.start + thinned(rows.stop - rows.start)
                time, hazard, lower, upper = (
                    np.append(0, table[name][shown])[decades:]
                    for name in ("time", "cumulative_hazard", "lower", "upper")
                )
                name = "unknown" if target == UNKNOWN else text(counting.states[target], 20)
                panel.step(
                    time,
                    hazard,
                    where="post",
                    color=colours[target],
                    linewidth=1.1,
                    label=f"To {name}",
                )
                panel.fill_between(
                    time, lower, upper, step="post", color=colours[target], alpha=0.18, linewidth=0
                )
        highest = table["cumulative_hazard"][counting.rows_of_state(code)].max()
        panel.set(
            title=title_for(fit, code),
            xlabel=time_label(fit),
            xscale="log" if decades else "linear",
            ylim=(0, 1.3 * highest or 1),
        )
    some = f"; the {_MOST_TARGETS} commonest next states" * (len(targets) > _MOST_TARGETS)
    figure.suptitle(f"Nelson–Aalen by pair, with {100 * fit.confidence:g}% intervals{some}")
    figure.supylabel("Cumulative hazard")
    legend_below(figure, axes, 6)
    return figure


@styled
def plot_transitions(fit: "Fit") -> Figure:
    figure, (axes,) = panels(1, height=3.4)
    states, table = fit._sojourns.states, fit._table("transitions")
    if np.isnan(table["probability"]).all():
        say_empty(axes, _TOO_FEW if len(table["state"]) else "No sojourn was completed")
        return figure
    codes = chosen_states(fit, np.arange(len(states)), _MOST_ROWS)
    shown = np.isin(table["state"], codes) & np.isin(table["next_state"], codes)
    rows, columns = (np.searchsorted(codes, table[name][shown]) for name in ("state", "next_state"))
    matrix = np.full((len(codes), len(codes)), np.nan)
    matrix[rows, columns] = table["probability"][shown]
    highest = 1 if len(codes) <= 10 else np.nanmax(matrix, initial=1e-9)
    image = axes.imshow(matrix, cmap="cividis", vmin=0, vmax=highest, interpolation="none")
    if len(codes) <= 10:
        for row, column in np.argwhere(~np.isnan(matrix)):
            value = matrix[row, column]
            axes.text(
                column,
                row,
                f"{value:.2f}",
                ha="center",
                va="center",
                color="white" if value < 0.55 else "black",
                size=9 if len(codes) < 7 else 6,
            )
    label_ticks(axes.xaxis, states[codes], 10, **SLANTED)
    label_ticks(axes.yaxis, states[codes], 10)
    some = f"\n{len(codes)} most visited of {len(states):,} states" * (len(codes) < len(states))
    axes.set(xlabel="Next state", ylabel="State", title=f"Transitions (blank: no estimate){some}")
    figure.colorbar(image, label="Probability")
    return figure
