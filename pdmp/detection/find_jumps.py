"""`find_jumps`: from sampled paths to the jump table, with the figure that vouches for it."""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import DataWarning, InputError
from pdmp.core.options import with_keywords
from pdmp.detection.found_jumps import Found, found_jumps
from pdmp.detection.options import path_fields
from pdmp.detection.paths.read import read_paths
from pdmp.reading.jumps import Readable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@with_keywords(path_fields())
def find_jumps(
    source: "Readable | pd.Series | Array",
    *,
    figure: "str | PathLike[str] | Axes | None" = None,
    **options: Any,
) -> pd.DataFrame:
    """Find the jumps of sampled paths, and fit a flow to each sojourn between them.

    Args:
        source: A file or a DataFrame with a row for each sample, a list of files that are each
            a path, or an array or a Series of values.
        figure: A .png, .pdf or .svg file, or Matplotlib axes, for the path with its jumps. A
            file shows whole paths and close-ups; axes show the first 30 jumps.
        {options}

    Returns:
        The jump table, with a row for each jump and the sojourn that it begins. Its state is the
        position after that jump, and it adds position_before the next one, start_time, and the
        flow's slope or growth. For levels and slopes the state is the mode, and start_position is
        where the sojourn began. Its ``attrs`` take the flow and the notes to `estimate`.

    Raises:
        InputError: If the table cannot be read beyond doubt. It names the line and the mend.

    Warns:
        DataWarning: If few jumps are found, their number hangs on the threshold, or the fitted
            path misses the samples.

    Examples:
        >>> path = pd.DataFrame({"time": range(32), "size": [k % 10 for k in range(32)]})
        >>> pdmp.find_jumps(path)[["duration", "censored", "position_before"]].round(3)
           duration  censored  position_before
        0      10.0     False              9.5
        1      10.0     False              9.5
        2       1.5      True              1.0
    """
    require_figure(figure)
    found = found_jumps(read_paths(source, options))
    if figure is not None:
        draw_path(found, figure)
    for doubt in found.jumps.attrs["pdmp"]["warnings"]:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return found.jumps


def require_figure(figure: Any) -> None:
    """Refuse what cannot be drawn on, before a search that may take long."""
    if figure is None:
        return
    from matplotlib.axes import Axes

    is_file = isinstance(figure, str | PathLike) and Path(figure).suffix in (".png", ".pdf", ".svg")
    if not (is_file or isinstance(figure, Axes)):
        shown = str(figure) if isinstance(figure, PathLike) else figure
        raise InputError(f"The figure is a .png, .pdf or .svg file, or axes; not {shown!r}.")


def draw_path(found: Found, figure: "str | PathLike[str] | Axes") -> None:
    from pdmp.report.figures.path import plot_path
    from pdmp.report.figures.style import save_figure

    if isinstance(figure, str | PathLike):
        save_figure(plot_path(found), [Path(figure)])
    else:
        plot_path(found, figure)
