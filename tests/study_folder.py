"""A study folder of its own, in which tests run the real workflow."""

import re
import sys
from collections import Counter
from copy import deepcopy

import yaml
from warm_snakemake import snakemake

from pdmp.study.config.template import lay_out_study

SMALL = {
    "models": {"linear": {"type": "tcp", "rate": "20*x", "states": 3}},
    "estimators": {"paper": {"method": "projection", "size": 4}},
    "studies": {
        "small": {
            "models": "linear",
            "jumps": 1000,
            "estimators": "paper",
            "replicates": 4,
            "batch_size": 3,
        }
    },
}
# An estimator that fails on the replicates whose first sojourn is long.
FRAGILE = """
def estimate(jumps, longest):
    if jumps["duration"][0] > longest:
        1 / 0
    return (1 / jumps.groupby("state")["duration"].mean()).rename("rate").reset_index()
"""
TABLES = ["results/small/summary.csv", "results/small/tests.csv"]


class StudyFolder:
    def __init__(self, path, config=SMALL):
        self.path = path
        if not (path / "Snakefile").exists():
            lay_out_study(path)
        self.config = deepcopy(config)

    def write(self, files):
        for name, text in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_text(text)

    def add_rules(self, rules):
        with (self.path / "Snakefile").open("a") as snakefile:
            snakefile.write(rules)

    def command(self, *arguments, cores=2):
        (self.path / "mine.yaml").write_text(yaml.safe_dump(self.config, sort_keys=False))
        return [
            sys.executable,
            "-m",
            "snakemake",
            *arguments,
            "--configfile",
            "mine.yaml",
            "--cores",
            str(cores),
        ]

    def run(self, *arguments, cores=2, succeeds=True, cold_jobs=False):
        arguments = self.command(*arguments, cores=cores)[3:]
        status, output = snakemake(self.path, *arguments, cold_jobs=cold_jobs)
        assert (status == 0) == succeeds, output[-6000:]
        return output

    def pending(self, *targets):
        """How many jobs of each rule a run would do."""
        return Counter(
            re.findall(
                r"^ *(?:local)?rule (\w+):",
                self.run(*targets, "--dry-run"),
                re.MULTILINE,
            )
        )

    def tables(self):
        return [(self.path / table).read_text() for table in TABLES]
