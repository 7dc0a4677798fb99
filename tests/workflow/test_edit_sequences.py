"""After any edits, a run that ends with exit code 0 has a fresh run's results.

PDMP_EDIT_SEEDS=20 tries more sequences than the one that every test run does.
"""

import os
import random
import shutil
from contextlib import chdir

import pytest
from samples import exponential
from study_folder import StudyFolder

from pdmp.study.config import load_config
from pdmp.study.graph import Graph
from pdmp.study.plan import Job, Plan
from pdmp.study.task import Task

pytestmark = pytest.mark.workflow
CONFIG = {
    "models": {"m": {"file": "code/mine.py", "reads": "code/slope.txt"}},
    "estimators": {"p": {"method": "projection", "size": 3}, "own": {"file": "other/own.py"}},
    "studies": {
        "s": {
            "models": "m",
            "jumps": 200,
            "replicates": 3,
            "batch_size": 2,
            "estimators": ["p", "own"],
        }
    },
    "datasets": {"d": {"file": "data.csv", "estimators": ["p"]}},
}
FILES = {
    "code/mine.py": """
import pathlib, pdmp
from helper import (
    RATE,
)
slope = pathlib.Path(__file__).with_name("slope.txt").read_text()
model = pdmp.models.tcp(f"{RATE} + {slope}*x + 1", 2)
""",
    "code/helper.py": "from deeper.values import RATE",
    "code/deeper/__init__.py": "",
    "code/deeper/values.py": "RATE = 1",
    "code/slope.txt": "1",
    "other/helper.py": "FACTOR = 1",
    "other/own.py": """
import helper
def estimate(jumps):
    return (helper.FACTOR / jumps.groupby("state")["duration"].mean()).rename("rate").reset_index()
""",
}
JOBS = [Job("tabulate_study", "s", table=table) for table in ("summary", "tests")]
JOBS += [Job("tabulate_dataset", "d", table="coefficients")]
TARGETS = [f"results/{job.name}/{job.table}.csv" for job in JOBS]


def edits(folder, chance):
    """Values come from a short list, so that an edit often undoes an earlier one."""
    config, path = folder.config, folder.path

    def key(entry, name, values):
        return lambda: entry.update(
            {name: chance.choice([v for v in values if v != entry.get(name)])}
        )

    def digit(name):
        def swap():
            text = FILES[name]
            other = " 2".join(text.rsplit(" 1", 1)) if " 1" in text else "2"
            (path / name).write_text(other if (path / name).read_text() == text else text)
            os.utime(path / name, (1e9, 1e9))

        return swap

    def new_data():
        exponential(60, chance.randrange(10**6)).to_csv(path / "data.csv")
        os.utime(path / "data.csv", (1e9, 1e9))

    def some_outputs():
        files = sorted(file for file in (path / "results").glob("*/**/*") if file.is_file())
        return chance.sample(files, len(files) // 5)

    def redate():
        for file in some_outputs():
            os.utime(file, (4e9, 4e9) if file.suffix == ".csv" else (1e9, 1e9))

    study = config["studies"]["s"]
    return [
        key(config, "seed", [1, 2]),
        key(config, "keep_intermediates", [True, False]),
        key(study, "replicates", [2, 3, 4]),
        key(study, "batch_size", [2, 4]),
        key(study, "level", [0.05, 0.5]),
        key(study, "confidence", [0.95, 0.5]),
        key(study, "estimators", [["p"], ["own", "p"], ["p", "own"]]),
        key(config["estimators"]["p"], "size", [2, 3]),
        key(config["datasets"]["d"], "exit_time", [50, 60]),
        *map(digit, ["code/mine.py", "code/deeper/values.py", "code/slope.txt", "other/helper.py"]),
        new_data,
        redate,
        lambda: [file.unlink() for file in some_outputs()],
        lambda: [os.truncate(file, file.stat().st_size // 2) for file in some_outputs()],
        lambda: shutil.rmtree(path / "results/s/stages/_records", ignore_errors=True),
    ]


def fresh_tables(folder, scratch):
    """Every job, run once and in order into an empty folder."""
    with chdir(folder.path):
        graph, done = Graph(Plan(load_config(["mine.yaml"])), str(scratch)), set()

        def run(job):
            if job not in done:
                for files in graph.inputs(job).values():
                    for earlier, _ in files:
                        run(earlier)
                Task(graph, job, False).run()
                done.add(job)

        for job in JOBS:
            run(job)
    return [(scratch / target.removeprefix("results/")).read_text() for target in TARGETS]


@pytest.mark.parametrize("seed", range(int(os.environ.get("PDMP_EDIT_SEEDS", 1))))
def test_any_sequence_of_edits_ends_like_a_fresh_run(tmp_path, seed):
    folder, chance = StudyFolder(tmp_path / "study", CONFIG), random.Random(seed)
    for name, text in FILES.items():
        (folder.path / name).parent.mkdir(exist_ok=True)
        (folder.path / name).write_text(text)
    exponential(60).to_csv(folder.path / "data.csv")
    folder.run(*TARGETS)
    pending = edits(folder, chance)
    chance.shuffle(pending)
    for step in range(6):
        for edit in pending[step::6]:
            edit()
        if chance.random() < 0.6:
            shutil.rmtree(folder.path / ".snakemake")
        folder.run(*TARGETS)
        found = [(folder.path / target).read_text() for target in TARGETS]
        assert found == fresh_tables(folder, tmp_path / f"fresh{step}"), step
