"""After any edits, a run that ends with exit code 0 has a fresh run's results.

PDMP_EDIT_SEEDS=20 tries more sequences than the one that every test run does. PDMP_EDIT_STEPS=30
runs after every edit, so that none hides behind another.
"""

import os
import py_compile
import random
import shutil
from base64 import urlsafe_b64encode

import pytest
from samples import exponential
from study_folder import StudyFolder

import pdmp

pytestmark = pytest.mark.workflow
DRAWS = {"u": "uniform(0, 1)", "v": "beta(2, 5)"}
CONFIG = {
    "models": {
        "m": {"file": "code/mine.py", "reads": ["code/slope.txt", "made/level.txt"]},
        "drawn": {"start": 1, "flow": "x + t", "rate": "x", "draws": DRAWS, "reset": "u + v"},
        "fitted": {"file": "results/d/models/p/model.json"},
    },
    "estimators": {
        "p": {"method": "projection", "size": 3},
        "own": {"file": "other/own.py"},
    },
    "studies": {
        "s": {
            "models": "m",
            "jumps": 200,
            "replicates": 3,
            "batch_size": 2,
            "estimators": ["p", "own"],
        },
        "t": {"models": ["drawn", "fitted"], "jumps": 20, "replicates": 1},
    },
    "datasets": {"d": {"file": ["made/data.csv", "parts/*.csv"], "estimators": ["p"]}},
}
OWN_RULES = """
rule clean:
    input: "raw.csv"
    output: "made/data.csv"
    shell: "head -n 51 {input} > {output}"

rule level:
    output: "made/level.txt"
    shell: "echo 1 > {output}"
"""
FILES = {
    "code/mine.py": """
import pathlib, sys, pdmp
sys.path.insert(0, "far")
from hidden import SHIFT
from helper import (
    RATE,
)
slope = pathlib.Path(__file__).with_name("slope.txt").read_text()
level = pathlib.Path("made/level.txt").read_text().strip()
model = pdmp.models.tcp(f"{RATE} + {slope}*x + {level} * {SHIFT} + 1", 2)
""",
    "code/helper.py": "from deeper.values import RATE",
    "code/deeper/__init__.py": "",
    "code/deeper/values.py": "RATE = 1",
    "code/slope.txt": "1",
    "far/hidden.py": "SHIFT = 1",
    "other/helper.py": "FACTOR = 1",
    "other/own.py": """
import helper
def estimate(jumps):
    return (helper.FACTOR / jumps.groupby("state")["duration"].mean()).rename("rate").reset_index()
""",
}
TABLES = ["results/s/summary.csv", "results/s/tests.csv", "results/d/coefficients.csv"]
JUMPS = [f"results/t/stages/{model}/n20/batch0/jumps.parquet" for model in ("drawn", "fitted")]
TARGETS = [*TABLES, *JUMPS]
STEPS = int(os.environ.get("PDMP_EDIT_STEPS", 6))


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
            if name.endswith(".py"):  # as importing it by hand would leave
                os.utime(path / name, (1e9, 1e9))
                py_compile.compile(path / name)
            (path / name).write_text(other if (path / name).read_text() == text else text)
            os.utime(path / name, (1e9, 1e9))

        return swap

    def new_data(name):
        return lambda: exponential(60, chance.randrange(10**6)).to_csv(path / name)

    def old_dated_data():
        new_data("parts/a.csv")()
        os.utime(path / "parts/a.csv", (1e9, 1e9))

    def own_rule(*versions):
        def swap():
            text = (path / "Snakefile").read_text()
            old, new = versions if versions[0] in text else versions[::-1]
            (path / "Snakefile").write_text(text.replace(old, new))

        return swap

    def swap_draws():
        model = config["models"]["drawn"]
        model["draws"] = dict(reversed(model["draws"].items()))

    def replace_model():
        for file in path.glob("results/d/models/p/model.json"):
            pdmp.estimate(exponential(60, rate=3)).to_model().save(file)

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
        digit("far/hidden.py"),
        new_data("raw.csv"),
        new_data("parts/b.csv"),
        old_dated_data,
        own_rule("head -n 51", "head -n 41"),
        own_rule("echo 1", "echo 3"),
        lambda: shutil.rmtree(path / "made", ignore_errors=True),
        swap_draws,
        replace_model,
        *damage(path, chance),
    ]


def damage(path, chance):
    def some_outputs():
        files = sorted(file for file in (path / "results").glob("*/**/*") if file.is_file())
        return chance.sample(files, len(files) // 5)

    def redate():
        for file in some_outputs():
            os.utime(file, (4e9, 4e9) if file.suffix == ".csv" else (1e9, 1e9))

    return [
        redate,
        lambda: [file.unlink() for file in some_outputs()],
        lambda: [os.truncate(file, file.stat().st_size // 2) for file in some_outputs()],
        lambda: shutil.rmtree(path / "results/s/stages/_records", ignore_errors=True),
    ]


def results_in(path):
    tables = [(path / table).read_text() for table in TABLES]
    return tables + [pdmp.read_stage(path / jumps).to_csv() for jumps in JUMPS]


def fresh_results(folder, scratch):
    """From the user's own files alone."""
    made = shutil.ignore_patterns("results", "made", ".snakemake", "__pycache__")
    StudyFolder(shutil.copytree(folder.path, scratch, ignore=made), folder.config).run(*TARGETS)
    return results_in(scratch)


def lose_snakemakes_records(path):
    """All but those of the user's own rules, which alone tell Snakemake of an edit to them."""
    names = (urlsafe_b64encode(name).decode() for name in (b"made/data.csv", b"made/level.txt"))
    kept = {(file := path / ".snakemake/metadata" / name): file.read_text() for name in names}
    shutil.rmtree(path / ".snakemake")
    (path / ".snakemake/metadata").mkdir(parents=True)
    for file, text in kept.items():
        file.write_text(text)


@pytest.mark.parametrize("seed", range(int(os.environ.get("PDMP_EDIT_SEEDS", 1))))
def test_any_sequence_of_edits_ends_like_a_fresh_run(tmp_path, seed):
    folder, chance = StudyFolder(tmp_path / "study", CONFIG), random.Random(seed)
    folder.write(FILES | {"parts/a.csv": exponential(60).to_csv()})
    folder.write({"raw.csv": exponential(60, 1).to_csv()})
    folder.add_rules(OWN_RULES)
    folder.run(*TARGETS)
    pending = edits(folder, chance)
    chance.shuffle(pending)
    for step in range(STEPS):
        for edit in pending[step::STEPS]:
            edit()
        if chance.random() < 0.6:
            lose_snakemakes_records(folder.path)
        folder.run(*TARGETS)
        assert results_in(folder.path) == fresh_results(folder, tmp_path / f"fresh{step}"), step
