"""The bias and the coverage of `correct=True`. See `make bench-correction`."""

import argparse
import sys
import time
import warnings

import numpy as np
from measured_processes import SETTINGS, Setting
from measuring import Targets

import pdmp


def judge(name: str, setting: Setting, runs: int, checked: Targets) -> None:
    """Biases are in standard errors. The bias shown is that of the worst estimate."""
    tables, warned, began = [], 0, time.process_time()
    for seed in range(runs):
        jumps = setting.measured(np.random.default_rng(seed))
        fit = pdmp.estimate(jumps, **setting.options, correct=True)
        tables.append(fit.table("correction").iloc[: len(setting.truths)])
        warned += bool(fit.warnings)
    before, after, error, lower, upper = (
        np.array([table[column] for table in tables])
        for column in ("uncorrected", "estimate", "std_error", "lower", "upper")
    )
    truths, error = np.array(setting.truths), np.median(error, axis=0)
    old, new = ((np.nanmean(each, axis=0) - truths) / error for each in (before, after))
    covered = ((lower <= truths) & (truths <= upper)).mean(axis=0)
    print(
        f"{name}: bias {old.round(1)} before, {new.round(2)} after; covered {covered.round(2)}; "
        f"sd / error {(after.std(axis=0) / error).round(2)}; {warned} warned; "
        f"{(time.process_time() - began) / runs:.1f} s a run"
    )
    checked.at_most(f"{name}: bias", np.abs(new).max(), 0.5)
    checked.at_least(f"{name}: coverage", covered.mean(), 0.9)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--only", default="", help="a part of the settings' names")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pdmp.DataWarning)
    checked = Targets()
    for name, setting in SETTINGS.items():
        if options.only in name:
            judge(name, setting, options.runs, checked)
    sys.exit(checked.missed > 0)
