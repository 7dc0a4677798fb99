"""pdmp's rules inside a workflow of the user's own."""

import ast
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import warm_snakemake
import yaml
from samples import ROOT
from study_folder import SMALL

import pdmp
from pdmp.study.runner.runs import run_of

MINE = SMALL | {"samples": ["a"], "seed": 7}
INCLUDE = "import pdmp\ninclude: pdmp.SNAKEFILE\n"
MODULE = "import pdmp\nmodule jumps:\n    snakefile: str(pdmp.SNAKEFILE)\n    config: {}\n{}"
USE = "use rule * from jumps as jumps_*\n"


def snakemake(folder, snakefile, *flags, **options):
    (folder / "Snakefile").write_text(snakefile)
    (folder / "mine.yaml").write_text(yaml.safe_dump(MINE))
    return warm_snakemake.snakemake(folder, "--cores", "1", *flags, **options)


@pytest.mark.workflow
@pytest.mark.parametrize(
    ("snakefile", "flags", "said"),
    [
        ('configfile: "mine.yaml"\n' + INCLUDE, ["all"], "results/small/report.html"),
        (INCLUDE, ["all", "--directory", "elsewhere"], "results/beside/report.html"),
        (INCLUDE + 'configfile: "mine.yaml"\n', ["all"], "Put configfile: above"),
        (INCLUDE + 'workdir: "below"\n', ["all"], "Put workdir: above"),
        ('workdir: "above"\n' + INCLUDE, ["all"], "results/beside/report.html"),
        ("", ["--snakefile", str(ROOT / "Snakefile"), "--directory", "empty"], "no config.yaml in"),
    ],
    ids=[
        "configfile",
        "directory",
        "configfile too late",
        "workdir too late",
        "workdir",
        "no config",
    ],
)
def test_the_users_config_is_run_or_else_none(tmp_path, snakefile, flags, said):
    beside = SMALL | {"studies": {"beside": SMALL["studies"]["small"]}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(beside))
    status, output = snakemake(tmp_path, snakefile, *flags, "--dry-run")
    assert said in output
    assert (status == 0) == said.startswith("results")
    assert "results/paper" not in output


@pytest.mark.workflow
def test_a_module_with_its_own_config_prefix_folder_rules_and_hooks(tmp_path):
    given = SMALL | {"output_folder": "out put", "user": {"note": "kept"}}
    own = """
onsuccess:
    print("hook ran")
rule mine:
    input: "inner/out put/small/summary.csv"
    output: "{name}.txt"
    shell: "cp {input:q} {output}"
"""
    snakefile = MODULE.format(repr(given), '    prefix: "inner"\n') + USE + own
    status, output = snakemake(tmp_path, snakefile, "copy.txt")
    assert status == 0, output
    assert pd.read_csv(tmp_path / "copy.txt")["replicates"].tolist() == [4] * 3
    assert "hook ran" in output and "rule mine:" in output
    assert "rule jumps_simulate_jumps:" not in output
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {".snakemake", "inner"}
    # With no profile, all of Snakemake's triggers are on.
    assert "Nothing to be done" in snakemake(tmp_path, snakefile, "copy.txt")[1]


def test_a_run_needs_none_of_snakemakes_attributes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["snakemake", "-n"])
    Path("config.yaml").write_text(yaml.safe_dump(SMALL | {"user": {"samples": [1]}}))
    run = run_of(SimpleNamespace(), config := {})
    assert (run.plan.names, run.root) == (["small"], "results")
    assert config["user"] == {"samples": [1]}
    assert run.host.makes("any.csv") and not run.host.touches
    run.host.join_groups("small_datasets", 10)
    run.host.limit_each_submission("slots", 1)
    # Snakemake's own reading of a --configfile is then all that is known of it.
    other = SMALL | {"studies": {"other": SMALL["studies"]["small"]}}
    assert run_of(SimpleNamespace(), other).plan.names == ["other"]
    with pytest.raises(pdmp.InputError, match="Did you mean 'replicates'"):
        run_of(SimpleNamespace(), {"studies": {"s": {"replicate": 1}}})


@pytest.mark.workflow
def test_a_benchmark_on_one_of_our_rules_is_of_the_job_itself(tmp_path):
    (tmp_path / "heavy.py").write_text(
        "import time, pdmp\nheld = b'x' * 400_000_000\nend = time.process_time() + 2\n"
        "while time.process_time() < end: pass\nmodel = pdmp.models.tcp()"
    )
    given = SMALL | {"models": {"linear": {"file": "heavy.py"}}}
    measured = """
use rule check_model from jumps as jumps_check_model with:
    benchmark: "{name}-{model}.tsv"
"""
    snakefile = MODULE.format(repr(given), '    prefix: "inner"\n') + USE + measured
    status, output = snakemake(
        tmp_path, snakefile, "inner/results/small/stages/linear/model.parquet", cold_jobs=True
    )
    assert status == 0, output
    assert output.count("pdmp reads") == 1
    figures = pd.read_csv(next(tmp_path.rglob("small-linear.tsv")), sep="\t").iloc[0]
    assert figures["max_rss"] > 380 and figures["cpu_time"] > 1


@pytest.mark.workflow
@pytest.mark.parametrize(
    "change", ['params: model={"type": "tcp", "rate": 1, "label": "linear"}', 'input: "mine.yaml"']
)
def test_a_rule_of_ours_that_is_given_other_params_or_inputs_is_refused(tmp_path, change):
    other = f"use rule check_model from jumps as jumps_check_model with:\n    {change}\n"
    snakefile = MODULE.format(repr(SMALL), "") + USE + other
    status, output = snakemake(tmp_path, snakefile, "results/small/stages/linear/model.parquet")
    assert status and "Change the config instead" in output


@pytest.mark.workflow
def test_the_users_own_names_are_left_alone(tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(SMALL))
    before, after = "known = set(globals())\n", "print('new:', sorted(set(globals()) - known))\n"
    output = snakemake(tmp_path, before + INCLUDE + after, "-n")[1]
    new = ast.literal_eval(re.search("new: (.*)", output)[1])
    assert {name for name in new if not name.startswith("__")} == {
        "known",
        "pdmp",
        "PDMP",
        "min_version",
    }
