"""The look that all figures share, and how they are saved."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec
from unicodedata import east_asian_width

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.arrays import Array
from pdmp.core.atomic import atomic_path
from pdmp.core.errors import is_number
from pdmp.core.labels import show_state
from pdmp.report.figures import EMPTY
from pdmp.report.figures.fonts import drawable, fall_back

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
BLUE, RED = COLOURS[:2]
GREY = "#666666"
MARKERS = "os^DvP*X"
SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
WIDTH = 7.0  # inches: two columns of a journal
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "figure.labelsize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_foreign_labels: set[str] = set()  # until there is one, no figure need be searched for them
_Arguments = ParamSpec("_Arguments")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows itself in a notebook that never imported pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    @wraps(draw)
    def in_style(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Figure:
        with mpl.rc_context(_STYLE):
            figure = draw(*arguments, **keywords)
            if _foreign_labels:
                fall_back(figure)
            return figure

    return in_style


def panels(
    count: int, columns: int = 3, height: float = 2.6, wide: bool = False, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    count = max(count, 1)
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    rows = -(-count // columns)
    width = WIDTH if count > 1 or wide else 0.7 * WIDTH
    figure = _Figure(figsize=(width, 0.6 + height * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
    for spare in grid[count:]:
        spare.remove()
    return figure, list(grid[:count])


def rows_of_panels(counts: Sequence[int], heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Make a wide figure whose rows have so many panels each, and these heights in inches."""
    figure = _Figure(figsize=(WIDTH, 0.6 + sum(heights)), layout="constrained")
    columns = int(np.lcm.reduce(counts))
    grid = figure.add_gridspec(len(counts), columns, height_ratios=heights)
    return figure, [
        figure.add_subplot(grid[row, first : first + columns // count])
        for row, count in enumerate(counts)
        for first in range(0, columns, columns // count)
    ]


def save_figure(figure: Figure, paths: Iterable[str | Path]) -> None:
    for path in map(Path, paths):
        with atomic_path(path) as partial:
            write_figure(figure, partial, path.suffix[1:])


def write_figure(figure: Figure, target: Any, form: str) -> None:
    with mpl.rc_context(_STYLE), _lean_fonts():
        metadata: Any = {"CreationDate": None} if form == "pdf" else None
        if form == "png" and is_empty(figure):
            metadata = {"Comment": EMPTY}
        figure.savefig(target, format=form, dpi=200, metadata=metadata)
        figure.set_layout_engine(None)  # laid out once is enough


@contextmanager
def _lean_fonts() -> Iterator[None]:
    """A PDF's glyphs are placed already, yet parsing the font's rules for that is half its cost."""
    from fontTools import subset

    class Subsetter(subset.Subsetter):
        def subset(self, font: Any) -> None:
            for table in {"GSUB", "GPOS", "GDEF", "MATH", "kern"} & set(font.keys()):
                del font[table]
            super().subset(font)

    usual, subset.Subsetter = subset.Subsetter, Subsetter
    try:
        yield
    finally:
        subset.Subsetter = usual


def text(label: Any, longest: int = 40) -> str:
    """A user's label, short enough to fit, and never read as mathematics."""
    if isinstance(label, tuple):
        parts = (f"{part:.4g}" if isinstance(part, float) else str(part) for part in label)
        label = f"({', '.join(parts)})"
    shown = f"{label:.5g}" if isinstance(label, float) else " ".join(show_state(label).split())
    if not shown.isascii():
        _foreign_labels.add(shown)
        # Such characters are twice as wide, or are spelt out.
        while len(drawable(shown)) + sum(east_asian_width(c) == "W" for c in shown) > max(
            longest, 9
        ):
            shown = shown.removesuffix("…")[:-1] + "…"
    if len(shown) > longest:  # labels often differ only at their end
        shown = f"{shown[: longest // 2]}…{shown[longest // 2 + 1 - longest :]}"
    # Matplotlib leaves a label out of the legend if it begins with an underscore.
    shown = f" {shown}" if shown.startswith("_") else shown
    return drawable(shown).replace("$", r"\$")


def is_geometric(times: Array) -> bool:
    """Tell whether a curve's rising times were spaced for a logarithmic axis."""
    return bool(len(times) > 3 and times[-1] - times[-2] > 10 * (times[2] - times[1]))


def place_states(axes: Axes, states: Sequence[Any] | Array) -> Array:
    """Where the states go on the horizontal axis: at their values, or in a labelled row."""
    axes.set_xlabel("State")
    if all(is_number(state) for state in states):
        places = np.array(states, dtype=float)
        if len(places) <= 6 and (
            len(places) < 2 or np.diff(np.sort(places)).min() > np.ptp(places) / 10
        ):
            axes.set_xticks(places, [text(state) for state in states])
        return places
    crowded = sum(len(text(state)) + 2 for state in states) > 30
    slant = SLANTED if len(states) <= 10 else {"rotation": 90}  # or the labels would overlap
    label_ticks(axes.xaxis, states, **(slant if crowded else {}))
    axes.set_xlim(-0.6, len(states) - 0.4)
    return np.arange(len(states), dtype=float)


def label_ticks(axis: Any, states: Sequence[Any] | Array, most: int = 20, **style: Any) -> None:
    ticks = range(0, len(states), -(-len(states) // most) or 1)
    axis.set_ticks(ticks, [text(states[tick], 18) for tick in ticks], **style)


def series_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[(index + index // 8) % len(MARKERS)],
    }


def legend_below(figure: Figure, axes: Iterable[Axes], columns: int = 4) -> None:
    entries: dict[str, Any] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    if entries:
        fitting = 17 * figure.get_figwidth() // (max(map(len, entries)) + 8)
        columns = int(np.clip(fitting, 1, columns))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def is_empty(figure: Figure) -> bool:
    """Tell whether each panel only says why it has nothing to show."""
    return all(axes.get_label() == EMPTY for axes in figure.axes)


def say_empty(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()
    axes.set_label(EMPTY)
