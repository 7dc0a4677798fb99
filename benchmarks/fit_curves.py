"""Fits the samples of accuracy.py with whichever release is on the path."""

import sys
import warnings

import numpy as np
import pandas as pd

import pdmp

COLUMNS = ["rate", "lower", "upper", "band_lower", "band_upper"]


def curve(durations: np.ndarray, times: np.ndarray) -> np.ndarray:
    jumps = pd.DataFrame({"state": 0, "duration": durations, "next_state": 0})
    with warnings.catch_warnings(action="ignore"):
        curves = pdmp.estimate(jumps).curves
    return np.array([np.interp(times, curves["time"], curves[name]) for name in COLUMNS])


if __name__ == "__main__":
    durations, times = (np.loadtxt(path, ndmin=2) for path in sys.argv[1:3])
    np.savetxt(
        sys.argv[3], [curve(*sample).ravel() for sample in zip(durations, times, strict=True)]
    )
