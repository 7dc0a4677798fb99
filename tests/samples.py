"""Small jump tables and models with known answers."""

from pathlib import Path

import numpy as np
import pandas as pd

import pdmp
from pdmp.estimators import methods

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
# Every built-in method, with options by which it can follow a rate that is linear in x + t.
METHODS = {
    method: {"flow": "x + t"} if "flow" in methods.options_of(method) else {}
    for method in methods.METHODS
}
REGRESSIONS = ("additive", "parametric")
METHODS["additive"] = {"terms": "s(t)", "by": "state"}
METHODS["parametric"] = {"rate": "a + b*t", "parameters": {"a": 1, "b": 0}, "by": "state"}


def with_flow(method, flow):
    """Options for the method that suit any scale of time, with this flow if it takes one."""
    if method == "parametric":  # a formula's starting values would be of one unit of time
        return {"family": "exponential"}
    return METHODS[method] | ({"flow": flow} if "flow" in METHODS[method] else {})


def one_pair(durations, **columns):
    return pd.DataFrame({"state": 0.0, "duration": durations, "next_state": 0.0, **columns})


def exponential(n, seed=0, rate=1.0):
    return one_pair(np.random.default_rng(seed).exponential(1 / rate, n))


def censor(jumps, rate, seed=0):
    """Observation of each sojourn ends at an independent exponential time."""
    limit = np.random.default_rng(seed).exponential(1 / rate, len(jumps))
    cut = limit < jumps["duration"]
    return jumps.assign(
        duration=np.minimum(limit, jumps["duration"]),
        censored=cut,
        next_state=jumps["next_state"].mask(cut),
    )


def entering_late(jumps, latest, seed=0):
    """Half come under observation at an independent age, and are seen only if they reach it."""
    entry = np.random.default_rng([seed, 1]).uniform(-latest, latest, len(jumps)).clip(0)
    return jumps.assign(observed_from=entry)[jumps["duration"] >= entry]


def one_state(rate, start=0.0, **motion):
    """By default x is the time since the last jump."""
    if "vector_field" not in motion:
        motion.setdefault("flow", lambda t, x: x + t)
    return pdmp.Model([start], rate=rate, kernel=lambda x: np.ones((len(x), 1)), **motion)


def random_table(seed):
    """Ties, zeros, forced jumps, censoring and unknown next states, all at once."""
    random = np.random.default_rng(seed)
    n = int(random.integers(20, 400))
    state = random.integers(0, 3, n)
    exit_time = np.array([1.5, np.inf, 0.7])[state]
    duration = np.minimum(random.exponential(size=n).round(random.integers(1, 4)), exit_time)
    censored = random.random(n) < 0.2
    next_state = np.where(censored | (random.random(n) < 0.05), np.nan, random.integers(0, 3, n))
    return pd.DataFrame(
        {
            "state": state * 1.0,
            "duration": duration,
            "next_state": next_state,
            "exit_time": exit_time,
            "censored": censored,
        }
    )


def said(fit, words):
    return any(words in note for note in fit.notes)


def cells(kind, count, seed):
    """Each grows at its own rate, and divides at a size, after adding a size, or at an age."""
    random = np.random.default_rng(seed)
    born, growth = random.lognormal(0, 0.13, count), random.normal(1, 0.08, count)
    level = random.exponential(size=count)
    final = {
        "sizer": (born**9 + 2**9 * level) ** (1 / 9),  # at a rate of 9·growth·(x/2)^9
        "adder": born + level**0.2,
        "timer": born * np.exp(growth * 0.7 * level**0.15),
    }[kind]
    duration = np.log(final / born) / growth
    return pd.DataFrame(
        {"state": born, "duration": duration, "next_state": final / 2, "growth": growth}
    )


def trial(seed, patients=60, visits=6, effect=0.0, variance=0.0):
    """Weibull sojourns of shape 1.5. Every third patient is treated, and each may be frail."""
    random = np.random.default_rng(seed)
    who = np.repeat(range(patients), visits)
    frailty = random.gamma(1 / variance, variance, patients)[who] if variance else 1
    dose, treated = random.normal(size=len(who)), who % 3 == 0
    level = random.exponential(size=len(who)) / frailty / np.exp(effect * treated)
    duration, limit = level ** (1 / 1.5), random.uniform(0.5, 3, len(who))
    return one_pair(np.minimum(duration, limit), trajectory=who, censored=limit < duration).assign(
        arm=np.where(treated, "treated", "control"), dose=dose
    )
