"""Processes with known rates, and their measurements. None of this uses pdmp's own simulators."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import pdmp

FINE = 20  # points of the true path in each step, from which a mean is taken


class Setting(NamedTuple):
    measured: Callable[[np.random.Generator], pd.DataFrame]  # gives a jump table
    options: dict
    truths: list[float]  # in the order of the table "correction"; NaN where none is judged


def chain(rates, length, random, shape=1.0):
    """The times at which states are entered, and those states. Each clock is Weibull's."""
    rates, times, states = np.array(rates, float), [0.0], [0]
    while times[-1] < length and rates[states[-1]].any():
        with np.errstate(divide="ignore"):
            clocks = random.weibull(shape, len(rates)) / rates[states[-1]]
        times.append(times[-1] + clocks.min())
        states.append(int(clocks.argmin()))
    return np.array(times), np.array(states)


def state_at(times, states, when):
    return states[np.searchsorted(times, when, "right") - 1]


def as_jumps(paths, step, **options):
    tables = [
        pd.DataFrame({"id": k, "time": step * np.arange(len(path)), "value": path})
        for k, path in enumerate(paths)
    ]
    return pdmp.find_jumps(pd.concat(tables), trajectory="id", **options)


def levels(random, rates, samples, noise, shape=1.0, memory=0.0, paths=20, size=1000):
    """Levels 0, 1, ... in steps of 0.1. Samples are "instants", "frames" or "filtered"."""

    def path():
        fine = state_at(*chain(rates, size / 10, random, shape), np.arange(size * FINE) / FINE / 10)
        values = {
            "instants": lambda: fine[::FINE],
            "frames": lambda: fine.reshape(-1, FINE).mean(axis=1),
            "filtered": lambda: gaussian_filter1d(fine.astype(float), 0.7 * FINE)[::FINE],
        }[samples]()
        errors = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size))
        return values + noise * errors

    return as_jumps([path() for _ in range(paths)], 0.1, kind="levels", modes=len(rates))


def slopes(random, rates, noise, paths=20, size=1000):
    """A path that rises at 1 or falls at 2, sampled in steps of 0.1."""

    def path():
        modes = state_at(*chain(rates, size / 10, random), np.arange(size * FINE) / FINE / 10)
        position = np.cumsum(np.where(modes, 1.0, -2.0))[::FINE] / FINE / 10
        return position + noise * random.normal(size=size)

    return as_jumps([path() for _ in range(paths)], 0.1, kind="slopes", modes=2)


def resets(random, sojourn, start, step, noise, paths, size=400):
    """`sojourn(x, random)` gives a duration, the flow and the landing. The noise is relative."""

    def path():
        values, x, begin = np.empty(size), start, -40 * step * (1 + random.random())
        times = step * np.arange(size)
        while begin <= times[-1]:
            duration, flow, x = sojourn(x, random)
            inside = (times >= begin) & (times < begin + duration)
            values[inside] = flow(times[inside] - begin)
            begin += duration
        return values * (1 + noise * random.normal(size=size))

    return as_jumps([path() for _ in range(paths)], step)


def adder(x, random):
    """It divides when it has added a Weibull amount, of shape 5 and scale 2."""
    growth, size = random.normal(0.02, 0.002), x + 2 * random.weibull(5)
    return np.log(size / x) / growth, lambda t: x * np.exp(growth * t), size * random.beta(100, 100)


def window(x, random):
    """It grows at the speed 1, and is halved at the rate x."""
    size = np.sqrt(x**2 + 2 * random.exponential())
    return size - x, lambda t: x + t, size / 2


def looks(random, rates, spans, people=400, effect=0.0, shape=1.0):
    """Every other person is in the arm whose rates are exp(effect) times as high."""
    tables = []
    for person in range(people):
        when, arm = np.cumsum(np.append(0, spans(random))), person % 2
        own = np.exp(effect * arm) * np.array(rates)
        state = state_at(*chain(own, when[-1], random, shape), when)
        tables.append(np.column_stack([0 * when + person, when, state, 0 * when + arm]))
    table = pd.DataFrame(np.vstack(tables), columns=["id", "time", "state", "arm"])
    table = table.astype({"id": int, "state": int})
    return pdmp.read_jumps(table, trajectory="id", merge_repeats=True, covariates=["arm"])


