"""`adaptive` on randomly drawn rates, beside release 24d9c1e and, where R has it, mgcv.

`make bench-accuracy` runs it with a fresh seed, so that no constant is tuned to one draw. Give
the seed that it prints to repeat a run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import release
from measuring import Targets
from random_rates import FAMILIES, SHARES, Sample, draw

from pdmp.core.installation import TEMPLATE

HERE = Path(__file__).parent
DRAWS = {100: 120, 500: 60, 5000: 30}  # of each family, by sample size


def fit_all(samples: list[Sample], folder: Path, released: Path) -> dict[str, np.ndarray]:
    """By fitter: (samples, the rate and any bounds, times)."""
    inputs = [folder / "durations.txt", folder / "times.txt"]
    for path in inputs:
        np.savetxt(path, [getattr(sample, path.stem) for sample in samples])
    python = [sys.executable, HERE / "fit_curves.py"]
    fitters = {"now": (python, TEMPLATE), "release": (python, released)}
    if has_mgcv():
        fitters = {"mgcv": (["Rscript", HERE / "fit_curves.R"], "")} | fitters

    def fit(name: str) -> np.ndarray:
        (command, code), found = fitters[name], folder / f"{name}.txt"
        environment = os.environ | {"PYTHONPATH": str(code)}
        subprocess.run([*command, *inputs, found], env=environment, cwd=folder, check=True)
        return np.loadtxt(found).reshape(len(samples), -1, len(SHARES))

    with ThreadPoolExecutor(2) as pool:
        return dict(zip(fitters, pool.map(fit, fitters), strict=True))


def has_mgcv() -> bool:
    probe = ["Rscript", "-e", "library(mgcv)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def judge(samples: list[Sample], fits: dict[str, np.ndarray]) -> pd.DataFrame:
    """By family: each other fitter's squared error over ours, and our coverage."""
    truth, family = np.array([s.truth for s in samples]), [s.family for s in samples]
    errors = {
        name: ((fit[:, 0] - truth) ** 2).mean(axis=1) / (truth**2).mean(axis=1)
        for name, fit in fits.items()
    }
    table = pd.DataFrame(errors).groupby(family, sort=False).mean()
    _, lower, upper, band_lower, band_upper = fits["now"].swapaxes(0, 1)
    covered = {
        "intervals": ((lower <= truth) & (truth <= upper)).mean(axis=1),
        "bands": ((band_lower <= truth) & (truth <= band_upper)).all(axis=1),
    }
    gains = table.drop(columns="now").div(table["now"], axis=0)
    return gains.join(pd.DataFrame(covered).groupby(family).mean())


if __name__ == "__main__":
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else int(np.random.default_rng().integers(10**6))
    print(f"Seed {seed}")
    checked, random = Targets(), np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as scratch:
        released = release.unpack("24d9c1e", Path(scratch))
        for n, count in DRAWS.items():
            samples = [draw(family, n, random) for family in FAMILIES for _ in range(count)]
            table = judge(samples, fit_all(samples, Path(scratch), released))
            table.loc["geometric mean"] = overall = np.exp(np.log(table).mean())
            print(f"\nn = {n:,}\n{table.round(2)}")
            checked.at_least("squared error: the release / now", overall["release"], 1)
            checked.at_least("coverage of intervals", overall["intervals"], 0.93)
    raise SystemExit(checked.missed > 0)
