"""Seeded random recordings of each kind, with the times of their true jumps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

KINDS = ("resets", "levels", "slopes")
SLOW = ("spikes", "transients", "tank")  # resets that take several samples
JUMPLESS = ("noise", "curve", "walk")


@dataclass
class Recording:
    table: pd.DataFrame  # time and value
    jumps: np.ndarray
    tolerance: float  # within which a jump found matches a true one
    about: str


def resets(random, jumps):
    """Give the path at each sample, the samples at which it jumps, a jump's size and the noise."""
    shape = random.choice(["sawtooth", "cells", "bursts", "spikes", "transients", "tank"])
    typical = random.uniform(15, 120) * (3 if shape in SLOW else 1)
    lengths = np.maximum(random.gamma(k := random.uniform(2, 12), typical / k, jumps), 8).astype(
        int
    )
    parts, x = [], 1.0
    for length in lengths:
        age = np.arange(length) / typical
        if shape in ("sawtooth", "tank"):
            parts.append(x + age)
            x = parts[-1][-1] * random.uniform(0.35, 0.55)
        elif shape == "cells":
            parts.append(x * (random.normal(2, 0.1) / x) ** (np.arange(length) / length))
            x = parts[-1][-1] * random.normal(0.5, 0.03)
        elif shape in ("bursts", "transients"):
            parts.append(0.3 + x * np.exp(-2 * age))
            x = parts[-1][-1] - 0.3 + 0.7 + random.exponential(0.5)
        else:  # a rise to a peak, a fall below rest, and a curved recovery
            steps = np.arange(length)
            parts.append(np.exp(-((steps / 3) ** 2)) - 0.2 * np.exp(-3 * age) * (steps > 3))
    noise = np.exp(random.uniform(np.log(0.003), np.log(0.07)))
    path = np.concatenate(parts)
    if shape in ("transients", "tank"):  # a jump takes a tenth of a sojourn or so
        path = uniform_filter1d(path, min(int(typical / 20) * 2 + 1, 11), mode="nearest")
    return path, lengths.cumsum()[:-1], 1.0, noise, shape


def levels(random, jumps):
    count = random.choice([2, 2, 3, 4])
    heights = np.append(0, random.uniform(1, 1.6, count - 1).cumsum())
    dwells = np.exp(random.uniform(np.log(12), np.log(120), count))
    mode = random.integers(1, count, jumps).cumsum() % count
    lengths = random.geometric(1 / dwells[mode])
    noise = random.uniform(0.03, 0.3)
    return np.repeat(heights[mode], lengths), lengths.cumsum()[:-1], 1.0, noise, f"{count} levels"


def slopes(random, jumps):
    shape = random.choice(["two slopes", "three slopes", "relaxing"])
    typical = random.uniform(25, 120)
    lengths = np.maximum(random.gamma(k := random.uniform(2, 8), typical / k, jumps), 8).astype(int)
    count = 3 if shape == "three slopes" else 2
    mode = random.integers(1, count, jumps).cumsum() % count
    if shape == "relaxing":
        speed, parts, x = random.uniform(0.5, 2) / typical, [], 0.5
        for level, length in zip(mode, lengths, strict=True):
            parts.append(level + (x - level) * np.exp(-speed * np.arange(1, length + 1)))
            x = parts[-1][-1]
        path, size = np.concatenate(parts), 0.5
    else:
        speeds = np.array([random.uniform(0.5, 1.5), -random.uniform(0.5, 3), 0.0]) / typical
        path, size = np.repeat(speeds[mode], lengths).cumsum(), 1.0
    noise = size * np.exp(random.uniform(np.log(0.003), np.log(0.04)))
    return path, lengths.cumsum()[:-1], size, noise, shape


def jumpless(random, kind, count=6000):
    time = np.arange(count)
    if kind == "curve":
        periods = random.uniform(100, 2000, 3)
        path = sum(np.sin(2 * np.pi * time / each + each) for each in periods) / 2
    else:
        path = random.normal(0, 0.03, count).cumsum() * (kind == "walk")
    return path, np.empty(0, int), 1.0, random.uniform(0.01, 0.1), kind


def random_recording(kind, seed, jumps=150):
    """Each fault of a real recording is there in about a quarter of them."""
    random = np.random.default_rng([seed, (*KINDS, *JUMPLESS).index(kind)])
    makers = {"resets": resets, "levels": levels, "slopes": slopes}
    made = makers[kind](random, jumps) if kind in makers else jumpless(random, kind)
    path, at, size, noise, shape = made
    count, errors = len(path), random.normal(size=len(path))
    faults = [
        fault
        for fault in ("filtered", "heavy tails", "drift", "rounded", "glitches", "uneven", "gaps")
        if random.random() < 0.25
    ]
    if "heavy tails" in faults:
        errors = random.standard_t(5, count) * 0.6**0.5
    if "filtered" in faults:
        width = random.uniform(0.6, 1.5)
        path, errors = gaussian_filter1d(path, width), gaussian_filter1d(errors, width)
        errors /= errors.std()
    value = path + noise * errors
    if "drift" in faults:
        value += (
            size * random.uniform(0.2, 0.8) * np.sin(np.linspace(0, random.uniform(2, 6), count))
        )
    if "rounded" in faults:
        step = noise * random.uniform(0.5, 2.5)
        value = np.round(value / step) * step
    for first in random.integers(count - 3, size=count // 1500 + 1) if "glitches" in faults else ():
        value[first : first + random.integers(1, 4)] += (
            size * random.choice([-1, 1]) * random.uniform(2, 6)
        )
    time = np.arange(count) + ("uneven" in faults) * random.uniform(-0.15, 0.15, count)
    kept = np.ones(count, bool)
    for first in random.integers(count - 60, size=4) if "gaps" in faults else ():
        kept[first : first + random.integers(15, 60)] = False
    unit, scale = 10 ** random.uniform(-4, 2), 10 ** random.uniform(-3, 3)
    offset = 0 if shape == "cells" else random.normal(0, 2)
    table = pd.DataFrame({"time": time * unit, "value": (value + offset) * scale})[kept]
    seen = at[kept[at] & kept[at - 1]]
    about = f"{shape}, noise {noise / size:.3f}, {', '.join(faults) or 'clean'}"
    tolerance = 5.1 if kind == "slopes" or shape in SLOW else 2.1
    return Recording(table, (seen - 0.5) * unit, tolerance * unit, about)


def f_score(found, true, tolerance):
    """Give twice the matches over the sum of both counts. Each jump is matched at most once."""
    found, true = np.sort(found), np.sort(true)
    matches = i = j = 0
    while i < len(found) and j < len(true):
        if abs(found[i] - true[j]) <= tolerance:
            matches, i, j = matches + 1, i + 1, j + 1
        elif found[i] < true[j]:
            i += 1
        else:
            j += 1
    return 2 * matches / (len(found) + len(true)) if len(found) + len(true) else 1.0
