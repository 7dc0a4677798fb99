"""A fit to the jumps found, read at the points where the model is judged."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, run_starts, take_rows
from pdmp.core.errors import InputError
from pdmp.core.labels import UNKNOWN, show_state
from pdmp.core.rate import INTERVAL, Rate
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.regression.method import Regression
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.strata import stratum_name
from pdmp.estimators.tabulation import SharedRate
from pdmp.inference.correction.analysis import analysis_of
from pdmp.models.grid import grid_of
from pdmp.study.recording.search import Replicate
from pdmp.study.recording.signal import Signal
from pdmp.study.summaries.on_grid import JudgedFit, from_starts, require_pooling

# A state in the name of a term, as in 'state[0.98]', 'x (0.98)' and 'x (0.98 to 0.01)'.
_STATE_IN_TERM = re.compile(r"(?<=state\[)[^\]]+(?=\])|(?:(?<= \()|(?<= to ))[^ ()]+(?=\)$| to )")


class Judge:
    """Fits one estimator to the replicates of a recorded model."""

    def __init__(
        self, signal: Signal, estimator: Estimator, confidence: float, curves: bool
    ) -> None:
        self._signal, self._estimator, self._confidence = signal, estimator, confidence
        space, grid = signal.space, grid_of(signal.model)
        self._wants_curves = curves and grid is None
        self._covariates = {} if grid is None else grid.covariates
        if grid is None:  # then the points are the entries into the states
            states, self._ages = np.arange(len(space.labels)), np.zeros(len(space.labels))
        elif grid.codes is not None:
            states, self._ages = grid.codes, grid.ages
        else:
            assert grid.starts is not None, "A grid has codes or starts."
            states, self._ages = space.states_at(grid.starts), grid.ages
        self._points = signal.course_from(states)
        if signal.kind == "resets" and space.is_continuum:
            require_pooling(estimator)

    def __call__(self, replicate: Replicate) -> JudgedFit:
        sojourns, modes = replicate.sojourns, replicate.modes
        if sojourns is None:
            raise InputError(replicate.failure)
        if modes is None and self._needs_states:
            sojourns = self._at_nearest_states(sojourns)
            modes = np.arange(len(sojourns.states), dtype=float)
        rate, terms = analysis_of(sojourns, self._estimator, self._confidence).rate, {}
        if isinstance(rate, SharedRate):
            rate, terms = rate.at_covariates(self._covariates_for(rate)), rate.terms
        curves: Table = {}
        if modes is None:
            assert isinstance(rate, SharedRate), "It pools the states."
            estimates = from_starts(rate, self._points.starts, self._ages)
        else:
            estimates = self._in_modes(rate, modes)
            terms = terms and self._renamed(terms, sojourns.states, modes)
            if self._wants_curves:
                curves = rate.curves | {"state": modes[rate.curves["state"]].astype(int)}
                curves = take_rows(curves, order_by(curves["state"]))
        count = len(self._ages)
        rates = {"state": np.arange(count)} | estimates
        rates["visits"] = np.full(count, len(sojourns.state))
        return JudgedFit(rates, terms, [note for note in rate.notes if note.is_warning], curves)

    @property
    def _needs_states(self) -> bool:
        """Whether the method wants a model's listed states, where resets give it positions."""
        estimator = self._estimator
        by_state = isinstance(estimator, Regression) and estimator.by in ("state", "transition")
        return not self._signal.space.is_continuum and (by_state or not estimator.pools_states)

    def _covariates_for(self, rate: SharedRate) -> dict[str, Any]:
        """Give those at which the model is judged, with the flow's as near as the search found.

        It may give all sojourns one speed, which the model's would then lie just beside.
        """
        values = dict(self._covariates)
        if isinstance(rate, RegressionRate):
            for name in rate.setting.ranges.keys() & self._signal.flow_covariates:
                values[name] = float(np.clip(values[name], *rate.setting.ranges[name]))
        return values

    def _at_nearest_states(self, sojourns: Sojourns) -> Sojourns:
        values = self._signal.listed_values
        if len(np.unique(values)) < len(values):
            raise InputError("Some states start at the same recorded value, so none is nearest.")
        order = np.argsort(values)
        middles = (values[order][1:] + values[order][:-1]) / 2
        nearest, landed = order[np.searchsorted(middles, sojourns.states)], sojourns.next_state
        return replace(
            sojourns,
            states=values,
            exit_times=np.full(len(values), np.inf),
            state=nearest[sojourns.state],
            next_state=np.where(landed < 0, landed, nearest[landed.clip(0)]),
            space_of_all=None,
        )

    def _in_modes(self, rate: Rate, modes: Array) -> Table:
        """Read each point in the state found for its mode. It is missing if there is none."""
        signal, starts = self._signal, self._points.starts
        wanted = signal.modes_of(self._points)
        table = {name: np.full(len(wanted), np.nan) for name in INTERVAL}
        for first, stop in pairwise(run_starts(wanted, starts)):
            if wanted[first] not in modes:
                continue
            own = rate
            # A level's start is the level found, which may lie beside the true one.
            moves = signal.kind == "slopes" and not signal.is_a_velocity
            if moves and isinstance(rate, RegressionRate) and "x0" in rate.setting.ranges:
                own = rate.given({"x0": starts[first]})
            states = np.full(stop - first, np.argmax(modes == wanted[first]))
            for name, column in own.at(states, self._ages[first:stop]).items():
                table[name][first:stop] = column
        return table

    def _renamed(self, terms: Table, states: Array, modes: Array) -> Table:
        """Name the terms by the model's states or modes, as the labels found differ each time."""
        names = list(map(self._signal.mode_name, modes))
        name_of = dict(zip(map(show_state, states), names, strict=True))
        labels = [
            _STATE_IN_TERM.sub(lambda label: name_of.get(label[0], label[0]), term)
            for term in terms["term"]
        ]
        ends = {end: terms[end].astype(int) for end in ("state", "next_state")}
        if not self._signal.space.is_continuum:
            codes = np.append(modes, UNKNOWN).astype(int)
            ends = {end: codes[np.maximum(own, -1)] for end, own in ends.items()}
            return terms | ends | {"term": np.array(labels, object)}
        for row, pair in enumerate(zip(*ends.values(), strict=True)):
            if place := stratum_name([names[code] for code in pair if code >= 0], None):
                labels[row] += f" ({place})"
        everywhere = dict.fromkeys(ends, np.full(len(labels), UNKNOWN))
        return terms | everywhere | {"term": np.array(labels, object)}
