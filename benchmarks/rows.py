"""`pdmp estimate` on files of 1 and 10 million rows, against a sort. `make bench-rows` runs it."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import Targets, median_seconds

_WRITE = (
    "import pdmp, pyarrow, pyarrow.csv, sys; "
    "jumps = pdmp.simulate(pdmp.models.tcp('20*x'), int(sys.argv[1]), 1); "
    "pyarrow.csv.write_csv(pyarrow.table(jumps), sys.argv[2])"
)


def run(*arguments: str) -> tuple[float, float]:
    """Seconds and peak MB of a process of its own."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(arguments)}")
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def measure(rows: int, file: Path) -> np.ndarray:
    run("-c", _WRITE, str(rows), str(file))
    return np.median([run("-m", "pdmp", "estimate", str(file)) for _ in range(3)], axis=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        start_up, small, large = (
            measure(rows, Path(scratch, "jumps.csv")) for rows in (10**3, 10**6, 10**7)
        )
    durations = np.random.default_rng(1).random(10**7)
    sort = median_seconds({"small": durations[: 10**6].argsort, "large": durations.argsort}, 3)
    for name, (took, memory) in {
        "1,000": start_up,
        "1 million": small,
        "10 million": large,
    }.items():
        print(f"{name} rows: {took:.1f} s, {memory:.0f} MB")
    time_growth, memory_growth = (large - start_up) / (small - start_up)
    targets = Targets()
    targets.at_most(
        "growth of time past start-up, against the sort's",
        time_growth,
        round(sort["large"] / sort["small"], 1),
    )
    targets.at_most("growth of memory past start-up, against n log n", memory_growth, 11.7)
    raise SystemExit(targets.missed > 0)
