"""The paper's study at ten times its size. `make bench-scale` runs it."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import release
import yaml
from measuring import Targets, peak_memory_mb, run_paper

from pdmp.study.config.template import lay_out_study


def measure(name: str, *flags: str, cores: int = 2, **changes: object) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        time = run_paper(Path(scratch), *flags, cores=cores, keep=False, **changes)
        memory = 0.0 if flags else peak_memory_mb(Path(scratch))
    print(f"{name}: {time:.1f} s" + f", {memory:.0f} MB a job" * (not flags), flush=True)
    return time, memory


def plan_for_a_cluster(name: str, study: dict | None = None, datasets: dict | None = None) -> float:
    """The seconds of a dry run, which shows each group that a cluster would be sent."""
    with tempfile.TemporaryDirectory() as scratch:
        lay_out_study(folder := Path(scratch))
        config = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
        config["studies"] = {"paper": config["studies"]["paper"] | study} if study else {}
        (folder / "config.yaml").write_text(yaml.safe_dump(config | {"datasets": datasets or {}}))
        command, start = [sys.executable, "-m", "snakemake", "--dry-run"], perf_counter()
        shown = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
        time = perf_counter() - start
    jobs = len(re.findall(r"(?m)^ *rule (?!everything)\w+:", shown.stdout))
    submissions = len(re.findall(r"(?m)Group job|^rule (?!everything)\w+:", shown.stdout))
    print(f"dry run of {name}: {time:.1f} s, {jobs:,} jobs in {submissions:,} submissions")
    return time


if __name__ == "__main__":
    time, memory = measure("the paper's study")
    many_time, many_memory = measure("1,000 replicates", replicates=1000)
    long_time, _ = measure("10 times n", jumps=[200_000, 500_000])
    one_core, _ = measure("the paper's study on 1 core", cores=1)
    dry, _ = measure("dry run", "--dry-run")
    huge_dry, _ = measure("dry run of 100,000 replicates", "--dry-run", replicates=100_000)
    hugest_dry = plan_for_a_cluster("10 million replicates", study={"replicates": 10**7})
    datasets = {f"d{k}": {"file": "examples/old_faithful.csv"} for k in range(500)}
    many_dry = plan_for_a_cluster("500 data sets", datasets=datasets)
    targets = Targets()
    targets.at_most("time: 10 times the replicates", many_time / time, 12)
    targets.at_most("time: 10 times n", long_time / time, 12)
    targets.at_most("memory of a job: 10 times the replicates", many_memory / memory, 1.1)
    targets.at_least("time: 1 core / 2 cores", one_core / time, 1.7)
    targets.at_most("dry run: 100,000 replicates / 100", huge_dry / dry, 15)
    targets.at_most("dry run: 10 million replicates / 100", hugest_dry / dry, 30)
    targets.at_most("dry run: 500 data sets / the paper's study", many_dry / dry, 15)
    gain = release.compare("2796eac", rounds=1, replicates=1000)[1]
    targets.at_least("jumps a core-second, 1,000 replicates: now / 2796eac", gain, 0.9)
    raise SystemExit(targets.missed > 0)
