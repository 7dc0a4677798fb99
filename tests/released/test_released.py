"""Programs and study folders of the last release keep working, with the same numbers."""

import json
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import program
import pyarrow.parquet as pq
import pytest
from warm_snakemake import snakemake

import pdmp

HERE = Path(__file__).parent
RESULTS = json.loads((HERE / "results.json").read_text())


def assert_holds(found, expected, where):
    """All that was there still is. Tables may gain columns, and folders files."""
    if isinstance(expected, dict):
        for name, part in expected.items():
            assert_holds(found[name], part, f"{where}, {name}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for ours, theirs in zip(found, expected, strict=True):
            assert_holds(ours, theirs, where)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9), where
    else:
        assert (found, type(found)) == (expected, type(expected)), where


@pytest.mark.filterwarnings("ignore:The column 'status'")  # which some readings leave unused
@pytest.mark.parametrize("part", program.PARTS)
@pytest.mark.slow
def test_the_program_gives_the_released_results(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["program.py"])
    for name, value in part():
        found, expected = program.plain(value), RESULTS[name]
        if name.startswith(("pooled", "adaptive")) and isinstance(expected, dict):
            assert set(expected) <= set(found), name
            if "visits" in expected:
                gap = np.subtract(found["rate"], expected["rate"]) / expected["std_error"]
                assert np.abs(gap).max() < 0.5, name
        else:
            assert_holds(found, expected, name)


@pytest.fixture
def study(tmp_path):
    with tarfile.open(HERE / "study.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_its_stage_files_open_whole(study):
    files = list(study.glob("results/**/*.parquet"))
    assert len(files) == 38
    for file in files:
        stored, found = pq.read_table(file).to_pandas(), pdmp.read_stage(file)
        assert set(stored) <= set(found)
        values = [name for name in stored if name not in ("state", "next_state")]
        pd.testing.assert_frame_equal(found[values], stored[values], check_dtype=False)


@pytest.mark.workflow
def test_its_study_folder_runs_on_to_the_same_tables(study):
    released = {file: pd.read_csv(file) for file in study.glob("results/**/*.csv")}
    jumps = study / "results/small/stages/linear/n200/batch0/jumps.parquet"
    simulated = pdmp.read_stage(jumps)
    status, output = snakemake(study, "--cores", "2")
    assert status == 0, output[-6000:]
    assert len(list(study.glob("results/*/report.html"))) == 2
    pd.testing.assert_frame_equal(pdmp.read_stage(jumps), simulated, rtol=1e-12)
    assert len(released) == 18
    for file, expected in released.items():
        found = pd.read_csv(file)[expected.columns]
        if "estimator" in expected and (tuned := expected["estimator"] == "adaptive").any():
            ours = found[found["estimator"] == "adaptive"]
            if file.name == "rates.csv":
                assert (
                    ours["rate"].between(expected["lower"][tuned], expected["upper"][tuned]).all()
                )
            found, expected = (
                each.query("estimator != 'adaptive'").reset_index(drop=True)
                for each in (found, expected)
            )
        if "reliable" in expected.select_dtypes(bool):
            # A correction: tests that do not hold their level lost the mark, and none gained it.
            assert not (found.pop("reliable") & ~expected.pop("reliable")).any()
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-9, obj=str(file))
