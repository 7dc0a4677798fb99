"""Timing, workflow runs in a scratch folder, and the table of targets."""

import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import yaml

from pdmp.core.installation import TEMPLATE
from pdmp.study.config.template import lay_out_study


class Targets:
    def __init__(self) -> None:
        self.missed = 0

    def at_least(self, name: str, value: float, target: float) -> None:
        self._show(name, value, f">= {target:g}", value >= target)

    def at_most(self, name: str, value: float, target: float) -> None:
        self._show(name, value, f"<= {target:g}", value <= target)

    def _show(self, name: str, value: float, target: str, met: bool) -> None:
        self.missed += not met
        print(f"{name:62} {value:7.2f}  {target:8} {'ok' if met else 'MISSED'}", flush=True)


def seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def median_seconds(tasks: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The tasks take turns, so that a busy moment of the machine slows them alike."""
    times = [{name: seconds(task) for name, task in tasks.items()} for _ in range(rounds + 1)]
    return {name: median(row[name] for row in times[1:]) for name in tasks}


def run_paper(
    folder: Path, *flags: str, cores: int = 2, keep: bool = True, **changes: object
) -> float:
    """The seconds that the default study takes in a new folder, with these keys changed."""
    lay_out_study(folder)
    config = yaml.safe_load((TEMPLATE / "config.yaml").read_text(encoding="utf-8"))
    config["studies"]["paper"] |= changes
    (folder / "config.yaml").write_text(
        yaml.safe_dump(config | {"datasets": {}, "keep_intermediates": keep})
    )
    command = [sys.executable, "-m", "snakemake", "--cores", str(cores), *flags]
    return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def peak_memory_mb(folder: Path) -> float:
    """Of the hungriest job, as its log has it."""
    logs = "".join(
        log.read_text(encoding="utf-8") for log in folder.glob("results/*/logs/**/*.log")
    )
    return max(map(float, re.findall(r"peak memory (\d+) MB", logs)))
