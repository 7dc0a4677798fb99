"""The sojourns of a fit as a model needs them: their modes, and where each began, ended and led."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from pdmp.core.arrays import Array, distinct_rows
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.core.space import StateSpace
from pdmp.counting.rounding import resolution
from pdmp.estimators.flows import FlowEstimator, FlowOption, coordinates_of
from pdmp.estimators.regression.strata import next_modes
from pdmp.estimators.tabulation import SharedRate
from pdmp.estimators.variables import Apart, positions_before, variables_of
from pdmp.inference.analysis import Analysis
from pdmp.models.process.variables import Variables

_SOLVER_ERROR = 1e-6  # relative, with a wide margin
# A jump below this share of the way that its coordinate flows in a sojourn may be an error of the
# measurement. A larger share forgives more noise, and overlooks larger true jumps.
_SLIGHT = 0.03
_TYPICAL = 0.75  # the quantile of that way. A mean would follow a position that spans decades
_SYSTEMATIC = 4.0  # standard errors of the sign test, by which slight jumps prove to be real


@dataclass(frozen=True, eq=False)
class Jumps:
    """Positions have the shape (sojourns, d), and are NaN where they are not known."""

    sojourns: Sojourns
    variables: Variables  # with the flow, if there is one

    @classmethod
    def of(cls, analysis: Analysis, sojourns: Sojourns, counts_as_states: bool = False) -> "Jumps":
        """Describe these rows of the analysis on the space that its rate was fitted on.

        A fit by cause takes a count as continuous. With `counts_as_states` it is discrete again.
        """
        names: frozenset[str] = frozenset()
        apart: Apart = "states"
        space_of_causes = None
        if isinstance(analysis.rate, SharedRate):
            hazard = analysis.rate.hazard
            names = hazard.variables.names
            if hazard.variables.space.is_continuum or not hazard.is_by_mode:
                apart = "none"
            if hazard.is_by_cause and not counts_as_states:
                space_of_causes = hazard.variables.space
        flow = flow_of(analysis)
        if flow is not None:
            coordinates = variables_of(names, flow, sojourns, apart).space.coordinates
            names |= set(coordinates if sojourns.space.is_vector else coordinates_of(flow))
        variables = variables_of(names, flow, sojourns, apart)
        if space_of_causes is not None:
            space = variables.space.as_states().with_continuous(space_of_causes.continuous)
            variables = replace(variables, space=space)
        return cls(sojourns, variables)

    @property
    def space(self) -> StateSpace:
        return self.variables.space

    @property
    def has_flow(self) -> bool:
        return self.variables.flow is not None

    @cached_property
    def mode(self) -> Array:
        return self.space.listed_modes[self.sojourns.state]

    @cached_property
    def next_mode(self) -> Array:
        """A mode, CENSORED or UNKNOWN."""
        return next_modes(self.sojourns, self.space)

    @cached_property
    def start(self) -> Array:
        return self.space.columns(self.space.require_positions())[self.sojourns.state]

    @cached_property
    def before(self) -> Array:
        """Where the flow has each sojourn end."""
        return positions_before(self.variables, self.sojourns)

    @cached_property
    def after(self) -> Array:
        """Where each jump lands."""
        codes = self.sojourns.next_state
        landed = self.space.columns(self.space.require_positions())[np.maximum(codes, 0)]
        return np.where(codes[:, None] >= 0, landed, np.nan)

    @cached_property
    def recorded_before(self) -> Array | None:
        """The (sojourns,) scalar positions left: as recorded, or else by the flow."""
        if self.space.is_vector:
            return None
        if POSITION_BEFORE in self.sojourns.covariates:
            return np.asarray(self.sojourns.covariates[POSITION_BEFORE], dtype=float)
        return self.before[:, 0] if self.has_flow else None

    @cached_property
    def is_complete(self) -> Array:
        """Whether both sides of each jump are known."""
        landed = self.sojourns.next_state >= 0
        return landed & np.isfinite(self.before).all(axis=1) if self.has_flow else landed

    @cached_property
    def changed(self) -> Array:
        """The (sojourns, d) mask of the continuous coordinates that each jump changes.

        One is left alone if it lands where the flow had taken it. Where that is seldom exact, it
        need only hold as nearly as was measured: if it does so for most jumps of the transition,
        and as often too high as too low.
        """
        size = self.after - self.before
        changed = np.abs(size) > self._exact_to
        complete = np.flatnonzero(self.is_complete)
        kinds = np.c_[self.mode, self.next_mode, self.sojourns.cause_codes]
        _, transitions = distinct_rows(kinds[complete])
        for transition, k in product(np.unique(transitions), self.space.continuous):
            rows = complete[transitions == transition]
            slight = rows[np.abs(size[rows, k]) <= self.measured_to[k]]
            missed = size[slight[changed[slight, k]], k]
            is_usual = len(slight) >= len(rows) / 2 and len(missed) > len(slight) / 2
            if is_usual and abs(np.sign(missed).sum()) <= _SYSTEMATIC * np.sqrt(len(missed)):
                changed[slight, k] = False
        changed[:, self.space.discrete] = False
        return changed

    @cached_property
    def measured_to(self) -> Array:
        """The (d,) sizes of a jump that rounding or a slight error of measurement could feign.

        A coordinate that does not flow is read the same on both sides, so for it that is about 0.
        """
        step = resolution(self.sojourns)[self.sojourns.state]
        later = positions_before(self.variables, self.sojourns, step)
        flowed, in_a_step = np.abs(self.before - self.start), np.abs(later - self.before)
        blur = np.nanmedian(self._exact_to, axis=0)
        for k, starts in enumerate(self.start.T):
            moved = flowed[:, k] > self._exact_to[:, k]
            if moved.any():
                blur[k] += _SLIGHT * np.quantile(flowed[moved, k], _TYPICAL)
                blur[k] += 2 * np.nanquantile(in_a_step[moved, k], _TYPICAL)
                blur[k] += _smallest_gap(starts)
        return blur

    @cached_property
    def _exact_to(self) -> Array:
        """The (sojourns, d) sizes of a jump that are mere arithmetic.

        An ODE's solver errs in proportion to the position, and to the way flowed. The first part is
        kept below a share of the spread, for a coordinate that varies little about a large value.
        """
        size = np.maximum(np.abs(self.start), np.abs(self.before))
        spread = np.ptp(self.start, axis=0)
        of_the_solver = np.minimum(size / 10, spread) + np.abs(self.before - self.start)
        return _SOLVER_ERROR * of_the_solver + 8 * np.spacing(size)


def flow_of(analysis: Analysis) -> FlowOption:
    given = analysis.estimator.flow if isinstance(analysis.estimator, FlowEstimator) else None
    return given or analysis.rows.flow


def _smallest_gap(values: Array) -> float:
    gaps = np.diff(np.unique(values))
    return float(gaps.min()) if len(gaps) else 0.0
