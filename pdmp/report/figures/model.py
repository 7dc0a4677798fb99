"""A model itself: a trajectory, and its transition law."""

import numpy as np
from matplotlib.figure import Figure

from pdmp.core.sojourns import Sojourns
from pdmp.models.model import Model, characteristics_of
from pdmp.models.simulate import simulate_sojourns
from pdmp.report.figures.style import (
    BLUE,
    GREY,
    RED,
    label_ticks,
    legend_below,
    panels,
    place_states,
    styled,
    text,
)

_SHOWN_JUMPS = 16


@styled
def plot_trajectory(model: Model, name: str, seed: int) -> Figure:
    sojourns = simulate_sojourns(model, 2000, seed)
    shown = _window(sojourns)
    state, duration, forced = (
        sojourns.state[shown],
        sojourns.duration[shown],
        ~sojourns.is_event[shown],
    )
    ages = duration[:, None] * np.linspace(0, 1, 40)
    times = (np.cumsum(duration) - duration)[:, None] + ages
    numeric = model.positions.dtype.kind == "f"
    codes = np.repeat(state, ages.shape[1])
    positions = model.flow(ages.ravel(), model.positions[codes]) if numeric else codes
    names = model.coordinates[:6] if numeric else ("State",)
    figure, axes = panels(len(names), 1, 2.4 if len(names) == 1 else 1.6, sharex=True, wide=True)
    for panel, coordinate, path in zip(
        axes, names, positions.reshape(len(codes), -1).T, strict=False
    ):
        path = path.reshape(ages.shape)
        panel.plot(times.T, path.T, color=BLUE)
        panel.vlines(times[:-1, -1], path[:-1, -1], path[1:, 0], GREY, "dotted", linewidth=0.8)
        ends = times[:, -1], path[:, -1]
        panel.plot(
            *(end[~forced] for end in ends), "o", color=BLUE, mfc="white", label="Unforced jump"
        )
        if forced.any():
            panel.plot(*(end[forced] for end in ends), "s", color=RED, ms=6, label="Forced jump")
        panel.set_ylabel("X(t)" if names == ("x",) else text(coordinate))
        if not numeric:
            label_ticks(panel.yaxis, model.states)
        elif (path == np.round(path)).all():
            panel.set_yticks(np.unique(path))
    axes[0].set_title(f"A trajectory of the model {text(name, 70)}")
    axes[-1].set_xlabel("Time t")
    legend_below(figure, axes)
    return figure


@styled
def plot_transition_law(model: Model, name: str, position: float | None) -> Figure:
    """By default from where the median sojourn of the first state ends."""
    first = characteristics_of(model)[0]
    before = (
        first.orbit(first.hazard.invert(np.log([2.0])))
        if position is None
        else np.array([position])
    )
    figure, (axes,) = panels(1)
    places = place_states(axes, model.states)
    width = 0.7 * (np.diff(np.sort(places)).min() if len(places) > 1 else 1)
    axes.bar(places, model.kernel(before)[0], width, color=BLUE)
    where = ", ".join(
        f"{part:.4g}" if isinstance(part, float) else text(part) for part in before.ravel()
    )
    axes.set(
        xlabel="Next state y",
        ylabel="Q({y} | x)",
        title=f"Model {text(name)}: a jump from x = {where}",
    )
    return figure


def _window(sojourns: Sojourns) -> slice:
    """Around the first forced jump, if there is one."""
    first = max(int(np.argmin(sojourns.is_event)) - _SHOWN_JUMPS // 2, 0)
    return slice(first, first + _SHOWN_JUMPS)
