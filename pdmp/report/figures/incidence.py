"""The figure of competing jumps: the chance that each kind has come by each time."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from pdmp.core.sojourns import CAUSE
from pdmp.inference.breakdown import GROUP
from pdmp.inference.fit.result import analysis_behind
from pdmp.report.answer.section import cause_name
from pdmp.report.figures.canvas import DASHES, MOST_PANELS, Canvas
from pdmp.report.figures.sojourns import draw_steps, spans_decades
from pdmp.report.figures.style import COLOURS, say_empty, text

_MOST_OUTCOMES = 6


def plot_incidence(canvas: Canvas) -> Figure:
    """Draw a panel for each state, or with groups for each group in it, and a curve for each way
    to leave it. The table is that of `Breakdown.incidence`, which knows of causes and modes."""
    analysis = analysis_behind(canvas.fit)
    (outcome,), groups = analysis.breakdown.outcomes, analysis.breakdown.groups
    table = canvas.fit.incidence
    if outcome != "next_state" or groups is not None or canvas.continuous:
        table = canvas.frame("cause_incidence")
    table = table.assign(label=_labels(table[outcome], outcome)).drop(columns=outcome)
    places, among = canvas.strata(table, MOST_PANELS // (1 if groups is None else len(groups)))
    if not places:
        say_empty(canvas.open()[0], "No sojourn was completed")
        return canvas.figure
    shown = pd.concat([part for _, part in places])
    counts = shown.groupby("label", sort=False)["jumps"].sum()
    frequent = counts.index[counts.index.isin(counts.nlargest(_MOST_OUTCOMES).index)]
    cells = [(name, part, part) for name, part in places]
    if groups is not None:
        cells = [
            (", ".join(filter(None, [name, text(group, 24)])), own, part)
            for name, part in places
            for group, own in part.groupby(GROUP, sort=False)
        ]
    axes = canvas.open(len(cells), columns=2 if groups is not None and len(groups) == 2 else 3)
    for index, (panel, (name, own, whole)) in enumerate(zip(cycle(axes), cells)):
        decades = spans_decades(shown if canvas.overlaid else whole)
        dashes = DASHES[index % len(DASHES) if canvas.overlaid else 0]
        for colour, label in zip(COLOURS, frequent, strict=False):
            steps = own[own["label"] == label][["time", "incidence", "lower", "upper"]]
            if len(steps):  # carried on to the last jump of any kind
                steps = pd.concat([steps, steps[-1:].assign(time=own["time"].max())])
            label = f"{name}: {label}" if canvas.overlaid else label
            draw_steps(panel, steps, 0, decades, colour, label, dashes)
        panel.set(xlabel=canvas.time_label, ylim=(0, 1.02), title="" if canvas.overlaid else name)
        if groups is not None and not (decades or canvas.overlaid):
            panel.set_xlim(0, 1.03 * whole["time"].max() or None)  # so that they can be compared
    title = f"Cumulative incidence, with {canvas.percent} intervals{among}"
    if len(counts) > _MOST_OUTCOMES:
        title += f"\nThe {_MOST_OUTCOMES} commonest {outcome.replace('_', ' ')}s"
    return canvas.finish(title, "Chance of that jump by then", 6)


def _labels(column: pd.Series, outcome: str) -> pd.Series:
    codes, distinct = pd.factorize(column)
    names = [
        text(cause_name(each), 20) if outcome == CAUSE else f"To {text(each, 20)}"
        for each in [*distinct, "unknown"]
    ]
    # Two long names may be shortened alike, and must still be two curves.
    names = [f"{k} ({n + 1})" if names.count(k) > 1 else k for n, k in enumerate(names)]
    return pd.Series(pd.Series(names).to_numpy()[codes], column.index)
