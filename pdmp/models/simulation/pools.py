"""A trajectory on finitely many states.

Sojourns from one state are i.i.d., so they are drawn ahead in vectorised blocks, a pool for each
state, and the chain then walks through the pools.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, order_by
from pdmp.core.labels import label_array
from pdmp.core.sojourns import Sojourns
from pdmp.models.model import Model, dynamics_of
from pdmp.models.simulation.characteristics import Characteristics

_WEIGHTS_PER_BLOCK = 2**16  # the kernel's weights for a block then fit in the processor's cache


def walk(model: Model, n: int, random: np.random.Generator, start: Any) -> Sojourns:
    dynamics = dynamics_of(model)
    by_state = dynamics.characteristics
    count = len(by_state)
    drawn: list[list[Array]] = [[] for _ in by_state]
    sizes = [0] * count
    pools: list[Iterator[int]] = [iter(())] * count
    state = 0 if start is None else int(dynamics.codes(label_array([start]))[0])
    legs = [np.array([state])]
    done = 0
    while done < n:
        size = _block_size(sizes[state], done, n, count)
        durations, targets = _draw(by_state[state], size, count, random)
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
    return Sojourns(model.states, exit_times, chain[:-1], duration, chain[1:])


def _block_size(used: int, done: int, n: int, states: int) -> int:
    """About what a state still needs, judged from its share of the jumps so far."""
    if not used:
        return n // (3 * states) + 16
    expected = used * (n - done) / done
    return int(min(1.02 * expected + 3 * expected**0.5, 6 * used, n - done)) + 16


def _draw(
    local: Characteristics, size: int, states: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Independent durations and next states."""
    durations = np.empty(size)
    targets = np.empty(size, np.min_scalar_type(states - 1))
    levels, uniforms = random.standard_exponential(size), random.random(size)
    step = max(_WEIGHTS_PER_BLOCK // max(states, 8), 1)
    for first in range(0, size, step):
        block = slice(first, first + step)
        durations[block] = local.hazard.invert(levels[block])
        cumulated = local.cumulated_weights(durations[block])
        passed = cumulated[:-1] <= uniforms[block] * cumulated[-1]
        targets[block] = passed.view(np.uint8).sum(axis=0, dtype=targets.dtype)
    return durations, targets
