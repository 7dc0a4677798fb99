"""The figures of a fit that concern how long the sojourns of each state last."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.arrays import Array, running_integral
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns
from pdmp.counting.kaplan_meier import survival_table
from pdmp.report.figures.canvas import Canvas, thinned
from pdmp.report.figures.style import BLUE, COLOURS, GREY, RED, say_empty, text

_TOO_FEW = "No state was left twice; quantize the states"


def plot_survival(canvas: Canvas) -> Figure:
    if (together := _all_together(canvas)) is not None:
        curves, among = [("All states together", together, 0.0)], _forced_jumps(canvas)
    else:
        table, codes = canvas.fit.survival, canvas.states(_repeated(canvas), len(COLOURS))
        state, among = canvas.codes(table["state"]), canvas.among(codes)
        starts = _first_ages(canvas)
        curves = [(canvas.name(code), table[state == code], starts[code]) for code in codes]
    (axes,) = canvas.open(height=3.0)
    if not curves:
        say_empty(axes, _TOO_FEW)
        return canvas.figure
    decades = spans_decades(pd.concat(own for _, own, _ in curves))
    for colour, (label, own, start) in zip(cycle(COLOURS), curves):
        steps = own[["time", "survival", "lower", "upper"]]
        draw_steps(axes, steps, 1, decades, colour, label, start=min(start, own["time"].min()))
    axes.set(xlabel=canvas.time_label, ylabel="Chance of no jump yet", ylim=(0, 1.02))
    return canvas.finish(f"Kaplan–Meier, with {canvas.percent} intervals{among}")


def plot_durations(canvas: Canvas) -> Figure:
    """The bars are Kaplan–Meier's, so that censoring and late entry do not distort them."""
    if (together := _all_together(canvas)) is not None:
        return _plot_all_durations(canvas, together)
    table, curves, codes = canvas.fit.survival, canvas.fit.curves, canvas.states(_repeated(canvas))
    state, of_curve = canvas.codes(table["state"]), canvas.codes(curves["state"])
    if "likelihood" in canvas.fit.tables and canvas.chosen is None:
        codes = canvas.states(np.intersect1d(_repeated(canvas), of_curve))
    forced = canvas.fit.summary["forced"].to_numpy() > 0
    for index, (panel, code) in enumerate(canvas.by_state(codes)):
        own, curve = table[state == code], curves[of_curve == code]
        own = own[:-1] if forced[code] else own  # which is no density
        if not (own["time"][own["jumps"] > 0] > 0).any():
            if not canvas.overlaid:
                say_empty(panel, "No unforced jump took any time")
            continue
        decades = spans_decades(table[np.isin(state, codes)] if canvas.overlaid else own)
        mixture = _mixture(canvas, code)
        decades = decades or (len(mixture) > 1 and not canvas.overlaid)
        start = _first_ages(canvas)[code]
        bars, edges = _bars(own, start, decades)
        time, density = _density(curve)
        if len(mixture):  # exactly, and for the sojourns that outlast any dead time
            time = np.geomspace(max(edges[0], 1e-4 * edges[-1] * (not decades)), edges[-1], 300)
            taus, areas = mixture.T[:, :, None]
            parts = areas / taus * np.exp(-time / taus) / (areas * np.exp(-start / taus)).sum()
            density = parts.sum(axis=0)
        if canvas.overlaid:
            colour, label = COLOURS[index % len(COLOURS)], canvas.name(code)
            panel.stairs(bars, edges, color=colour, alpha=0.25, fill=True)
        else:
            colour, label = BLUE, _label_of_curve(canvas)
            panel.stairs(
                bars, edges, color=GREY, alpha=0.35, fill=True, label=_label_of_bars(canvas)
            )
        peak = _draw_density(panel, time, density, edges, decades, color=colour, label=label)
        if not canvas.overlaid:
            panel.set_ylim(0, 1.1 * max(bars.max(), min(peak, 2 * bars.max())))
        _label_histogram(panel, canvas, decades)
        if len(mixture) > 1 and not canvas.overlaid:
            # Sigworth and Sine's display, on which every bar is equally noisy.
            lines = panel.plot(time, (parts * time * np.log(10)).T, "--", color=RED, linewidth=0.8)
            lines[0].set_label("Its components")
            panel.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
            panel.set_ylabel("Share a decade (root scale)")
    if not len(codes):
        say_empty(canvas.axes[0], _TOO_FEW)
    title = f"Durations ({canvas.fit.method})"
    if canvas.corrected:  # as overlaid states fill the legend
        title += "\nThe curves are corrected, and the bars are not"
    return canvas.finish(title + _whose_curves(canvas, codes))


