"""Trajectories on finitely many states, of a model that has a kernel.

Sojourns from one state are i.i.d., so they are drawn ahead in vectorised blocks, a pool for each
state, and the chain then walks through the pools.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, stack_tables, take_rows
from pdmp.core.errors import InputError, require_count
from pdmp.core.labels import label_array, name_states
from pdmp.core.limits import MAX_ROWS, MAX_STATES
from pdmp.core.notes import Note
from pdmp.core.pickling import HoldsCaches
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import StateSpace
from pdmp.models.process.boundary import FunctionBoundary
from pdmp.models.process.flow import written_flow
from pdmp.models.process.functions import ModelFunctions
from pdmp.models.process.hazard import FunctionHazard
from pdmp.models.process.kernel import WeightKernel
from pdmp.models.process.process import Process
from pdmp.models.simulation.assumptions import broken_assumptions
from pdmp.models.simulation.batch import as_sojourns
from pdmp.models.simulation.characteristics import Characteristics
from pdmp.models.simulation.orbit import EndlessError
from pdmp.models.simulation.orbit_probes import PROBE_SPACING
from pdmp.models.simulation.simulator import Extent, Simulator
from pdmp.models.simulation.state_orbits import StateOrbits

_WEIGHTS_PER_BLOCK = 2**16  # the kernel's weights for a block then fit in the processor's cache
_FIRST_LEG = 64  # jumps, from whose pace those needed to reach a time are judged
_LEG_GROWTH = 8  # a leg has at most so many times the jumps before it, as the pace may mislead

_PULSE_NOTE = (
    "From {}, the vector field has a brief pulse, which was followed. One that lasts under {:.1%} "
    "of the time since the jump can be missed, unless the model's max_step is below its length."
)
_FADED_NOTE = (
    "From {}, the rate dies away to the error of the ODE's solver, so the longest sojourns may in "
    "truth never end. Simulate `until` a time at which the trajectory is censored."
)


class PoolSimulator(Simulator, HoldsCaches):
    caches = ("characteristics", "_censored")

    def __init__(
        self,
        states: Iterable[Any] | Mapping[Any, Any],
        given: Mapping[str, Callable[..., Any]],
        coordinates: Sequence[str] | None,
        max_step: float = np.inf,
    ) -> None:
        """Nothing in the flow, the rate or the boundary that outlasts `max_step` is missed."""
        functions = ModelFunctions(given, "kernel")
        space = StateSpace.of_model(*_labels_and_positions(states), coordinates)
        self._orbits = StateOrbits(functions, space, max_step)
        self._kernel = WeightKernel(functions, space)
        flow = written_flow(given.get("flow"), self._orbits.flow, space)
        hazard = FunctionHazard(functions, space, flow)
        boundary = FunctionBoundary(self._orbits.exit_times, space)
        self.process = Process(space, flow, hazard, self._kernel, boundary)

    @cached_property
    def characteristics(self) -> list[Characteristics]:
        return [self._from_state(code) for code in range(len(self.process.space.labels))]

    def notes(self) -> list[Note]:
        try:
            by_state = self.characteristics
        except EndlessError as error:  # the model can still be simulated until a time
            return [Note("endless", str(error))]
        labels = self.process.space.labels
        notes = broken_assumptions(labels, by_state, self._orbits.flow)
        pulsed = [local.orbit.has_pulse and local.orbit.max_step == np.inf for local in by_state]
        if any(pulsed):
            notes.append(
                Note("pulse", _PULSE_NOTE.format(name_states(labels[pulsed]), PROBE_SPACING))
            )
        faded = [local.ends_by_solver_error() for local in by_state]
        if any(faded):
            notes.append(Note.warning("faded_rate", _FADED_NOTE.format(name_states(labels[faded]))))
        return notes

    def typical_points(self) -> None:
        return None

    def sojourns(self, extent: Extent, random: np.random.Generator) -> Sojourns:
        space = self.process.space
        start = 0 if extent.start is None else int(space.states_of([extent.start])[0])
        if extent.trajectories == 1 and extent.until == np.inf:
            sojourns = self._walk(self.characteristics, extent.jumps, start, random)
            return replace(sojourns, coordinates=space.given_names)
        by_state = self._characteristics_until(extent.until)
        parts = []
        for trajectory in range(extent.trajectories):
            part = self._walk_until(by_state, extent, start, random)
            parts.append(part | {"trajectory": np.full(len(part["state"]), trajectory)})
        return as_sojourns(stack_tables(parts, parts[0]), space)

    def _from_state(self, code: int, until: float = np.inf) -> Characteristics:
        orbit, exit_time = self._orbits.from_state(code)
        space = self.process.space
        return Characteristics(
            code, space, orbit, exit_time, self._orbits.rate, self._kernel, until
        )

    def _characteristics_until(self, until: float) -> list[Characteristics]:
        """Give each state's whole law, or else its law up to the time of censoring.

        A sojourn that may never end, or a flow that fails later, is then no fault.
        """
        if until not in self._censored:
            try:
                return self.characteristics
            except InputError:
                if until == np.inf:
                    raise
            codes = range(len(self.process.space.labels))
            self._censored.clear()
            self._censored[until] = [self._from_state(code, until) for code in codes]
        return self._censored[until]

    @cached_property
    def _censored(self) -> dict[float, list[Characteristics]]:
        """The laws up to the last time of censoring, for a model that has no whole ones."""
        return {}

    def _walk(
        self, by_state: Sequence[Characteristics], n: int, state: int, random: np.random.Generator
    ) -> Sojourns:
        count = len(by_state)
        drawn: list[list[Array]] = [[] for _ in by_state]
        sizes = [0] * count
        pools: list[Iterator[int]] = [iter(())] * count
        legs = [np.array([state])]
        done = 0
        while done < n:
            size = _block_size(sizes[state], done, n, count)
            durations, targets = self._draw(by_state[state], size, random)
            drawn[state].append(durations)
            sizes[state] += size
            pools[state] = iter(targets.tobytes() if targets.itemsize == 1 else targets.tolist())
            # The list feeds on itself, which keeps the walk in C. It stops at an empty pool.
            leg = [state]
            leg.extend(map(next, map(pools.__getitem__, leg)))
            legs.append(
                (np.frombuffer(bytearray(leg), np.uint8) if count <= 256 else np.array(leg))[1:]
            )
            state = leg[-1]
            done += len(leg) - 1
        chain = np.concatenate(legs)[: n + 1]
        visits = np.bincount(chain[:-1], minlength=count)
        used = [np.concatenate(pool)[:m] for pool, m in zip(drawn, visits, strict=True) if m]
        duration = np.empty(n)
        duration[order_by(chain[:-1])] = np.concatenate(used)
        exit_times = np.array([local.exit_time for local in by_state])
        return Sojourns(self.process.space.labels, exit_times, chain[:-1], duration, chain[1:])

    def _draw(
        self, local: Characteristics, size: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw independent durations, S = Λ⁻¹(E) with E ~ Exp(1), and their next states.

        A sojourn that outlasts a table which was cut short is infinite, and has no jump to draw.
        """
        states = len(self.process.space.labels)
        durations = np.empty(size)
        targets = np.zeros(size, np.min_scalar_type(states - 1))
        levels = random.standard_exponential(size)
        step = max(_WEIGHTS_PER_BLOCK // max(states, 8), 1)
        blocks: list[slice | Array] = [slice(first, first + step) for first in range(0, size, step)]
        if local.is_cut_short:
            durations[:] = np.inf
            ending = np.flatnonzero(levels < local.hazard.total)
            blocks = [ending[first : first + step] for first in range(0, len(ending), step)]
        for block in blocks:
            durations[block] = local.hazard.invert(levels[block])
            targets[block] = self._kernel.draw(local.departures(durations[block]), random)
        return durations, targets

    def _walk_until(
        self,
        by_state: Sequence[Characteristics],
        extent: Extent,
        state: int,
        random: np.random.Generator,
    ) -> Table:
        """Walk one trajectory in legs until it has its jumps or its time, and censor it there."""
        legs: list[Sojourns] = []
        size = extent.jumps if extent.until == np.inf else _FIRST_LEG
        done, time = 0, 0.0
        while done < extent.jumps and time < extent.until:
            legs.append(self._walk(by_state, min(size, extent.jumps - done), state, random))
            done += len(legs[-1].state)
            time += legs[-1].duration.sum()
            state = int(legs[-1].next_state[-1])
            if time < extent.until < np.inf:
                missing = int(done * (extent.until / time - 1)) + _FIRST_LEG
                size = min(missing, _LEG_GROWTH * done)
                require_count("The number of jumps", size, MAX_ROWS - done + 1)
        table = stack_tables((leg.columns() for leg in legs), ("state", "duration", "next_state"))
        time_left = extent.until - np.append(0.0, np.cumsum(table["duration"][:-1]))
        table["censored"] = table["duration"] >= time_left
        table["exit_time"] = legs[-1].exit_times[table["state"]]
        table["duration"] = np.minimum(table["duration"], time_left)
        return take_rows(table, time_left > 0)


def _block_size(used: int, done: int, n: int, states: int) -> int:
    """Guess what a state still needs, from its share of the jumps so far."""
    if not used:
        return n // (3 * states) + 16
    expected = used * (n - done) / done
    return int(min(1.02 * expected + 3 * expected**0.5, 6 * used, n - done)) + 16


def _labels_and_positions(states: Iterable[Any] | Mapping[Any, Any]) -> tuple[Array, Array]:
    if not isinstance(states, Iterable) or isinstance(states, str):
        raise InputError(f"A model's states are a list or a mapping, not {states!r}.")
    labels = label_array(states)
    if not 1 <= len(labels) <= MAX_STATES:
        raise InputError(f"A model has from 1 to {MAX_STATES:,} states, not {len(labels):,}.")
    if len(set(labels)) < len(labels):
        raise InputError("The model lists a state twice.")
    given = list(label_array(states.values()) if isinstance(states, Mapping) else labels)
    if len({np.shape(position) for position in given}) > 1 or np.ndim(given[0]) > 1:
        raise InputError("The states must all be numbers, or all be vectors of one length.")
    if np.array(given).dtype.kind not in "iuf":
        return labels, np.array(given, dtype=object)
    positions = np.array(given, dtype=float)
    if not np.isfinite(positions).all():
        raise InputError("The model's states must be finite.")
    return labels, positions
