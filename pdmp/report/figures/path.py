"""A recorded path with the jumps that were found in it: as a whole, and in close-ups."""

from string import ascii_lowercase
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.arrays import Array, run_starts
from pdmp.detection.found_jumps import Found
from pdmp.report.figures.path_views import (
    Trace,
    View,
    beginning,
    close_ups,
    misses,
    stretch,
    whole_paths,
)
from pdmp.report.figures.style import BLUE, RED, legend_below, rows_of_panels, styled, text

_SAMPLE_GREY = "#999999"
_COLUMNS = 900  # of an envelope: about one for each line's width across the page
_MOST_DOTS = 600  # samples in a panel, beyond which they are joined by a line
_MOST_CURVES = 150  # pieces in a panel, beyond which the fitted path is an envelope too
_MOST_CROSSES = 200  # outliers in a panel
_CURVE_POINTS = 40
_BULK = (0.005, 0.995)  # quantiles of the samples, which a panel always has room for
_RUG = 0.97  # the height of the jumps' ticks, as a share of the panel


@styled
def plot_path(found: Found, given: Axes | None = None) -> Figure:
    """Draw some whole paths and close-ups of them, or on the user's axes how the first begins."""
    trace = Trace.of(found)
    if given is not None:
        view = beginning(trace)
        _draw(given, trace, view)
        given.set_title(_whole_title(trace, view), loc="left")
        given.set(xlabel=f"Time{_unit(trace)}", ylabel=_value_name(trace))
        return cast(Figure, given.figure)

    wholes = whole_paths(trace)
    rows = [[view] for view in wholes]
    rows += [row for row in (stretch(trace), close_ups(trace), misses(trace)) if row]
    heights = [1.9 if len(wholes) == 1 else 1.3] * len(wholes) + [1.6] * (len(rows) - len(wholes))
    figure, axes = rows_of_panels([len(row) for row in rows], heights)
    details = [view for row in rows[len(wholes) :] for view in row]
    for panel, view in zip(axes, wholes, strict=False):
        _draw(panel, trace, view)
        panel.set_title(_whole_title(trace, view), loc="left")
        _point_to(panel, trace, view, details)
    axes[len(wholes) - 1].set_xlabel(f"Time{_unit(trace)}")
    for letter, panel, view in zip(ascii_lowercase, axes[len(wholes) :], details, strict=False):
        _draw_detail(panel, trace, view, letter)
    figure.supylabel(_value_name(trace))
    figure.suptitle(_title(trace, len(wholes)))
    legend_below(figure, axes, 5)
    return figure


def envelope(time: Array, value: Array, linked: Array) -> tuple[Array, Array]:
    """Thin (n,) samples to a line through the least and the greatest of each column of the page.

    So no event is lost, however brief. The line has a NaN where the (n - 1,) links are broken.
    """
    if len(time) <= 2 * _COLUMNS:
        breaks = np.flatnonzero(~linked) + 1
        return np.insert(time, breaks, np.nan), np.insert(value, breaks, np.nan)
    edges = np.linspace(time[0], time[-1], _COLUMNS, endpoint=False)
    first = np.unique(np.searchsorted(time, edges))
    last = np.append(first[1:], len(time)) - 1
    low, high = np.minimum.reduceat(value, first), np.maximum.reduceat(value, first)
    rises = value[last] > value[first]
    times = np.column_stack([time[first], time[last]]).ravel()
    values = np.column_stack([np.where(rises, low, high), np.where(rises, high, low)]).ravel()
    breaks = 2 * (np.flatnonzero(~linked[last[:-1]]) + 1)
    return np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan)


def _draw_detail(panel: Axes, trace: Trace, view: View, letter: str) -> None:
    """Count the time from the view's focus, as the recording's own would need too many digits."""
    time = trace.found.paths.time
    span = time[view.stop - 1] - time[view.first]
    digits = 2 - int(np.floor(np.log10(span or 1)))
    origin = round(view.focus, digits)
    _draw(panel, trace, view, origin)
    if view.is_marked:
        panel.axvline(view.focus - origin, color="black", linewidth=0.6, linestyle=":", zorder=0)
        panel.locator_params(nbins=4)
    title = filter(None, [f"({letter}) {view.title}", _path_name(trace, view.first, 20)])
    panel.set_title(("\n" if view.is_marked else ". ").join(title), loc="left")
    unit = text(trace.found.paths.unit or "Time", 12)
    panel.set_xlabel(f"{unit} from {origin:,.{max(digits, 0)}f}")