def draw_durations(
    axes: Axes, canvas: Canvas, steps: pd.DataFrame, curve: pd.DataFrame, colour: str, label: str
) -> None:
    """Draw the histogram of one Kaplan–Meier curve, under the density of a rate."""
    decades = spans_decades(steps)
    bars, edges = _bars(steps, curve["time"].min() if len(curve) else 0, decades)
    axes.stairs(bars, edges, color=colour, alpha=0.25, fill=True)
    _draw_density(axes, *_density(curve), edges, decades, color=colour, label=label)
    _label_histogram(axes, canvas, decades)


def _first_ages(canvas: Canvas) -> Array:
    """Give by state the first age observed, which is 0 without late entry."""
    rates = canvas.fit.rates
    return np.asarray(rates.get("observed_from", 0 * rates["visits"]).fillna(0), dtype=float)


def _forced_jumps(canvas: Canvas) -> str:
    return "\nA forced jump counts as censoring" if canvas.fit.summary["forced"].any() else ""


def _label_of_bars(canvas: Canvas) -> str:
    return "As found, uncorrected" if canvas.corrected else "Observed"


def _label_of_curve(canvas: Canvas) -> str:
    return f"From the {'corrected' if canvas.corrected else 'fitted'} rate"


def _whose_curves(canvas: Canvas, codes: Array) -> str:
    if canvas.typical:
        return f"\nThe curves are for a {text(canvas.typical)}, and the bars pool all"
    if "likelihood" in canvas.fit.tables and canvas.fit.exposure.empty:
        return canvas.setting() or "\nThe curves are for a typical start"
    return canvas.among(codes)


def _plot_all_durations(canvas: Canvas, steps: pd.DataFrame) -> Figure:
    (axes,), decades, curves = canvas.open(), spans_decades(steps), canvas.fit.curves
    bars, edges = _bars(steps, 0, decades)
    axes.stairs(bars, edges, color=GREY, alpha=0.35, fill=True, label=_label_of_bars(canvas))
    if curves["state"].nunique() == 1:  # the rate does not depend on the position
        time, density = _density(curves)
        label = ", ".join(filter(None, [_label_of_curve(canvas), text(canvas.typical)]))
        _draw_density(axes, time, density, edges, decades, color=BLUE, label=label)
    _label_histogram(axes, canvas, decades)
    return canvas.finish("Durations, from all states together")


def _draw_density(
    axes: Axes, time: Array, density: Array, edges: Array, decades: bool, **style: Any
) -> float:
    """Over the bars, and on their scale. Returns its highest value."""
    density = density * (time * np.log(10) if decades else 1)
    seen = (time >= edges[0] * decades) & (time <= edges[-1])
    axes.plot(time[seen], density[seen], **style)
    return float(density.max(initial=0))


def _label_histogram(axes: Axes, canvas: Canvas, decades: bool) -> None:
    axes.set(xlabel=canvas.time_label, xscale="log" if decades else "linear")
    axes.set_ylabel("Share a decade" if decades else "Density")


def _density(curve: pd.DataFrame) -> tuple[Array, Array]:
    time, rate = curve["time"].to_numpy(), np.maximum(curve["rate"].to_numpy(), 0)
    return time, rate * np.exp(-running_integral(rate, time)) if len(time) else rate


