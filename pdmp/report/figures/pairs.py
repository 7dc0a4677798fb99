"""The figures of a fit that concern pairs of states."""

import numpy as np
from matplotlib.figure import Figure

from pdmp.core.arrays import OrderStatistics
from pdmp.report.figures.canvas import Canvas, thinned
from pdmp.report.figures.style import COLOURS, SLANTED, label_ticks, say_empty, text

_MOST_TARGETS = 6
_MOST_ROWS = 40
_TOO_FEW = "No state was left twice; quantize the states"


def plot_nelson_aalen(canvas: Canvas) -> Figure:
    table, pairs = canvas.fit.nelson_aalen, canvas.fit.transitions
    codes = canvas.states(np.flatnonzero(canvas.visits > 1))
    if not len(codes):
        say_empty(canvas.open()[0], _TOO_FEW)
        return canvas.figure
    # Of the rows with no next state, the censored ones are those with no hazard.
    table = table[table["next_state"].notna() | (table["cumulative_hazard"] > 0)]
    state, target = (canvas.codes(table[name]) for name in ("state", "next_state"))
    pairs = pairs[np.isin(canvas.codes(pairs["state"]), codes)]
    counts = pairs["count"].groupby(canvas.codes(pairs["next_state"])).sum()
    frequent = sorted(counts.nlargest(_MOST_TARGETS).index, key=lambda code: (code < 0, code))
    for index, (panel, code) in enumerate(canvas.by_state(codes)):
        own, own_target = table[state == code], target[state == code]
        jumps = own[(own["time"] > 0) & (own["events"] > 0)].sort_values("time")
        times = OrderStatistics(jumps["time"].to_numpy(), jumps["events"].to_numpy())
        decades = (
            len(times) > 0 and times[-min(10, 1 + len(times) // 10)] > 30 * times[len(times) // 2]
        )
        for colour, each in zip(COLOURS, frequent, strict=False):
            if not len(steps := own[own_target == each]):
                continue
            shown = steps.iloc[thinned(len(steps))][["time", "cumulative_hazard", "lower", "upper"]]
            time, hazard, lower, upper = np.vstack([np.zeros(4), shown])[int(decades) :].T
            label = f"To {'unknown' if each < 0 else text(canvas.labels[each], 20)}"
            dashes = ["-", "--", ":", "-."][index % 4] if canvas.overlaid else "-"
            if canvas.overlaid:
                label = f"{canvas.name(code)}, t{label[1:]}"
            panel.step(time, hazard, dashes, where="post", color=colour, linewidth=1.1, label=label)
            panel.fill_between(
                time, lower, upper, step="post", color=colour, alpha=0.18, linewidth=0
            )
        drawn = table[np.isin(state, codes)] if canvas.overlaid else own
        highest = drawn["cumulative_hazard"].to_numpy().max(initial=0)
        panel.set(xlabel=canvas.time_label, ylim=(0, 1.3 * highest or 1))
        if decades:
            panel.set_xscale("log")
    title = f"Nelson–Aalen given the next state, with {canvas.percent} intervals"
    if len(counts) > _MOST_TARGETS:
        title += f"\nThe {_MOST_TARGETS} commonest next states"
    return canvas.finish(title, "Cumulative hazard", 6)


def plot_transitions(canvas: Canvas) -> Figure:
    (axes,), table = canvas.open(height=3.4), canvas.fit.transitions
    if table["probability"].isna().all():
        say_empty(axes, _TOO_FEW if len(table) else "No sojourn was completed")
        return canvas.figure
    state, target = (canvas.codes(table[name]) for name in ("state", "next_state"))
    rows = columns = np.sort(canvas.states(np.arange(len(canvas.labels)), _MOST_ROWS))
    if canvas.chosen is not None:
        columns = np.union1d(rows, target[np.isin(state, rows) & (target >= 0)])
    shown = np.isin(state, rows) & np.isin(target, columns)
    matrix = np.full((len(rows), len(columns)), np.nan)
    cells = np.searchsorted(rows, state[shown]), np.searchsorted(columns, target[shown])
    matrix[cells] = table["probability"][shown]
    highest = 1 if len(columns) <= 10 else np.nanmax(matrix, initial=1e-9)
    image = axes.imshow(matrix, cmap="cividis", vmin=0, vmax=highest, interpolation="none")
    for row, column in np.argwhere(~np.isnan(matrix)) if len(columns) <= 10 else []:
        value, size = matrix[row, column], 9 if len(columns) < 7 else 6
        colour = "white" if value < 0.55 else "black"
        axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=size)
    label_ticks(axes.xaxis, canvas.labels[columns], 10, **SLANTED)
    label_ticks(axes.yaxis, canvas.labels[rows], 10)
    title = "Transitions (blank: no estimate)"
    if canvas.chosen is None and len(rows) < len(canvas.labels):
        title += f"\n{len(rows)} most visited of {len(canvas.labels):,} states"
    axes.set(xlabel="Next state", ylabel="State", title=title)
    axes.figure.colorbar(image, ax=axes, label="Probability")
    return canvas.figure
