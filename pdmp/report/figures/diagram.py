"""The states as a diagram, with how often each transition was seen."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.arrays import Array
from pdmp.report.figures.canvas import Canvas
from pdmp.report.figures.style import BLUE, GREY, say_empty

_MOST_STATES = 6
_MOST_ARROWS = 12
_BEND = 0.13


def plot_diagram(canvas: Canvas) -> Figure:
    (axes,), table = canvas.open(height=3.8), canvas.fit.transitions
    state, target = (canvas.codes(table[name]) for name in ("state", "next_state"))
    count, known = table["count"].to_numpy(), target >= 0
    reached = np.bincount(target[known], count[known], len(canvas.labels))
    codes = np.sort(np.argsort(-np.maximum(canvas.visits, reached), kind="stable")[:_MOST_STATES])
    codes = codes if canvas.chosen is None else canvas.chosen
    arrows = np.flatnonzero(np.isin(state, codes) & np.isin(target, codes))
    if not len(arrows) or canvas.visits.max() < 2:
        say_empty(axes, "No transition to show")
        return canvas.figure
    angles = np.pi - 2 * np.pi * np.arange(len(codes)) / len(codes)
    places = dict(zip(codes, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    box = {"boxstyle": "round,pad=0.4", "facecolor": "#dcebf5", "edgecolor": BLUE}
    nodes = {}
    for code, place in places.items():
        label = canvas.name(code, prefixed=False)
        label += f"\nn = {canvas.visits[code]:,}" if canvas.visits[code] else ""
        if again := count[(state == code) & (target == code)].sum():
            label += f"\n{again:,} to itself"
        nodes[code] = axes.text(
            place[0], place[1], label, ha="center", va="center", size=8, bbox=box
        )
    moves = arrows[state[arrows] != target[arrows]]
    shown = moves[np.argsort(-count[moves], kind="stable")[:_MOST_ARROWS]]
    for row in shown:
        ends = state[row], target[row]
        style: dict[str, object] = {
            "patchA": nodes[ends[0]].get_bbox_patch(),
            "patchB": nodes[ends[1]].get_bbox_patch(),
        }
        style["linewidth"] = 0.6 + 1.4 * count[row] / count[shown].max()
        _draw_arrow(axes, places[ends[0]], places[ends[1]], f"{count[row]:,}", style)
    axes.scatter(np.cos(angles), np.sin(angles), s=0)
    title = "Transitions seen"
    title += f"; the {len(shown)} commonest" if len(shown) < len(moves) else ""
    if len(codes) < len(canvas.labels):
        title += f"\namong {len(codes)} of {len(canvas.labels):,} states"
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.3), aspect="equal", title=title, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return canvas.figure


def _draw_arrow(
    axes: Axes, start: Array, stop: Array, label: str, style: dict[str, object]
) -> None:
    style |= {"arrowstyle": "-|>", "color": GREY, "connectionstyle": f"arc3,rad={_BEND}"}
    axes.annotate("", tuple(stop), tuple(start), arrowprops=style | {"shrinkB": 4}, zorder=4)
    # Off the middle, where arrows across the circle would all meet.
    along, step = 0.4, stop - start
    place = start + along * step + 2 * along * (1 - along) * _BEND * np.array([step[1], -step[0]])
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(place[0], place[1], label, ha="center", va="center", size=7, bbox=box, zorder=5)
