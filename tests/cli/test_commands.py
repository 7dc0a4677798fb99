import html
import io
import json
import subprocess
import sys
import time

import pandas as pd
import pytest
from samples import REFERENCE, ROOT, entering_late, random_table

import pdmp
from pdmp.cli.main import main

SAMPLE = REFERENCE / "sample.csv"


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return run


def test_three_formats_hold_the_librarys_rates(run):
    expected = pdmp.estimate(pdmp.read_jumps(SAMPLE), "projection", basis="cosine", size=5).rates
    command = ["estimate", SAMPLE, "--method", "projection", "--basis", "cosine", "--size", 5]
    printed = run(*command, "--format", "csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed.out)), expected)
    assert "risk set" in printed.err
    pd.testing.assert_frame_equal(
        pd.DataFrame(json.loads(run(*command, "--format", "json").out)["rates"]), expected
    )
    assert f"{expected['rate'][1]:.4g}" in run(*command).out


@pytest.mark.slow
def test_labels_stay_text_in_tables_figures_and_the_page(run, tmp_path):
    labels = ["=1+1", "<script>alert(1)</script>", "$\\frac$", "NA", "_x", "-"]
    pd.DataFrame({"state": labels * 40, "duration": range(240)}).to_csv(tmp_path / "in.csv")
    output = ["--out", tmp_path / "out", "--figures", "all", "--format", "json"]
    printed = run("estimate", tmp_path / "in.csv", *output)
    assert {row["state"] for row in json.loads(printed.out)["rates"]} == set(labels)
    for table in (tmp_path / "out").glob("*.csv"):
        assert (
            not pd.read_csv(table, keep_default_na=False)["state"].str.startswith(("=", "-")).any()
        )
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<script" not in page
    assert html.escape(labels[1]) in page
    assert page.count("data:image/png") == len(list((tmp_path / "out").glob("*.pdf"))) == 10


@pytest.mark.slow
def test_bad_input_leaves_earlier_results_whole(run, tmp_path):
    (tmp_path / "rates.csv").write_text("state,duration\na,1\n")
    (tmp_path / "bad.csv").write_text("state,duration\na,-1\n")
    command = [sys.executable, "-m", "pdmp", "estimate", "bad.csv", "--out", "."]
    failed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode == 1
    assert failed.stderr.startswith("pdmp: error: bad.csv, line 2, column 'duration'")
    assert (
        "would overwrite"
        in run("estimate", tmp_path / "rates.csv", "--out", tmp_path, status=1).err
    )
    assert (tmp_path / "rates.csv").read_text() == "state,duration\na,1\n"


def test_exit_times_by_state_and_an_estimator_file(run, tmp_path):
    (tmp_path / "in.csv").write_text("state,duration\na,0.01\nb,0.04\na,0.02\nb,0.01\n")
    method = ROOT / "examples" / "first_moments.py"
    printed = run(
        "estimate",
        tmp_path / "in.csv",
        "--exit-time",
        "a=0.02, b=inf",
        "--method",
        method,
        "--format",
        "csv",
    )
    assert pd.read_csv(io.StringIO(printed.out))["rate"].tolist() == pytest.approx(
        [1 / 0.03, 2 / 0.05]
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_simulate_writes_what_the_library_gives(run, tmp_path, suffix):
    file = tmp_path / f"jumps.{suffix}"
    run("simulate", "--rate", "20*x", "-n", "2e2", "--seed", 4, "--out", file)
    pd.testing.assert_frame_equal(
        pdmp.read_jumps(file), pdmp.simulate(pdmp.models.tcp("20*x"), 200, 4), check_exact=True
    )
    run("simulate", ROOT / "examples" / "gene_expression.py", "-n", 500, "--seed", 1, "--out", file)
    assert pdmp.read_jumps(file)["state"][0] == "(2.0, 0.5)"


@pytest.mark.slow
def test_entry_weight_and_residuals_by_line(run, tmp_path):
    table = entering_late(random_table(1), 0.3).rename(columns={"observed_from": "age"})
    table.assign(n=2, dose=1).to_csv(file := tmp_path / "in.csv", index=False)
    flags = ["--entry", "age", "--weight", "n", "--covariates", "dose", "--out", tmp_path / "out"]
    printed = run("estimate", file, *flags, "--format", "csv")
    expected = pdmp.estimate(pdmp.read_jumps(file, entry="age", weight="n")).rates
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed.out)), expected)
    assert "not used" not in printed.err
    residuals, lines = pd.read_csv(tmp_path / "out" / "residuals.csv"), file.read_text().split()
    assert len(residuals) == len(table)
    for row in residuals.itertuples():
        assert float(lines[row.source_line - 1].split(",")[1]) == row.duration
    assert (
        "cannot honour late entry"
        in run("estimate", file, "--entry", 0.1, "--method", "kernel", status=1).err
    )


@pytest.mark.slow
def test_long_work_shows_on_a_terminal_alone(run, monkeypatch):
    monkeypatch.setattr("pdmp.cli.progress._PATIENCE", 0)
    monkeypatch.setattr(
        "pdmp.reading.jumps.quantize_states", lambda rows, *_: time.sleep(0.4) or rows
    )
    assert not run("estimate", SAMPLE, "--quantize", 2).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = run("estimate", SAMPLE, "--quantize", 2).err
    assert shown.startswith("\rReading... ") and shown.endswith("\r\033[K")


def test_simulate_asks_which_model(run):
    assert "constant, linear" in run("simulate", ROOT / "config.yaml", status=1).err


def test_init_overwrites_nothing(run, tmp_path):
    run("init", tmp_path)
    assert f"pandas=={pd.__version__}\n" in (tmp_path / "pdmp-versions.txt").read_text()
    (tmp_path / "config.yaml").write_text("mine")
    assert "already holds" in run("init", tmp_path, status=1).err
    assert (tmp_path / "config.yaml").read_text() == "mine"
