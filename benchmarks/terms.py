"""Two smooths beside mgcv's bam where R has it, and a random effect. `make bench-terms` runs it."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import has_mgcv
from measuring import Targets, median_seconds

import pdmp

STEP = 2.0  # minutes between frames


def cells(count: int) -> pd.DataFrame:
    """Adders in lineages of 40, which divide after about 19 frames."""
    random = np.random.default_rng(1)
    born, growth = random.lognormal(0.8, 0.12, count), random.normal(0.019, 0.001, count)
    added = 2.3 * random.weibull(6, count)
    duration = STEP * np.round(np.log1p(added / born) / growth / STEP).clip(1)
    table = {"trajectory": np.arange(count) // 40, "state": born, "duration": duration}
    return pd.DataFrame(table | {"next_state": (born + added) / 2, "growth": growth})


def fit(jumps: pd.DataFrame) -> object:
    options = {"terms": "s(x - x0) + s(growth)", "flow": "x * exp(growth * t)"}
    return pdmp.estimate(jumps, "additive", **options).table("smooths")


def bam_seconds(jumps: pd.DataFrame) -> float:
    """Of the fit alone, on a row a frame, which are made for it."""
    frames = jumps.loc[jumps.index.repeat((jumps["duration"] / STEP).astype(int))]
    age = STEP * (1 + frames.groupby(level=0).cumcount())
    added = frames["state"] * np.expm1(frames["growth"] * age)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "frames.csv")
        frames.assign(added=added, jump=(age == frames["duration"]) * 1).to_csv(file)
        script = Path(__file__).with_name("fit_frames.R")
        done = subprocess.run(["Rscript", script, file], capture_output=True, check=True)
    print(f"bam on {len(frames):,} frames: {float(done.stdout):.2f} core-seconds")
    return float(done.stdout)


def subjects(count: int) -> pd.DataFrame:
    """Three Gompertz sojourns each, with a Gaussian effect on the log rate."""
    random, who = np.random.default_rng(1), np.repeat(np.arange(count), 3)
    factor = np.exp(0.7 * random.normal(size=count))[who]
    duration = np.log1p(random.exponential(size=len(who)) / factor)
    return pd.DataFrame({"trajectory": who, "duration": duration})


def fit_random(jumps: pd.DataFrame) -> object:
    return pdmp.estimate(jumps, "additive", terms="s(t, k=12) + random(trajectory)")


def peak_bytes(fitter: Callable[[pd.DataFrame], object], jumps: pd.DataFrame) -> int:
    tracemalloc.start()
    fitter(jumps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def check_growth(
    checked: Targets, what: str, fitter: Callable[[pd.DataFrame], object], large: list[pd.DataFrame]
) -> None:
    """Of two samples, of which the second has ten times as many of `what`."""
    times = median_seconds({len(each): partial(fitter, each) for each in large}, 1)
    short, long = times.values()
    small, big = (peak_bytes(fitter, each) for each in large)
    print(f"{what}, in {len(large[1]):,} rows: {long:.0f} s, {big / 2**20:,.0f} MB")
    checked.at_most(f"10 times the {what}: time", long / short, 13)
    checked.at_most(f"10 times the {what}: memory", big / small, 11)


if __name__ == "__main__":
    checked, samples = Targets(), {count: cells(count) for count in (12_000, 100_000, 1_000_000)}
    times = median_seconds({"few": partial(fit, samples[12_000])}, 5)
    print(f"pdmp on 12,000 cells, with robust errors and the checks: {times['few']:.2f} s")
    if has_mgcv():
        checked.at_least("two smooths: bam / pdmp", bam_seconds(samples[12_000]) / times["few"], 1)
    check_growth(checked, "cells", fit, [samples[100_000], samples[1_000_000]])
    check_growth(checked, "levels", fit_random, [subjects(10_000), subjects(100_000)])
    sys.exit(checked.missed > 0)