def _all_together(canvas: Canvas) -> pd.DataFrame | None:
    """Kaplan–Meier for a continuum, where no state has sojourns enough of its own."""
    if not canvas.continuous or canvas.chosen is not None:
        return None
    rows = canvas.fit.residuals
    if not ((rows["duration"] > 0) & ~rows["censored"]).any():
        return None
    ends = rows["duration"].to_numpy(), np.where(rows["censored"], CENSORED, 0)
    entry, weight = (
        rows[name].to_numpy() if name in rows else None for name in ("observed_from", "case_weight")
    )
    state = np.zeros(len(rows), np.intp)
    sojourns = Sojourns(np.zeros(1), np.full(1, np.inf), state, *ends, entry=entry, weight=weight)
    return pd.DataFrame(survival_table(sojourns, canvas.fit.confidence, np.ones(1)))


def _bars(steps: pd.DataFrame, start: float, decades: bool) -> tuple[Array, Array]:
    edges = _edges(steps[steps["jumps"] > 0], start, decades)
    left = np.append(1, steps["survival"])[np.searchsorted(steps["time"], edges, "right")]
    left[0] = left[0] if decades else 1
    return -np.diff(left) / np.diff(np.log10(edges) if decades else edges), edges


def _mixture(canvas: Canvas, code: int) -> Array:
    """The (components, 2) time constants and areas, if a state's durations have that law."""
    table = canvas.fit.parameters
    if table is None or "next_state" in table or len(canvas.fit.table("effects")):
        return np.empty((0, 2))
    own = table[canvas.codes(table["state"]) == code] if "state" in table else table
    found = [own["estimate"][own["parameter"].str.fullmatch(rf"{k}\d")] for k in ("tau", "area")]
    whole = len(found[0]) == len(found[1]) == len(own) / 2 and own["estimate"].notna().all()
    return np.column_stack(found) if whole else np.empty((0, 2))


def spans_decades(table: pd.DataFrame) -> bool:
    """Whether a linear axis would squeeze half of the jumps into its first thirtieth."""
    jumps = table[(table["time"] > 0) & (table["jumps"] > 0)]
    if jumps.empty:
        return False
    middle, late = np.quantile(
        jumps["time"], [0.5, 0.99], weights=jumps["jumps"], method="inverted_cdf"
    )
    return bool(late > 30 * middle)


def _repeated(canvas: Canvas) -> Array:
    return canvas.ever_left(np.flatnonzero(canvas.visits > 1))


def _edges(jumps: pd.DataFrame, start: float, decades: bool) -> Array:
    jumps = jumps[jumps["time"] > 0]
    times, counts = jumps["time"].to_numpy(), jumps["jumps"].to_numpy()
    low, high = np.quantile(times, [0.002, 0.998], weights=counts, method="inverted_cdf")
    number = int(np.clip(counts.sum() ** 0.5, 4, 50)) + 1
    if decades:
        edges = np.geomspace(0.99 * low, high, number)
    else:
        start = start if start < high else 0
        # Bars that begin far below the first jump would be few where it matters.
        edges = np.linspace(max(start, times[0] - (high - times[0] or high) / 10), high, number)
    if counts.sum() > 1.5 * len(times) > 3:  # rounded, so a bar must hold whole steps
        step = np.diff(times).min()
        width = step * max(round((edges[1] - edges[0]) / step), 1)
        edges = edges if decades else np.arange(edges[0], high + width + step, width)
        snapped = times[0] + step * (np.floor((edges[1:] - times[0]) / step + 1e-6) + 0.5)
        edges = np.unique(np.append(edges[0], snapped[snapped > edges[0]]))
    return edges


def draw_steps(
    axes: Axes,
    steps: pd.DataFrame,
    begins: int,
    decades: bool,
    colour: str,
    label: str,
    dashes: str = "-",
    start: float = 0.0,
) -> None:
    """Draw a step function with its bounds, which has the value `begins` at the age `start`."""
    if steps.empty:
        return
    points = np.vstack([[start, begins, begins, begins], steps.iloc[thinned(len(steps))]])
    time, value, lower, upper = points[(points[:, 0] > 0) | (not decades)].T
    axes.step(time, value, dashes, where="post", color=colour, linewidth=1.1, label=label)
    axes.fill_between(time, lower, upper, step="post", color=colour, alpha=0.18, linewidth=0)
    if decades:
        axes.set_xscale("log")
