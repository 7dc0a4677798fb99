"""What keeps the project's files in step with each other."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import grimp
import pandas as pd
import pytest
import yaml
from samples import ROOT

import pdmp
from pdmp.cli.main import main
from pdmp.study.config.loading import load_config
from pdmp.study.config.template import COPIED

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PAGES = [ROOT / "README.md", ROOT / "results" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def conda_packages(path):
    listed = yaml.safe_load((ROOT / path).read_text())["dependencies"]
    return {re.sub("-base|-minimal", "", each) for each in listed if isinstance(each, str)} - {
        "pip"
    }


def test_conda_and_the_pins_follow_pyproject():
    wanted = {*PROJECT["project"]["dependencies"], f"python{PROJECT['project']['requires-python']}"}
    assert conda_packages("environment.yml") == wanted
    assert conda_packages("workflow/envs/libraries.yaml") == {
        each for each in wanted if not each.startswith(("snakemake", "pygments"))
    }
    pinned = set(
        re.findall(r"^([\w-]+)==", (ROOT / "constraints.txt").read_text().lower(), re.MULTILINE)
    )
    assert {re.split("[<>]", each)[0] for each in wanted} - {"python"} <= pinned


def test_the_wheel_carries_the_workflow():
    carried = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert carried == {
        part: f"pdmp/_template/{part}" for part in (*COPIED, "Snakefile", "scripts", "workflow")
    }


@pytest.mark.slow
def test_jobs_start_without_the_slow_libraries():
    code = (
        "import sys, pdmp.study.summaries.estimation, pdmp.inference.diagnostics.chi_squared, "
        "pdmp.study.runner.task, pdmp.inference.analysis; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"pandas", "scipy", "matplotlib", "snakemake"} & set(loaded)


def test_no_modules_of_a_package_import_each_other_in_a_circle():
    """Imports inside functions and for types alone count too."""
    graph = grimp.build_graph("pdmp", cache_dir=None)
    for package in graph.find_children("pdmp"):
        modules = (
            graph.find_descendants(package)
            if (ROOT / package.replace(".", "/")).is_dir()
            else set()
        )
        imports = {
            each: graph.find_modules_directly_imported_by(each) & modules for each in modules
        }
        assert len(list(TopologicalSorter(imports).static_order())) == len(modules)


def test_the_api_page_lists_every_public_name():
    model = pdmp.models.tcp()
    fit = pdmp.estimate(pdmp.simulate(model, 200, seed=1))
    names = {*pdmp.__all__, *dir(model), *dir(fit), *dir(pdmp.Theory(model))}
    assert {name for name in names if not name.startswith("_")} <= set(
        re.findall(r"\w+", " ".join(re.findall("`(.+?)`", (ROOT / "docs" / "api.md").read_text())))
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
@pytest.mark.slow
def test_links_hold_and_examples_run(page, tmp_path, monkeypatch):
    """Runs a page's Python blocks, its `pdmp` commands, and checks each whole config in it."""
    text = page.read_text()
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert link.startswith("https:") or (page.parent / link).exists()
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "config.yaml").symlink_to(ROOT / "config.yaml")
    monkeypatch.chdir(tmp_path)
    python = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            python.append(block)
        elif language == "yaml" and re.search("(?m)^(studies|datasets|models|estimators):", block):
            (tmp_path / "page.yaml").write_text(block)
            load_config(["page.yaml"])
        elif language == "sh":
            # The layouts' commands run in tests/reading, on the rows that are shown with them.
            for command in re.findall(
                r"(?m)^pdmp (?!estimate data\.)(.*)", block.replace("\\\n", " ")
            ):
                assert main(shlex.split(command, comments=True)) == 0
    (tmp_path / "page.py").write_text("\n".join(python))
    runpy.run_path("page.py")
    if page.name == "tutorial.md":
        made, shipped = pd.read_csv("cells.csv"), pd.read_csv("examples/cells.csv")
        pd.testing.assert_frame_equal(made, shipped, atol=0.002)
