"""From a recording to a fitted model and a study of it, in one run."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import yaml
from samples import ROOT
from study_folder import StudyFolder

import pdmp
from pdmp.cli.main import main
from pdmp.models.declared import build_model

pytestmark = pytest.mark.workflow


def record(file, seed):
    model = pdmp.Model(
        flow=lambda t, x: x * np.exp(t),
        rate=lambda x: x**8 / 30,
        reset=lambda x, r: x * r.normal(0.5, 0.03, len(x)),
        start=1.0,
    )
    times, random = np.arange(0, 12, 0.03), np.random.default_rng(seed)
    paths = pdmp.simulate(model, seed=seed, trajectories=12, until=12).groupby("trajectory")
    pd.concat(
        pd.DataFrame(
            {
                "cell": cell,
                "time": times,
                "size": model.path(own, times) * random.normal(1, 0.01, len(times)),
            }
        )
        for cell, own in paths
    ).to_csv(file, index=False)


def test_a_recording_becomes_a_model_and_a_bootstrap(tmp_path, monkeypatch):
    record(tmp_path / "cells.csv", 1)
    config = {
        "estimators": {"power": {"method": "additive", "terms": "log(x)"}},
        "datasets": {
            "cells": {
                "file": "cells.csv",
                "trajectory": "cell",
                "find_jumps": {"value": "size"},
                "estimators": "power",
            }
        },
        "models": {"fitted": {"dataset": "cells"}},
        "studies": {
            "plan": {
                "models": "fitted",
                "jumps": [150, 600],
                "replicates": 8,
                "estimators": "power",
                "precision": 0.1,
            }
        },
    }
    folder, results = StudyFolder(tmp_path, config), tmp_path / "results"
    assert re.search(r"error of 10% needs about \d+ sojourns", " ".join(folder.run().split()))
    assert "It is judged at growth = " in (results / "plan" / "report.html").read_text()
    effect = pd.read_csv(results / "cells" / "effects.csv").iloc[0]
    assert abs(effect["estimate"] - 8) < 3.5 * effect["std_error"]
    found = pd.read_csv(results / "plan" / "parameters.csv")
    np.testing.assert_allclose(found["truth"], effect["estimate"])
    assert (abs(found["mean"] - found["truth"]) < 4 * found["std_error"] / 8**0.5).all()
    assert 50 < pd.read_csv(results / "plan" / "precision.csv")["jumps"][0] < 1000
    assert (results / "cells" / "figures" / "path.png").exists()

    monkeypatch.chdir(tmp_path)
    command = "simulate results/plan/stages/config.yaml --model fitted --jumps 150 --replicate 3"
    assert main([*shlex.split(command), "--out", "third.csv"]) == 0
    stored = pdmp.read_stage(results / "plan/stages/fitted/n150/batch0/jumps.parquet")
    np.testing.assert_allclose(
        stored.query("replicate == 3")["duration"], pd.read_csv("third.csv")["duration"]
    )
    assert not folder.pending()
    record(tmp_path / "cells.csv", 2)
    assert folder.pending()["simulate_jumps"] == 2


def test_a_saved_model_with_states_and_a_method_that_needs_them(tmp_path):
    config = {
        "models": {
            "geyser": {"file": "geyser.json"},
            "window": {"start": 1, "flow": "x + t", "rate": "x", "reset": "x / 2"},
        }
    }
    study = {"models": "geyser", "jumps": 300, "replicates": 4, "curves": True}
    folder = StudyFolder(tmp_path, config | {"studies": {"s": study}})
    pdmp.estimate(pdmp.read_jumps(tmp_path / "examples/old_faithful.csv")).to_model().save(
        tmp_path / "geyser.json"
    )
    folder.run()
    summary = pd.read_csv(tmp_path / "results" / "s" / "summary.csv")
    assert summary["state"].str.fullmatch(r"(long|short) at [\d.]+").all()
    assert (summary["rmse"] / summary["truth"]).median() < 0.35
    folder.config["studies"]["s"]["models"] = "window"
    assert "needs finitely many states" in " ".join(folder.run(succeeds=False).split())


def test_modes_go_from_a_file_to_a_model_and_a_study(tmp_path):
    gene = yaml.safe_load((ROOT / "examples/two_state_gene.yaml").read_text())["models"][
        "switching_gene"
    ]
    gene["parameters"]["feedback"] = 3
    jumps = pdmp.simulate(build_model(gene), seed=1, trajectories=20, until=20)
    mode, x = np.array(jumps["state"].tolist()).T
    table = jumps[["trajectory", "duration", "censored"]]
    table.assign(mode=np.where(mode, "on", "off"), x=x).to_csv(tmp_path / "gene.csv", index=False)
    flow = {"x": {"off": "x * exp(-t)", "on": "1 + (x - 1) * exp(-t)"}}
    dataset = {"file": "gene.csv", "state": ["mode", "x"], "flow": flow, "estimators": "slopes"}
    config = {
        "estimators": {
            "slopes": {"method": "additive", "terms": "x", "by": "state", "effects": "apart"}
        },
        "datasets": {"gene": dataset},
        "models": {"fitted": {"dataset": "gene"}},
        "studies": {
            "s": {"models": "fitted", "jumps": 1000, "replicates": 6, "estimators": "slopes"}
        },
    }
    StudyFolder(tmp_path, config).run()
    results = tmp_path / "results"
    assert pd.read_csv(results / "gene/models/slopes/simulation_check.csv")["fits"].all()
    effects = pd.read_csv(results / "gene/effects.csv")
    assert effects["mode"].tolist() == ["mode = off", "mode = on"]
    assert (abs(effects["estimate"] - [0, 3]) < 4 * effects["std_error"]).all()
    terms = pd.read_csv(results / "s/parameters.csv")
    np.testing.assert_allclose(terms["truth"], effects["estimate"])
    assert (abs(terms["mean"] - terms["truth"]) < 4 * terms["std_error"] / 6**0.5).all()
    summary = pd.read_csv(results / "s/summary.csv")
    assert summary["state"].str.contains("'on'").sum() == 5 == len(summary) / 2
    assert (summary["rmse"] / summary["truth"]).max() < 0.25
    stored = pdmp.read_stage(results / "s/stages/fitted/n1000/batch0/jumps.parquet")
    again = stored.query("replicate == 0").drop(columns="replicate")
    assert len(pdmp.estimate(again, "additive", terms="mode*x").effects) == 3
