"""The sojourns of a fit as a model needs them: their modes, and where each began, ended and led."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import StateSpace
from pdmp.counting.rounding import resolution
from pdmp.estimators.flows import FlowEstimator, FlowOption, coordinates_of
from pdmp.estimators.regression.strata import next_modes
from pdmp.estimators.tabulation import SharedRate
from pdmp.estimators.variables import Apart, positions_before, variables_of
from pdmp.inference.analysis import Analysis
from pdmp.models.process.variables import Variables
from pdmp.models.simulation.batch import POSITION_BEFORE

_SOLVER_ERROR = 1e-6  # of a position, relative to the largest of its coordinate
# A jump below this share of the way that its coordinate flows in a sojourn may be an error of the
# measurement. A larger share forgives more noise, and overlooks larger true jumps.
_SLIGHT = 0.03


@dataclass(frozen=True, eq=False)
class Jumps:
    """Positions have the shape (sojourns, d), and are NaN where they are not known."""

    sojourns: Sojourns
    variables: Variables  # with the flow, if there is one

    @classmethod
    def of(cls, analysis: Analysis, sojourns: Sojourns) -> "Jumps":
        """Describe these rows of the analysis on the space that its rate was fitted on."""
        names: frozenset[str] = frozenset()
        apart: Apart = "states"
        if isinstance(analysis.rate, SharedRate):
            hazard = analysis.rate.hazard
            names = hazard.variables.names
            if hazard.variables.space.is_continuum or not hazard.is_by_mode:
                apart = "none"
        flow = flow_of(analysis)
        if flow is not None:
            coordinates = variables_of(names, flow, sojourns, apart).space.coordinates
            names |= set(coordinates if sojourns.space.is_vector else coordinates_of(flow))
        return cls(sojourns, variables_of(names, flow, sojourns, apart))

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
    def exact_to(self) -> Array:
        """The (d,) sizes of a jump that are mere arithmetic."""
        return _SOLVER_ERROR * np.abs(self.start).max(axis=0)

    @cached_property
    def measured_to(self) -> Array:
        """The (d,) sizes of a jump that rounding or a slight error of measurement could feign.

        A coordinate that does not flow is read the same on both sides, so for it that is 0.
        """
        known = np.isfinite(self.before).all(axis=1)
        step = resolution(self.sojourns)[self.sojourns.state]
        later = positions_before(self.variables, self.sojourns, step)
        flowed = _root_mean_square((self.before - self.start)[known])
        in_a_step = _root_mean_square(np.nan_to_num(later - self.before)[known])
        rounding = np.array([_smallest_gap(column) for column in self.start.T])
        blur = np.where(flowed > self.exact_to, _SLIGHT * flowed + 2 * in_a_step + rounding, 0)
        return blur + self.exact_to


def flow_of(analysis: Analysis) -> FlowOption:
    given = analysis.estimator.flow if isinstance(analysis.estimator, FlowEstimator) else None
    return given or analysis.rows.flow


def _root_mean_square(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))


def _smallest_gap(values: Array) -> float:
    gaps = np.diff(np.unique(values))
    return float(gaps.min()) if len(gaps) else 0.0
