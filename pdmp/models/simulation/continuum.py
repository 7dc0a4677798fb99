"""A model whose jumps may land anywhere: its functions, and one jump of many trajectories."""

import inspect
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.userfile import user_code
from pdmp.models.process.functions import call, check_functions
from pdmp.models.process.reset_check import shares_draws
from pdmp.models.simulation.pilot import pilot_widths
from pdmp.models.simulation.stretches import Ends, follow, follow_one

_LANES = 2048  # at a time, whose points then fit in the processor's cache
_NEVER = np.array([np.inf])


class Continuum(HoldsFunctions):
    """Its lanes are trajectories, each with the position at which its next sojourn starts."""

    def __init__(self, start: Any, functions: dict[str, Any]) -> None:
        check_functions(functions, "reset")
        if start is None:
            raise InputError("A model with a reset needs a start, its first position.")
        self._functions, self._start, self._one_by_one = functions, start, False
        self.is_ode, self.has_boundary = "vector_field" in functions, "boundary" in functions
        self._asks = {
            name: _asked(functions[name], k) for k, name in enumerate(["rate", "reset"], 1)
        }
        first = self.begin(2, np.random.default_rng(0), None)["state"]
        self.states, self.positions, self.scale = (
            np.empty(0),
            first[:0],
            float(np.abs(first).max() or 1),
        )

    def begin(self, count: int, random: np.random.Generator, start: Any) -> Table:
        given = self._start if start is None else start
        try:
            with user_code("The model's start"):
                drawn = (
                    given(count, random) if callable(given) else np.array([given] * count, float)
                )
                starts = np.array(drawn, dtype=float)
        except InputError:
            if callable(given):
                raise
            starts = np.array([np.nan])
        alike = start is None or starts.shape[1:] == self.positions.shape[1:]
        if not (
            alike and starts.ndim in (1, 2) and len(starts) == count and np.isfinite(starts).all()
        ):
            raise InputError(
                "A start is a finite position with the model's coordinates, or a function "
                f"start(count, random) that draws so many; not {given!r}."
            )
        return {"state": starts}

    def step(self, lanes: Table, limits: Array, random: np.random.Generator) -> Table:
        starts, levels = lanes["state"], random.standard_exponential(len(limits))
        if len(starts) == 1:
            ends = follow_one(self, starts, float(levels[0]), float(limits[0]), *self._widths)
        else:
            ends = self._in_blocks(starts, levels, limits, *self._widths)
        lanes["state"] = landed = self.reset(ends, starts, random)
        row = {"state": starts, "duration": ends.duration, "next_state": landed}
        return row | {"exit_time": ends.exit_time, "position_before": ends.position}

    def notes(self) -> list[str]:
        self._widths  # noqa: B018  (the pilot run, which raises if the model cannot run)
        told = (
            "The reset draws one number for all the positions that it is given, so it is called "
            "for each alone. That is slower than drawing with size=len(x)."
        )
        return [told] if self._one_by_one else []

    def flow(self, t: ArrayLike, x: ArrayLike) -> Array:
        times, starts = np.atleast_1d(np.asarray(t, dtype=float)), self._as_positions(x)
        (count,) = np.broadcast_shapes(times.shape, starts.shape[:1])
        times, starts = (
            np.broadcast_to(times, count),
            np.broadcast_to(starts, (count, *starts.shape[1:])),
        )
        with np.errstate(all="ignore"):
            if not self.is_ode:
                return self.closed_flow(times, starts)
            return (
                self._in_blocks(starts.copy(), None, times, self._widths[0]).position
                if count
                else starts
            )

    def rate(self, x: ArrayLike) -> Array:
        positions = self._as_positions(x)
        with np.errstate(all="ignore"):
            return self.rates(positions[None], np.zeros((1, len(positions))), positions)[0]

    def weights(self, x: ArrayLike) -> Array:
        raise InputError("A kernel needs finitely many states, and this model has a reset.")

    def exit_time(self, x: ArrayLike) -> Array:
        """A boundary is sought until a sojourn has survived exp(-200)."""
        starts = self._as_positions(x)
        never = np.full(len(starts), np.inf)
        with np.errstate(all="ignore"):
            if not self.has_boundary:
                return self.given_exit_times(starts)
            return self._in_blocks(
                starts, np.full(len(starts), 200.0), never, *self._widths
            ).exit_time

    def durations(self, start: Array, levels: Array) -> Ends:
        """From one position, at these levels of the cumulative hazard."""
        with np.errstate(all="ignore"):
            starts = start[None].repeat(len(levels), axis=0)
            return self._in_blocks(starts, levels, levels + np.inf, *self._widths)

    def closed_flow(self, times: Array, starts: Array) -> Array:
        return call(self._functions, "flow", starts.shape, times, starts)

    def field(self, x: Array) -> Array:
        return call(self._functions, "vector_field", x.shape, x)

    def gaps(self, path: Array) -> Array:
        x = path.reshape(-1, *path.shape[2:])
        return call(self._functions, "boundary", x.shape[:1], x).reshape(path.shape[:2])

    def side(self, starts: Array) -> Array:
        """The boundary function at each start, which must be on the side of the model's own."""
        found = self.gaps(starts[None])[0]
        self._require_inside(starts, found * self._inner_side)
        return found

    def given_exit_times(self, starts: Array) -> Array:
        if "exit_time" not in self._functions:
            return _NEVER.repeat(len(starts))
        times = call(self._functions, "exit_time", starts.shape[:1], starts).copy()
        self._require_inside(starts, times)
        return times

    def rates(self, path: Array, ages: Array, starts: Array) -> Array:
        x, named = path.reshape(-1, *path.shape[2:]), {}
        for name in self._asks["rate"]:
            named[name] = (
                starts[None].repeat(len(path), axis=0).reshape(x.shape)
                if name == "x0"
                else ages.ravel()
            )
        return call(self._functions, "rate", x.shape[:1], x, **named).reshape(ages.shape)

    def reset(self, ends: Ends, starts: Array, random: np.random.Generator) -> Array:
        if self._one_by_one:
            each = (slice(row, row + 1) for row in range(len(starts)))
            landed = np.concatenate([self._reset(ends, starts, rows, random) for rows in each])
        else:
            landed = self._reset(ends, starts, slice(None), random)
        if np.count_nonzero(np.isfinite(landed)) < landed.size:  # quicker than all()
            bad = np.isfinite(landed.reshape(len(starts), -1)).all(axis=1).argmin()
            raise InputError(
                f"The reset from {ends.position[bad]} gave {landed[bad]}, which is not finite."
            )
        return landed

    def check_reset(self, ends: Ends, starts: Array) -> None:
        self._one_by_one |= shares_draws(partial(self._reset, ends, starts), len(starts))

    def _reset(
        self, ends: Ends, starts: Array, rows: Array | slice, random: np.random.Generator
    ) -> Array:
        named = {k: (starts if k == "x0" else ends.duration)[rows] for k in self._asks["reset"]}
        x = ends.position[rows].copy()  # which the function is free to change in place
        return call(self._functions, "reset", x.shape, x, random, **named)

    def _in_blocks(
        self,
        starts: Array,
        levels: Array | None,
        limits: Array,
        first: float,
        widest: float = np.inf,
    ) -> Ends:
        blocks = [slice(first, first + _LANES) for first in range(0, len(starts), _LANES)]
        parts = [
            follow(self, starts[k], None if levels is None else levels[k], limits[k], first, widest)
            for k in blocks
        ]
        columns = zip(
            *((part.duration, part.position, part.exit_time) for part in parts), strict=True
        )
        return Ends(*map(np.concatenate, columns))  # type: ignore[arg-type]

    @cached_property
    def _widths(self) -> tuple[float, float]:
        """The first stretch that takes least work, and the widest that steps over nothing."""
        starts = self.begin(2, np.random.default_rng(0), None)["state"]
        with np.errstate(all="ignore"):
            at_zero = starts if self.is_ode else self.closed_flow(np.zeros(2), starts)
            if not np.allclose(at_zero, starts, 1e-9, 1e-9 * self.scale):
                raise InputError("At time 0 the flow must be at its start. It takes (t, x).")
            return pilot_widths(self)

    @cached_property
    def _inner_side(self) -> float:
        return float(
            np.sign(self.gaps(self.begin(1, np.random.default_rng(0), None)["state"][None])[0, 0])
        )

    def _require_inside(self, starts: Array, margins: Array) -> None:
        if not (margins > 0).all():
            raise InputError(
                f"A sojourn starts at {starts[np.argmin(margins > 0)]}, on the boundary or beyond "
                "it. The start and every reset must lie strictly inside."
            )

    def _as_positions(self, x: ArrayLike) -> Array:
        return np.asarray(x, dtype=float).reshape(-1, *self.positions.shape[1:])


def _asked(function: Any, given: int) -> list[str]:
    """Of the age and the last landing point, those that it names after its first arguments."""
    try:
        names = list(inspect.signature(function).parameters)[given:]
    except (TypeError, ValueError):
        return []
    return [name for name in names if name in ("t", "age", "x0")]