def _draw(panel: Axes, trace: Trace, view: View, origin: float = 0.0) -> None:
    """Draw the samples of a view, its fitted path and its jumps."""
    paths, rows = trace.found.paths, slice(view.first, view.stop)
    time, value = paths.time[rows] - origin, paths.value[rows]
    linked = trace.linked[view.first : view.stop - 1]
    style: dict[str, Any] = {"color": _SAMPLE_GREY, "linewidth": 0.6, "label": "Samples"}
    if len(time) <= _MOST_DOTS:
        style |= {"marker": ".", "markersize": 3, "linewidth": 0.3}
    panel.plot(*envelope(time, value, linked), **style)

    pieces = np.arange(trace.piece[view.first], trace.piece[view.stop - 1] + 1)
    if len(pieces) <= _MOST_CURVES:
        _draw_pieces(panel, trace, view, pieces, origin)
    else:
        fitted = envelope(time, trace.fitted[rows], linked)
        panel.plot(*fitted, color=BLUE, linewidth=0.4, alpha=0.6, label="Fitted path")
    cut = trace.found.segmentation.pieces
    _draw_rug(panel, cut.end[pieces[:-1]][cut.ended[pieces[:-1]]] - origin, time)

    is_outlier = trace.is_outlier[rows]
    if len(odd := np.flatnonzero(is_outlier)):
        odd = odd[:: -(-len(odd) // _MOST_CROSSES)]
        panel.plot(time[odd], value[odd], "kx", markersize=3, mew=0.6, label="Outliers")
    _set_scale(panel, time, value, trace.fitted[rows], is_outlier)


def _draw_pieces(panel: Axes, trace: Trace, view: View, pieces: Array, origin: float) -> None:
    """Draw the flow of each of these pieces as far as it is in view, and the jumps between them."""
    segmentation, time = trace.found.segmentation, trace.found.paths.time
    cut = segmentation.pieces
    begin = np.maximum(cut.begin[pieces], time[view.first])
    end = np.minimum(cut.end[pieces], time[view.stop - 1])
    times = np.linspace(begin, end, _CURVE_POINTS)  # (points, pieces)
    flow = segmentation.path.at(pieces, times - cut.begin[pieces])
    apart = np.full(len(pieces), np.nan)
    line = (np.vstack([each, apart]).T.ravel() for each in (times - origin, flow))
    panel.plot(*line, color=BLUE, linewidth=1, label="Fitted path")
    jumps = np.flatnonzero(cut.ended[pieces[:-1]])
    at, before, after = end[jumps] - origin, flow[-1, jumps], flow[0, jumps + 1]
    if segmentation.kind == "slopes":  # where the path itself does not jump
        panel.plot(at, after, "o", color=RED, markersize=2.5)
    else:
        panel.vlines(at, before, after, RED, linewidth=0.8 if len(jumps) < 50 else 0.4)


def _draw_rug(panel: Axes, jumps: Array, time: Array) -> None:
    """Put a tick above each jump, or above each column of the page that has some."""
    if not len(jumps):
        return
    column = np.floor((jumps - time[0]) / (time[-1] - time[0]) * _COLUMNS).astype(int)
    ticks = jumps[run_starts(column)[:-1]]
    panel.plot(
        ticks,
        np.full(len(ticks), _RUG),
        "|",
        color=RED,
        markersize=5,
        markeredgewidth=1 if len(ticks) < _MOST_CURVES else 0.4,
        transform=panel.get_xaxis_transform(),
        label="Jumps found",
    )


def _set_scale(panel: Axes, time: Array, value: Array, fitted: Array, is_outlier: Array) -> None:
    """Keep far samples from flattening the path, and mark them at the panel's edge instead."""
    usual = value if is_outlier.all() else value[~is_outlier]
    low, high = np.quantile(usual, _BULK)
    low, high = min(low, fitted.min()), max(high, fitted.max())
    reach = 2 * (high - low) or np.inf
    is_below, is_above = value < low - reach, value > high + reach
    shown = value[~(is_below | is_above)]
    low, high = shown.min(initial=low), shown.max(initial=high)
    span = high - low or abs(high) or 1.0
    low, high = low - 0.12 * span, high + 0.16 * span  # room for the letters and the ticks
    for is_beyond, edge, marker in [(is_below, low, "v"), (is_above, high, "^")]:
        if len(far := time[is_beyond]):
            far = far[:: -(-len(far) // _MOST_CROSSES)]
            edges = np.full(len(far), edge)
            panel.plot(far, edges, marker, color="black", clip_on=False, label="Off the scale")
    panel.set_ylim(low, high)
    panel.margins(x=0.01)


def _point_to(panel: Axes, trace: Trace, whole: View, details: list[View]) -> None:
    """Write the letter of each close-up where it lies in a whole path. Near ones share a place."""
    time = trace.found.paths.time
    near = (time[whole.stop - 1] - time[whole.first]) / 40
    letters: dict[float, str] = {}
    for letter, view in zip(ascii_lowercase, details, strict=False):
        if whole.first <= view.first < whole.stop:
            place = next((at for at in letters if abs(at - view.focus) < near), view.focus)
            letters[place] = letters.get(place, "") + letter
    for place, label in letters.items():
        panel.text(
            place,
            0.02,
            label,
            transform=panel.get_xaxis_transform(),
            ha="center",
            va="bottom",
            fontsize=7,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
        )


def _title(trace: Trace, shown: int) -> str:
    count, paths = len(trace.jumps), len(trace.bounds) - 1
    title = "No jump found"
    if count:
        title = (
            f"{count:,} jump{'s' if count > 1 else ''} found, as {trace.found.segmentation.kind}"
        )
    if paths > 1:
        title += f", in {paths:,} paths" + (f"; {shown} are shown whole" if shown < paths else "")
    return title


def _whole_title(trace: Trace, view: View) -> str:
    return ": ".join(filter(None, [_path_name(trace, view.first, 40), view.title]))


def _path_name(trace: Trace, sample: int, longest: int) -> str:
    paths = trace.found.paths
    if paths.labels is None:
        return ""
    return f"Path {text(paths.labels[paths.trajectory[sample]], longest)}"


def _value_name(trace: Trace) -> str:
    name = trace.found.paths.name
    return f"Column {name}" if name.isdigit() else text(name, 40)


def _unit(trace: Trace) -> str:
    unit = trace.found.paths.unit
    return f" ({text(unit, 12)})" if unit else ""
