"""pdmp's rules inside a workflow of the user's own."""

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
from pdmp.study.run import Run

MINE = SMALL | {"samples": ["a"], "seed": 7}
INCLUDE = "import pdmp\ninclude: pdmp.SNAKEFILE\n"
MODULE = "import pdmp\nmodule jumps:\n    snakefile: str(pdmp.SNAKEFILE)\n    config: {}\n{}"
USE = "use rule * from jumps as jumps_*\n"


def snakemake(folder, snakefile, *flags):
    (folder / "Snakefile").write_text(snakefile)
    (folder / "mine.yaml").write_text(yaml.safe_dump(MINE))
    return warm_snakemake.snakemake(folder, "--cores", "1", *flags)


@pytest.mark.workflow
@pytest.mark.parametrize(
    ("snakefile", "flags", "said"),
    [
        ('configfile: "mine.yaml"\n' + INCLUDE, ["all"], "results/small/report.html"),
        (INCLUDE, ["all", "--directory", "elsewhere"], "results/beside/report.html"),
        (INCLUDE + 'configfile: "mine.yaml"\n', ["all"], "Put configfile: above"),
        ("", ["--snakefile", str(ROOT / "Snakefile"), "--directory", "empty"], "no config.yaml in"),
    ],
    ids=["configfile", "directory", "configfile too late", "no config"],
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
    run = Run(SimpleNamespace(), config := {}, ancient=str)
    assert run.results()[0] == "results/small/report.html"
    assert config["user"] == {"samples": [1]}
    # Snakemake's own reading of a --configfile is then all that is known of it.
    other = SMALL | {"studies": {"other": SMALL["studies"]["small"]}}
    assert Run(SimpleNamespace(), other, ancient=str).results()[0] == "results/other/report.html"
    with pytest.raises(pdmp.InputError, match="Did you mean 'replicates'"):
        Run(SimpleNamespace(), {"studies": {"s": {"replicate": 1}}}, ancient=str)
