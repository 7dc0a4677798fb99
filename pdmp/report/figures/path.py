"""A recorded path, with the jumps that were found in it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.detection.found_jumps import Found
from pdmp.report.figures.style import BLUE, GREY, RED, legend_below, panels, styled, text

_MOST_PATHS, _MOST_PIECES, _MOST_SAMPLES = 4, 30, 4000


@styled
def plot_path(found: Found, given: Axes | None = None) -> Figure:
    """The beginning of the first few paths, as far as their jumps can be told apart."""
    paths, codes = found.paths, np.unique(found.paths.trajectory)
    cut, path = found.segmentation.pieces, found.segmentation.path
    table = pd.DataFrame(
        {
            "trajectory": paths.trajectory[cut.first],
            "begin": cut.begin,
            "end": cut.end,
            "ended": cut.ended,
        }
    )
    figure, axes = (
        (given.figure, [given])
        if given
        else panels(min(len(codes), _MOST_PATHS), 1, 1.6 if len(codes) > 1 else 2.4, wide=True)
    )
    for panel, code in zip(axes, codes, strict=False):
        pieces = table[table["trajectory"] == code].head(_MOST_PIECES)
        rows = np.flatnonzero((paths.trajectory == code) & (paths.time <= pieces["end"].max()))
        odd, rows = (
            np.intersect1d(rows, found.segmentation.outliers),
            rows[:: len(rows) // _MOST_SAMPLES + 1],
        )
        panel.plot(
            paths.time[rows], paths.value[rows], ".", color=GREY, markersize=2, label="Samples"
        )
        if len(odd):
            panel.plot(paths.time[odd], paths.value[odd], "x", color="black", label="Outliers")
        ages = np.outer(np.linspace(0, 1, 30), pieces["end"] - pieces["begin"])
        flow = path.at(pieces.index.to_numpy(), ages)
        panel.plot(ages + pieces["begin"].to_numpy(), flow, color=BLUE, linewidth=1)[0].set_label(
            "Fitted flow"
        )
        jumps = pieces[pieces["ended"]]
        before, after = (
            flow[-1, pieces["ended"]],
            path.at(jumps.index.to_numpy() + 1, np.zeros(len(jumps))),
        )
        panel.vlines(jumps["end"], before, after, RED, linewidth=1, label="Jumps found")
        panel.set_ylabel(f"Column {paths.name}" if paths.name.isdigit() else text(paths.name, 24))
        if paths.labels is not None:
            panel.set_title(f"Path {text(paths.labels[code], 70)}", loc="left")
    axes[-1].set_xlabel(f"Time ({text(paths.unit)})" if paths.unit else "Time")
    if given is None:
        shown = (
            "; the start of the first paths is shown"
            if len(table) > len(axes) * _MOST_PIECES or codes[len(axes) :].size
            else ""
        )
        figure.suptitle(f"{table['ended'].sum():,} jumps found{shown}")
        legend_below(figure, axes)  # type: ignore[arg-type]
    return figure  # type: ignore[return-value]