def yearly(random):
    return random.normal(1, 0.05, 7)


def uneven(random):
    return random.gamma(2, 0.4, random.integers(2, 12))


def dwells(random, rates, dead_time, length=1500):
    """A dwell shorter than the dead time is missed, and its neighbours are joined."""
    times, states = chain(rates, length, random)
    is_seen = np.diff(times) >= dead_time
    times, states = times[:-1][is_seen], states[:-1][is_seen]
    is_new = np.append(True, np.diff(states) != 0)
    table = pd.DataFrame({"state": states[is_new][:-1], "duration": np.diff(times[is_new])})
    return pdmp.read_jumps(table, entry=dead_time)


TWO, SLOW = [[0, 1], [2, 0]], [[0, 0.6], [0.3, 0]]
THREE = [[0, 0.8, 0.2], [0.5, 0, 0.7], [0.3, 0.9, 0]]
ONWARD = [[0, 0.5, 0], [0, 0, 0.3], [0, 0, 0]]
CONSTANT = {"method": "parametric", "family": "exponential"}
ADDER = {
    "method": "parametric",
    "rate": "growth*x*k/s*((x - x0)/s)^(k - 1)",
    "parameters": {"k": 4, "s": 1.8},
}
POWER = {"method": "parametric", "rate": "a*x^k", "parameters": {"a": 1.2, "k": 1.2}}
CELLS = partial(resets, sojourn=adder, start=1.85, step=3.5, noise=0.05)
SETTINGS = {
    "cells, 470 cycles": Setting(partial(CELLS, paths=12), ADDER, [5, 2]),
    "cells, 2,000 cycles": Setting(partial(CELLS, paths=50), ADDER, [5, 2]),
    "a window": Setting(
        partial(resets, sojourn=window, start=0.8, step=0.076, noise=0.01, paths=80), POWER, [1, 1]
    ),
    "two levels, instants": Setting(
        partial(levels, rates=TWO, samples="instants", noise=0.2), CONSTANT, [1, 2]
    ),
    "two levels, frames": Setting(
        partial(levels, rates=TWO, samples="frames", noise=0.25), CONSTANT, [1, 2]
    ),
    "two levels, filtered": Setting(
        partial(levels, rates=TWO, samples="filtered", noise=0.15, memory=0.6), CONSTANT, [1, 2]
    ),
    "two levels, Weibull": Setting(
        partial(levels, rates=TWO, samples="frames", noise=0.2, shape=0.8),
        {"method": "parametric", "family": "weibull"},
        [0.8, 1, 0.8, 0.5],
    ),
    "three levels, frames": Setting(
        partial(levels, rates=THREE, samples="frames", noise=0.18),
        CONSTANT | {"by": "transition"},
        [0.8, 0.2, 0.5, 0.7, 0.3, 0.9],
    ),
    "two levels, additive": Setting(
        partial(levels, rates=TWO, samples="frames", noise=0.2),
        {"method": "additive", "terms": "s(t)"},
        [1, 1, 1, 2, 2, 2],
    ),
    "slopes": Setting(partial(slopes, rates=SLOW, noise=0.1), CONSTANT, [0.6, 0.3]),
    "yearly looks": Setting(partial(looks, rates=ONWARD, spans=yearly), CONSTANT, [0.5, 0.3]),
    "yearly looks, additive": Setting(
        partial(looks, rates=ONWARD, spans=yearly),
        {"method": "additive", "terms": "s(t)"},
        [0.5, 0.5, 0.5, 0.3, 0.3, 0.3],
    ),
    "uneven looks, two arms": Setting(
        partial(looks, rates=SLOW, spans=uneven, effect=0.5),
        CONSTANT | {"terms": "arm"},
        [0.6, 0.3, 0.5],
    ),
    "dwells with a dead time": Setting(partial(dwells, rates=TWO, dead_time=0.1), CONSTANT, [1, 2]),
}
