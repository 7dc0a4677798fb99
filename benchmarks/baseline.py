"""What a user would write without pdmp: a plain Python loop, then lifelines for each pair."""

import math
import random

import numpy as np
import pandas as pd
from lifelines import NelsonAalenFitter

STATES = [k / 10 for k in range(10)]


def simulate(rate: str, n: int, seed: int) -> pd.DataFrame:
    """With the closed-form inverse of each cumulative hazard, which favours the baseline."""
    generator = random.Random(seed)
    rows, x = [], 0.0
    for _ in range(n):
        level = generator.expovariate(1)
        duration = min(level / 5 if rate == "5" else math.sqrt(x * x + level / 10) - x, 1 - x)
        weights = [1 / (1 + abs(y - (x + duration) / 2) ** 0.25) for y in STATES]
        (y,) = generator.choices(STATES, weights)
        rows.append((x, duration, y))
        x = y
    return pd.DataFrame(rows, columns=["state", "duration", "next_state"])


def estimate(jumps: pd.DataFrame) -> dict[float, float]:
    grid = (np.arange(2000) + 0.5) / 2000
    to_orthonormal = np.linalg.inv(np.linalg.qr(_powers(grid) / len(grid) ** 0.5)[1])
    at_zero = (_powers(np.zeros(1)) @ to_orthonormal)[0]
    visits = jumps["state"].value_counts()
    rates = dict.fromkeys(STATES, 0.0)
    for (x, _), pair in jumps.groupby(["state", "next_state"]):
        fitter = NelsonAalenFitter(nelson_aalen_smoothing=False)
        hazard = fitter.fit(pair["duration"], pair["duration"] < 1 - x).cumulative_hazard_
        steps = np.diff(hazard.to_numpy()[:, 0], prepend=0)
        theta = steps @ _powers(hazard.index.to_numpy() / (1 - x)) @ to_orthonormal / (1 - x)
        rates[x] += len(pair) / visits[x] * (theta @ at_zero)
    return rates


def _powers(points: np.ndarray) -> np.ndarray:
    knots = np.arange(1, 6) / 6
    return np.hstack([points[:, None] ** np.arange(4), np.maximum(points[:, None] - knots, 0) ** 3])
