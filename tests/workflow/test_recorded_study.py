"""A study that records its model, through the workflow."""

import shlex

import numpy as np
import pandas as pd
import pytest
from study_folder import StudyFolder

import pdmp
from pdmp.cli.main import main

pytestmark = pytest.mark.workflow


def test_steps_are_compared_failures_told_and_only_changes_redone(tmp_path, monkeypatch, capsys):
    # At the step 100 a trajectory has a sample or two, so every search fails.
    recording = {"step": [0.05, 100], "noise": 0.1}
    study = {"models": "flip", "jumps": 150, "replicates": 3, "estimators": "constant"}
    config = {
        "models": {"flip": {"states": [0, 1], "flow": "x", "rate": "1 + x", "kernel": "y != x"}},
        "estimators": {"constant": {"method": "parametric", "family": "exponential"}},
        "studies": {"s": study | {"precision": 0.3, "recording": recording}},
    }
    folder, results = StudyFolder(tmp_path, config), tmp_path / "results" / "s"
    output = " ".join(folder.run().split())

    # The errors are those of one over the mean dwell found, against the model's rates.
    found = pdmp.read_stage(results / "stages/flip@step-0.05/n150/batch0/jumps.parquet")
    counted = 1 / found.groupby([found["state"].round(), "replicate"])["duration"].mean()
    errors = counted.unstack().to_numpy() - [[1], [2]]
    fine, coarse = pd.read_csv(results / "recording.csv").itertuples()
    assert fine.relative_error == pytest.approx(np.sqrt((errors**2).mean(1).sum() / 5), rel=0.03)
    assert fine.reaches and 0.85 < fine.jumps_found < 1 and 80 < fine.duration < 145
    assert (coarse.replicates, coarse.search_failed, coarse.reaches) == (0, 3, False)
    assert pd.read_csv(results / "precision.csv")["basis"][1] == "fails too often"
    assert pdmp.read_stage(results / "stages/flip@step-100/n150/batch0/jumps.parquet").empty
    for text in output, (results / "report.html").read_text():
        assert "flip@step=100, n = 150, constant: 3 of 3 replicates failed" in text
        assert "the longest that reaches a relative error of 30% is step=0.05" in text

    failures = pd.read_csv(results / "failures.csv")
    monkeypatch.chdir(tmp_path)
    command = failures["command"][0]
    assert main(shlex.split(command)[1:]) == 1
    assert failures["error"][0] in " ".join(capsys.readouterr().err.split())
    assert main(shlex.split(command.replace("step=100", "step=0.05"))[1:]) == 0
    stored = pdmp.read_stage(results / "stages/flip@step-0.05/n150/batch0/constant/rates.parquet")
    assert repr(stored["rate"][0].item()) in capsys.readouterr().out

    recording = folder.config["studies"]["s"]["recording"]
    recording["step"].append(0.1)
    pending = folder.pending()
    assert pending["record_jumps"] == pending["estimate_rates"] == 1
    recording |= {"step": [0.05, 100], "noise": 0.2}
    pending = folder.pending()
    assert pending["record_jumps"] == 2 and not pending.keys() & {"check_model", "plot_model"}
