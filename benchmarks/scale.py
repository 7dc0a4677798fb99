"""The paper's study at ten times its size. `make bench-scale` runs it."""

import tempfile
from pathlib import Path

import release
from measuring import Targets, peak_memory_mb, run_paper


def measure(name: str, *flags: str, cores: int = 2, **changes: object) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        time = run_paper(Path(scratch), *flags, cores=cores, keep=False, **changes)
        memory = 0.0 if flags else peak_memory_mb(Path(scratch))
    print(f"{name}: {time:.1f} s" + f", {memory:.0f} MB a job" * (not flags), flush=True)
    return time, memory


if __name__ == "__main__":
    time, memory = measure("the paper's study")
    many_time, many_memory = measure("1,000 replicates", replicates=1000)
    long_time, _ = measure("10 times n", jumps=[200_000, 500_000])
    one_core, _ = measure("the paper's study on 1 core", cores=1)
    dry, _ = measure("dry run", "--dry-run")
    huge_dry, _ = measure("dry run of 100,000 replicates", "--dry-run", replicates=100_000)
    targets = Targets()
    targets.at_most("time: 10 times the replicates", many_time / time, 12)
    targets.at_most("time: 10 times n", long_time / time, 12)
    targets.at_most("memory of a job: 10 times the replicates", many_memory / memory, 1.1)
    targets.at_least("time: 1 core / 2 cores", one_core / time, 1.7)
    targets.at_most("dry run: 100,000 replicates / 100", huge_dry / dry, 15)
    gain = release.compare(rounds=1, replicates=1000)[1]
    targets.at_least("jumps a core-second, 1,000 replicates: now / the release", gain, 1.3)
    raise SystemExit(targets.missed > 0)
