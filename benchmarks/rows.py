"""`pdmp estimate` on large files, and what its report costs. See `make bench-rows`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import Targets
from release import unpack

_WRITE = (
    "import pdmp, pyarrow, pyarrow.csv, sys; "
    "jumps = pdmp.simulate(pdmp.models.tcp('20*x'), int(sys.argv[1]), 1); "
    "pyarrow.csv.write_csv(pyarrow.table(jumps), sys.argv[2])"
)
_BASELINE = (
    "import pyarrow.csv, sys; pyarrow.csv.read_csv(sys.argv[1])['duration'].to_numpy().argsort()"
)
_ROWS = 5_000_000
_ROOT = Path(__file__).resolve().parent.parent
_RELEASE = "2796eac"  # which drew every figure


def run(*arguments: str, code: Path = _ROOT) -> tuple[float, float]:
    """Seconds and peak MB of a process of its own, which imports pdmp from the folder `code`."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, cwd=code)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(arguments)}")
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def measure(rows: int, file: Path) -> tuple[float, float, float]:
    """Medians of seconds, MB, and seconds over those of the baseline that ran just before."""
    run("-c", _WRITE, str(rows), str(file))
    found = []
    for _ in range(5):
        baseline, _ = run("-c", _BASELINE, str(file))
        took, memory = run("-m", "pdmp", "estimate", str(file))
        found.append((took, memory, took / baseline))
    return tuple(np.median(found, axis=0))


def cost_of_report(scratch: Path) -> float:
    """The median time that --out adds to a small fit, over what it adds in the release."""
    released = unpack(_RELEASE, scratch)
    run("-m", "compileall", "-q", str(released / "pdmp"))
    fit = ["-m", "pdmp", "estimate", str(_ROOT / "examples" / "old_faithful.csv")]

    def added(code: Path) -> float:
        alone, _ = run(*fit, code=code)
        return run(*fit, "--out", tempfile.mkdtemp(dir=scratch), code=code)[0] - alone

    return float(np.median([added(_ROOT) / added(released) for _ in range(7)]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = {rows: measure(rows, Path(scratch, "jumps.csv")) for rows in (10**3, 10**6, _ROWS)}
        report = cost_of_report(Path(scratch))
    for rows, (took, memory, _) in found.items():
        print(f"{rows:,} rows: {took:.1f} s, {memory:.0f} MB")
    _, memory, ratio = found[_ROWS]
    targets = Targets()
    targets.at_most("time against pyarrow's reading and one sort", ratio, 3.5)
    targets.at_most("bytes a row, with the start-up's", memory * 2**20 / _ROWS, 220)
    targets.at_most(f"the time that --out adds, against {_RELEASE}", report, 0.5)
    raise SystemExit(targets.missed > 0)
