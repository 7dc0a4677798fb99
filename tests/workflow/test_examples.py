"""The default config and every example, at small size, through to the reports."""

import re
from functools import reduce

import pandas as pd
import pytest
import yaml
from samples import REFERENCE, ROOT
from study_folder import StudyFolder

import pdmp
from pdmp.inference.table_names import SAME_FOR_ALL_METHODS
from pdmp.study.config.loading import merge
from pdmp.study.storage.checksums import file_digest

EXAMPLES = sorted(f"examples/{file.name}" for file in (ROOT / "examples").glob("*.yaml"))
pytestmark = pytest.mark.workflow


def shrunk(name):
    config = yaml.safe_load((ROOT / name).read_text())
    for section in ("models", "estimators", "datasets"):
        for entry in config.get(section, {}).values():
            if "file" in entry and name != "config.yaml":
                entry["file"] = f"examples/{entry['file']}"
    for study in config["studies"].values():
        study |= {"jumps": 1500, "replicates": 3, "models": study["models"][-1:]}
    return config


def assert_reported(folder):
    names = [*folder.config["studies"], *folder.config.get("datasets", {})]
    made = {path.name for path in (folder.path / "results").iterdir()}
    assert made == {*names, "README.md", ".pdmp"}
    for each in names:
        page = (folder.path / "results" / each / "report.html").read_text()
        results = folder.path / "results" / each
        drawn = {file.relative_to(results).as_posix() for file in results.glob("figures/**/*.png")}
        shown = re.findall(r"<code>(\S+\.png)</code>", page)
        assert page.count("data:image/png") == len(shown) == len(set(shown))
        # A study shows all that it draws, and a data set what has something to say.
        assert set(shown) == drawn if each in folder.config["studies"] else set(shown) < drawn
        # These have one estimator, on a model with no states to count transitions between.
        assert len(shown) >= (3 if each in ("plan", "morris_lecar") else 4)
        assert all(
            link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
        )
    for each in folder.config["studies"]:
        summary = pd.read_csv(folder.path / "results" / each / "summary.csv")
        assert (summary[["replicates", "failed"]] == [3, 0]).all(axis=None)
        # Each estimator's errors are of the size that it claims, if it sees the true jumps.
        exact = summary[~summary["model"].str.contains("@")]
        for _, part in exact.groupby(["model", "estimator"]):
            assert 0.25 < (part["rmse"] / part["std_error"]).median() < 3
    assert not folder.pending()


def test_the_default_config_says_little_and_ends_with_its_reports(tmp_path):
    folder = StudyFolder(tmp_path, shrunk("config.yaml"))
    output = folder.run(cold_jobs=True)
    assert_reported(folder)
    assert len(output.splitlines()) <= 70
    assert "pdmp reads mine.yaml" in output and re.search(r"about \d+ s left", output)
    closing = output.partition("\nReport: results/paper/report.html\n")[2]
    assert len(closing.splitlines()) <= 20 and "boundary" not in closing
    assert closing.count("χ² tests") == 1 and "horizon: auto" in closing
    overall = pd.read_csv(tmp_path / "results/paper/overall.csv").iloc[0]
    assert re.search(
        rf"linear +1,500 +paper +{overall.rmse:.3g} ± \S+ +{overall.coverage:.1%}", closing
    )
    long = pd.read_csv(tmp_path / "results/old_faithful/causes.csv").iloc[0]
    assert re.search(
        rf"old_faithful/report.html\n.*\n.*\n.*\n +long +long +{long.mean_rate:.3g} ", closing
    )
    assert re.search(r"The report has \d notes", closing)
    (log,) = tmp_path.glob(".snakemake/log/*.log")
    assert "rule simulate_jumps:" in log.read_text()
    assert "Congratulations" in folder.run("--lint")
    folder.run("--report", "report.html")
    assert "forced by the boundary" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("names", [EXAMPLES[::2], EXAMPLES[1::2]], ids=["some", "the others"])
def test_the_examples_run_to_self_contained_reports(tmp_path, names):
    folder = StudyFolder(tmp_path, reduce(merge, map(shrunk, names)))
    folder.run()
    assert len(folder.config["studies"]) == len(names)
    assert_reported(folder)


def test_a_data_set_gives_the_librarys_tables(tmp_path):
    jumps = pd.read_csv(REFERENCE / "sample.csv").drop(columns=["next_state", "exit_time"])
    jumps = jumps.assign(n=1 + jumps.index % 3, arm=["x", "y"] * 600, age=jumps["duration"] / 2)
    jumps.rename(columns={"state": "Größe"}).to_csv(
        tmp_path / "my <data>.csv", sep=";", decimal=",", index=False
    )
    reading = {"state": "Größe", "exit_time": "1 - x", "cuts": [0.1, 0.3, 0.6]}
    reading |= {"weight": "n", "covariates": ["arm"]}
    methods = {"projection": {}, "pooled": {"flow": "x + t"}, "kernel": {}}
    dataset = {"file": "my <data>.csv", "flow": "x + t", "estimators": list(methods), **reading}
    late = dataset | {"entry": "age", "estimators": "adaptive"}
    folder = StudyFolder(tmp_path, {"datasets": {"mine": dataset, "late": late}})
    folder.run("results/mine/report.html", "results/late/rates.csv", "results/late/transitions.csv")
    with pytest.warns(pdmp.DataWarning, match="very few"):  # the shortest sojourns enter first
        fit = pdmp.estimate(pdmp.read_jumps(tmp_path / late["file"], **reading, entry="age"))
    for name in ("rates", "transitions"):
        found = pd.read_csv(tmp_path / "results" / "late" / f"{name}.csv")
        pd.testing.assert_frame_equal(found[list(fit.table(name))], fit.table(name))
    results = tmp_path / "results" / "mine"
    for method, options in methods.items():
        fit = pdmp.estimate(
            pdmp.read_jumps(tmp_path / "my <data>.csv", **reading), method, **options
        )
        for name in set(fit.tables) - set(SAME_FOR_ALL_METHODS):
            found = pd.read_csv(results / f"{name}.csv").query("estimator == @method")
            expected = fit.table(name)
            found = found[expected.columns].reset_index(drop=True)
            pd.testing.assert_frame_equal(found, expected, check_dtype=False, obj=name)
    page = (results / "report.html").read_text()
    assert f"{file_digest(tmp_path / dataset['file'])}  my &lt;data&gt;.csv" in page
    assert pdmp.read_stage(results / "stages/observed/jumps.parquet")["arm"].equals(jumps["arm"])

    earlier = (results / "rates.csv").read_text()
    with (tmp_path / "my <data>.csv").open("a") as file:
        file.write("0,25;-1;1;x;0\n")
    output = folder.run("results/mine/report.html", succeeds=False)
    assert "my <data>.csv, line 1202, column 'duration'" in output
    assert "Traceback" not in output
    assert (results / "rates.csv").read_text() == earlier
