import shlex

import numpy as np
import pandas as pd
import pytest
from study_folder import FRAGILE, StudyFolder

import pdmp
from pdmp.cli.main import main

pytestmark = pytest.mark.workflow


def test_a_failure_is_counted_told_and_reproduced(tmp_path, monkeypatch, capsys):
    folder = StudyFolder(tmp_path)
    (tmp_path / "fragile.py").write_text(FRAGILE)
    folder.config["estimators"]["fragile"] = {"file": "fragile.py", "options": {"longest": 0.3}}
    study = folder.config["studies"]["small"]
    study |= {"estimators": ["paper", "fragile"], "replicates": 8, "batch_size": 4}
    output, results = folder.run(), tmp_path / "results" / "small"

    jumps = pd.concat(map(pdmp.read_stage, results.glob("stages/**/jumps.parquet")))
    first = jumps.groupby("replicate")["duration"].first()
    failures = pd.read_csv(results / "failures.csv")
    assert 0 < len(failures) < 8
    assert failures["replicate"].tolist() == first.index[first > 0.3].tolist()
    assert failures["error"].str.contains(r"fragile.py, line 4\): ZeroDivisionError").all()
    overall = pd.read_csv(results / "overall.csv")[["replicates", "failed", "missing"]]
    assert overall.to_numpy().tolist() == [[8, 0, 0], [8 - len(failures), len(failures), 0]]
    kept = jumps[~jumps["replicate"].isin(failures["replicate"])]
    np.testing.assert_allclose(
        pd.read_csv(results / "summary.csv").query("estimator == 'fragile'")["mean"],
        (1 / kept.groupby(["state", "replicate"])["duration"].mean()).groupby("state").mean(),
    )
    for text in output, (results / "report.html").read_text():
        assert f"{len(failures)} of 8 replicates failed" in text
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(failures["command"][0])[1:]) == 1
    assert failures["error"][0] in capsys.readouterr().err

    # What has left the config goes, and nothing of the user's.
    theirs = [results / name for name in ("notes.csv", "figures/mine.png", "stages/rates.parquet")]
    for file in [*theirs, edited := results / "figures" / "comparison.pdf"]:
        file.write_text("mine")
    study["estimators"] = ["fragile"]
    folder.run()
    assert not [*results.glob("tests.csv"), *results.glob("figures/**/*paper*")]
    listed = [
        line for line in folder.run("pdmp_list_unused").splitlines() if line.startswith("results/")
    ]
    assert listed and all((tmp_path / line).is_file() for line in listed)
    folder.run("pdmp_clean_unused")
    assert not any((tmp_path / line).exists() for line in listed)
    assert not list(results.glob("**/*paper*"))
    assert all(file.read_text() == "mine" for file in [*theirs, edited])
    assert not folder.pending()


def test_an_estimator_that_always_fails_stops_the_run_before_its_batches(tmp_path):
    folder = StudyFolder(tmp_path)
    folder.config["estimators"]["paper"] = {"method": "quotient", "flow": "x - t"}
    folder.config["studies"]["small"] |= {"replicates": 600, "batch_size": 30}
    output = folder.run("results/small/summary.csv", cores=1, succeeds=False)
    assert "paper fails on each of the first 10 replicates" in output
    assert "needs an increasing flow" in output
    assert "Traceback" not in output
    assert not list(tmp_path.glob("results/**/jumps.parquet"))
