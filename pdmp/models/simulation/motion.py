"""A model's functions as the stretches call them: on the points of many trajectories at once."""

from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.process.functions import ModelFunctions
from pdmp.models.simulation.failures import outside


class Motion:
    """A path has the shape (points, trajectories) or (points, trajectories, d)."""

    def __init__(self, functions: ModelFunctions, usual_starts: Array) -> None:
        self._functions = functions
        self._usual_starts = usual_starts
        self.is_ode = functions.is_ode
        self.has_boundary = functions.has_boundary
        self.closed_flow = functions.flow
        self.field = functions.vector_field
        # For absolute tolerances. Each coordinate has its own, as a count may be beside a share.
        sizes = np.abs(usual_starts).max(axis=0).reshape(-1)
        self.scales = np.where(sizes > 0, sizes, min(sizes.max() or 1, 1))

    def rates(self, path: Array, ages: Array, starts: Array) -> Array:
        x = path.reshape(-1, *path.shape[2:])
        tiled = None
        if self._functions.rate_needs_start:
            tiled = starts[None].repeat(len(path), axis=0).reshape(x.shape)
        return self._functions.rate(x, ages.ravel(), tiled).reshape(ages.shape)

    def gaps(self, path: Array) -> Array:
        """Give the boundary function at each point."""
        x = path.reshape(-1, *path.shape[2:])
        return self._functions.boundary(x).reshape(path.shape[:2])

    def side(self, starts: Array) -> Array:
        """Give the boundary function at each start, whose sign must be that at the model's."""
        gaps = self._functions.boundary(starts)
        _require_inside(starts, gaps * self.inner_side)
        return gaps

    def given_exit_times(self, starts: Array) -> Array:
        times = self._functions.exit_time(starts)
        if "exit_time" in self._functions.given:
            _require_inside(starts, times)
        return times

    @cached_property
    def inner_side(self) -> float:
        """The sign of the boundary function at the model's start."""
        if not self.has_boundary:
            return 1.0
        return float(np.sign(self._functions.boundary(self._usual_starts[:1])[0]))


def _require_inside(starts: Array, margins: Array) -> None:
    if not (margins > 0).all():
        raise outside(starts[np.argmin(margins > 0)])
