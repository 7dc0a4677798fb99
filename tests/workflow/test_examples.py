"""The default config and every example, at small size, through to the reports."""

import re

import pandas as pd
import pytest
import yaml
from samples import REFERENCE, ROOT
from study_folder import StudyFolder

import pdmp

CONFIGS = [
    "config.yaml",
    *sorted(f"examples/{file.name}" for file in (ROOT / "examples").glob("*.yaml")),
]


def shrunk(name):
    config = yaml.safe_load((ROOT / name).read_text())
    for section in ("models", "estimators"):
        for entry in config.get(section, {}).values():
            if "file" in entry:
                entry["file"] = f"examples/{entry['file']}"
    for study in config["studies"].values():
        study |= {"jumps": 1500, "replicates": 3, "models": study["models"][-1:]}
    return config


@pytest.mark.parametrize("name", CONFIGS)
def test_runs_to_a_self_contained_report(tmp_path, name):
    folder = StudyFolder(tmp_path, shrunk(name))
    folder.run()
    names = [*folder.config["studies"], *folder.config.get("datasets", {})]
    assert {path.name for path in (tmp_path / "results").iterdir()} == {*names, "README.md"}
    for each in names:
        page = (tmp_path / "results" / each / "report.html").read_text()
        figures = list(tmp_path.glob(f"results/{each}/figures/**/*.pdf"))
        # These two are alike for all estimators of a data set, and are shown once.
        shown = {
            file.stem if file.stem in ("nelson_aalen", "transitions") else file for file in figures
        }
        assert page.count("data:image/png") == len(shown) > 3
        assert all(
            link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
        )
    summary = pd.read_csv(tmp_path / "results" / names[0] / "summary.csv")
    assert summary["rmse"].between(0, 15).all()
    assert (summary["replicates"] == 3).all()
    assert not folder.pending()
    if name == "config.yaml":
        assert "Congratulations" in folder.run("--lint")
        folder.run("--report", "report.html")
        assert "forced by the boundary" in (tmp_path / "report.html").read_text()


def test_a_data_set_gives_the_librarys_tables(tmp_path):
    jumps = pd.read_csv(REFERENCE / "sample.csv").drop(columns=["next_state", "exit_time"])
    jumps.rename(columns={"state": "Größe"}).to_csv(
        tmp_path / "my <data>.csv", sep=";", decimal=",", index=False
    )
    reading = {"state": "Größe", "exit_time": "1 - x", "cuts": [0.1, 0.3, 0.6]}
    methods = {"projection": {}, "pooled": {"flow": "x + t"}, "kernel": {}}
    dataset = {"file": "my <data>.csv", "flow": "x + t", "estimators": list(methods), **reading}
    folder = StudyFolder(tmp_path, {"datasets": {"mine": dataset}})
    folder.run()
    results = tmp_path / "results" / "mine"
    for method, options in methods.items():
        fit = pdmp.estimate(
            pdmp.read_jumps(tmp_path / "my <data>.csv", **reading), method, **options
        )
        for name in ("rates", "curves", "coefficients", "profile", "densities", "residual_check"):
            if (expected := getattr(fit, name)) is not None:
                found = (
                    pd.read_csv(results / f"{name}.csv")
                    .query("estimator == @method")
                    .reset_index(drop=True)
                )
                pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)
    assert "my &lt;data&gt;.csv" in (results / "report.html").read_text()

    earlier = (results / "rates.csv").read_text()
    with (tmp_path / "my <data>.csv").open("a") as file:
        file.write("0,25;-1\n")
    output = folder.run(succeeds=False)
    assert "my <data>.csv, line 1202, column 'duration'" in output
    assert "Traceback" not in output
    assert (results / "rates.csv").read_text() == earlier
