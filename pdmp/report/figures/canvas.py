"""Which states of a fit are drawn, and on which axes: our own, or the user's."""

from collections.abc import Iterator
from itertools import cycle
from textwrap import fill
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import ONLY_STATE, find_state, labelled_frame
from pdmp.core.sojourns import CAUSE
from pdmp.estimators.regression.setting import TYPICAL_COVARIATES
from pdmp.estimators.regression.strata import stratum_name
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.report.answer.section import (
    PLACES,
    STRATA,
    cause_name,
    has_one_start,
    is_continuous,
    is_corrected,
    is_regression,
    percent,
)
from pdmp.report.answer.terms import random_name
from pdmp.report.figures.style import legend_below, panels, text
from pdmp.report.words import per_unit

MOST_PANELS = 12
DASHES = ["-", "--", ":", "-."]
_MOST_STEPS = 500


class Canvas:
    """States are known by their codes, which are their rows in the fit's rates."""

    def __init__(self, fit: Fit, states: Any, ax: Any) -> None:
        self.fit, self.labels = fit, fit.rates["state"].to_numpy()
        self.visits = fit.rates["visits"].to_numpy()
        self.percent = percent(fit)
        self.corrected = is_corrected(fit)
        self.method = f"{fit.method}, corrected" if self.corrected else fit.method
        self.typical = f"typical {random_name(fit)}" if random_name(fit) else ""
        whose = f"\nof a {text(self.typical)}" if self.typical else ""
        self.rate_label = f"Jump rate ({text(per_unit(fit.time_unit))}){whose}"
        unit = f" ({text(fit.time_unit)})" if fit.time_unit else ""
        self.time_label = f"Time since jump{unit}"
        self.chosen = None if states is None else self._find(states)
        self.continuous = is_continuous(fit)
        self.together = False  # whether all states share one panel
        self._given = None if ax is None else list(np.ravel(ax))
        if self._given is not None and not all(
            isinstance(each, Axes) for each in self._given or [0]
        ):
            raise InputError(f"ax is Matplotlib axes, or a list of them, not {ax!r}.")

    def codes(self, column: pd.Series) -> Array:
        """Of a column of labels; -1 where it is empty."""
        rows, distinct = pd.factorize(column)
        code = {label: index for index, label in enumerate(self.labels)}
        return np.array([code.get(label, -1) for label in distinct] + [-1])[rows]

    def states(self, available: Array, most: int = MOST_PANELS) -> Array:
        """The user's choice, or else the most visited of these, in their order."""
        if self.chosen is not None:
            return self.chosen
        return np.sort(available[np.argsort(-self.visits[available], kind="stable")[:most]])

    def ever_left(self, codes: Array) -> Array:
        """Drop the states that no jump ends, such as death, unless that is all of them."""
        is_left = (self.visits > self.fit.summary["censored"].to_numpy())[codes]
        return codes[is_left] if is_left.any() else codes

    def frame(self, name: str) -> pd.DataFrame:
        """Give a table of the analysis, even if the fit does not list it."""
        return labelled_frame(analysis_behind(self.fit).table(name), self.labels)

    def strata(
        self, table: pd.DataFrame, most: int = MOST_PANELS
    ) -> tuple[list[tuple[str, pd.DataFrame]], str]:
        """Part a table by its strata, with a title for each, and say if some were left out.

        They are those of the user's states, or else the longest. A lone stratum has no title.
        """
        strata = table.filter(STRATA).dropna(axis=1, how="all")
        if strata.empty:
            return [("", table)] if len(table) else [], ""
        parts = [part for _, part in table.groupby(list(strata), sort=False, dropna=False)]
        count, among = len(parts), ""
        if self.chosen is not None and "state" in strata:
            parts = [part for part in parts if self.codes(part["state"][:1])[0] in self.chosen]
        elif count > most:
            longest = np.argsort([-len(part) for part in parts], kind="stable")[: max(most, 1)]
            parts = [parts[k] for k in np.sort(longest)]
            among = f"\n{len(parts)} of {count:,} are shown"
        if count == 1 and has_one_start(self.fit):
            return [("", part) for part in parts], among
        if list(strata) == ["state"]:
            return [(self.name(self.codes(part["state"][:1])[0]), part) for part in parts], among
        return [(stratum_names(part[:1]).iloc[0], part) for part in parts], among

    def setting(self) -> str:
        """For a title, the values of any covariates that the fit's own curves are for."""
        notes = analysis_behind(self.fit).notes if is_regression(self.fit) else []
        told = [text(note.text, 160) for note in notes if note.code == TYPICAL_COVARIATES]
        return "".join(f"\n{fill(each, 70)}" for each in told)

    def open(self, count: int = 1, height: float | None = None, columns: int = 3) -> list[Axes]:
        """A panel for each of `count` things, unless the user gave a single one for all."""
        if self._given is None and self.together:
            self.figure, self.axes = panels(1, height=3.0)
        elif self._given is None:
            self.figure, self.axes = panels(count, columns, height or (2.6 if count < 4 else 1.9))
        elif 1 < len(self._given) < count:
            raise InputError(f"Give one axes or {count}, not {len(self._given)}; or choose states.")
        else:
            self.axes = self._given[: max(count, 1)]
            self.figure = cast(Figure, self.axes[0].get_figure(root=True))
        self.overlaid = len(self.axes) < count
        return self.axes

    def by_state(self, codes: Array) -> Iterator[tuple[Axes, int]]:
        for panel, code in zip(cycle(self.open(len(codes))), codes):
            if not self.overlaid:
                apart = "\n" if max(len(self.name(each)) for each in codes) > 16 else " "
                count = "" if self.continuous else f"{apart}(n = {self.visits[code]:,})"
                panel.set_title(self.name(code) + count)
            yield panel, code

    def name(self, code: int, prefixed: bool = True) -> str:
        grid, label = self.fit.grid, self.labels[code]
        for cell in [] if grid is None else grid[grid["state"] == label].itertuples():
            return f"{cell.lower:.3g} to {cell.upper:.3g}"
        if isinstance(label, str) and label == ONLY_STATE and has_one_start(self.fit):
            return "All sojourns"  # as the data name no state
        prefix = "From " if self.continuous else "State "
        return (prefix if prefixed else "") + text(label, 20)

    def among(self, codes: Array) -> str:
        """For a title, if states were left out unasked."""
        count = len(self.ever_left(np.flatnonzero(self.visits > 1)))
        if self.chosen is not None or len(codes) >= count:
            return ""
        return f"\n{len(codes)} most visited of {count:,} states"

    def finish(self, title: str, ylabel: str | None = None, columns: int = 4) -> Figure:
        """A user's figure may hold other things, so there we write only on the axes."""
        if self._given is None:
            self.figure.suptitle(title)
            if ylabel:
                self.figure.supylabel(ylabel)
            legend_below(
                self.figure, self.axes, columns if len(self.axes) > 1 else columns // 2 + 1
            )
        elif self.axes[0].get_legend_handles_labels()[0]:
            self.axes[0].legend()
            self.axes[0].set_ylabel(ylabel or self.axes[0].get_ylabel())
        return self.figure

    def _find(self, states: Any) -> Array:
        # A tuple is one state where states are vectors.
        single = isinstance(states, tuple) and isinstance(self.labels[0], tuple)
        single = single and not isinstance(states[0], tuple)
        listed = [states] if single or np.isscalar(states) else list(states)
        if not listed:
            raise InputError("Choose at least one state.")
        return np.array(list(dict.fromkeys(find_state(state, self.labels) for state in listed)))


def stratum_names(table: pd.DataFrame) -> pd.Series:
    """Name each row's stratum."""
    named = []
    ends = table.filter(PLACES).astype(object).to_numpy()
    for row, cause in zip(ends, table.get(CAUSE, [None] * len(table)), strict=True):
        modes = [text(k, 14) for k in row if pd.isna(k) is not True]
        named.append(stratum_name(modes, None if pd.isna(cause) else text(cause_name(cause), 14)))
    return pd.Series(named, table.index)


def thinned(steps: int) -> Array:
    """Enough steps of a curve to draw it: all of those at the ends, where they are far apart."""
    ends = np.geomspace(1, steps, _MOST_STEPS // 2).round().astype(int)
    return np.unique(
        np.concatenate([ends - 1, steps - ends, np.linspace(0, steps - 1, _MOST_STEPS).astype(int)])
    )
