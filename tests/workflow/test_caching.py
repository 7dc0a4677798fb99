"""Only what a change affects is redone, and nothing else changes the numbers."""

import io
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from samples import METHODS, ROOT
from study_folder import TABLES, StudyFolder

import pdmp
from pdmp.cli.main import main
from pdmp.estimators.methods import module_file
from pdmp.study.runner.digests import code_files

pytestmark = pytest.mark.workflow
CHAIN = [
    "simulate_jumps",
    "count_processes",
    "cumulate_hazards",
    "estimate_rates",
    "test_coefficients",
]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = StudyFolder(tmp_path_factory.mktemp("finished"))
    folder.run(*TABLES)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return StudyFolder(shutil.copytree(finished.path, tmp_path / "a study of ours"))


def redone(folder):
    pending = folder.pending(*TABLES)
    return [pending[rule] for rule in CHAIN]


def test_the_stages_give_the_librarys_numbers(folder, capsys):
    jumps = pd.concat(map(pdmp.read_stage, sorted(folder.path.glob("results/**/jumps.parquet"))))
    fits = [pdmp.estimate(part, "projection", size=4) for _, part in jumps.groupby("replicate")]
    rates = np.array([fit.rates["rate"] for fit in fits])
    summary, tests = (pd.read_csv(folder.path / table) for table in TABLES)
    truth = 20 * np.arange(3) / 3
    assert len(np.unique(rates)) == 12
    np.testing.assert_allclose(summary["truth"], truth)
    np.testing.assert_allclose(summary["bias"], rates.mean(axis=0) - truth)
    np.testing.assert_allclose(summary["sd"], rates.std(axis=0, ddof=1))
    np.testing.assert_allclose(summary["bias_mcse"], rates.std(axis=0, ddof=1) / 2)
    np.testing.assert_allclose(summary["rmse"], np.sqrt(((rates - truth) ** 2).mean(axis=0)))
    np.testing.assert_allclose(
        summary["coverage"],
        np.mean([(f.rates["lower"] <= truth) & (truth <= f.rates["upper"]) for f in fits], axis=0),
    )
    np.testing.assert_allclose(
        tests["rejection_rate"], np.mean([fit.coefficients["reject"] for fit in fits], axis=0)
    )
    main(["simulate", str(folder.path / "mine.yaml"), "--jumps", "1000", "--replicate", "3"])
    again = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(again["duration"], jumps.query("replicate == 3")["duration"])


def test_cores_batches_neighbours_and_dropped_files_change_nothing(finished, tmp_path):
    other = StudyFolder(tmp_path)
    other.config["studies"] = {
        "first": other.config["studies"]["small"] | {"jumps": 50}
    } | other.config["studies"]
    other.config["studies"]["small"]["batch_size"] = 4
    other.config["keep_intermediates"] = False
    other.run(*TABLES, cores=1)
    assert other.tables() == finished.tables()
    assert not [
        *tmp_path.glob("results/**/jumps.parquet"),
        *tmp_path.glob("results/**/counting.parquet"),
    ]
    assert not other.pending(*TABLES)

    # A second estimator needs the jumps again, but not the first one's work.
    other.config["studies"]["small"]["estimators"] = ["paper", "kernel"]
    assert redone(other) == [0, 0, 0, 1, 0]
    other.config["studies"]["small"]["level"] = 0.5
    other.run(*TABLES)
    assert other.tables()[0].startswith(finished.tables()[0])
    assert other.tables()[1] != finished.tables()[1]
    assert not other.pending(*TABLES)


@pytest.mark.parametrize(
    ("section", "change", "expected"),
    [
        ("studies", {"level": 0.01}, [0, 0, 0, 0, 2]),
        ("studies", {"replicates": 7}, [2, 2, 2, 2, 2]),
        ("studies", {"replicates": 6}, [1, 1, 1, 1, 1]),
        ("estimators", {"basis": "cosine"}, [0, 0, 0, 2, 2]),
        ("models", {"rate": "21*x"}, [2, 2, 2, 2, 2]),
    ],
)
def test_a_change_of_settings(folder, section, change, expected):
    next(iter(folder.config[section].values())).update(change)
    assert redone(folder) == expected


def test_moving_the_folder_losing_its_records_and_reordering_keys_redo_nothing(folder):
    for section in ("models", "estimators", "studies"):
        entries = folder.config[section].items()
        folder.config[section] = {name: dict(reversed(entry.items())) for name, entry in entries}
    assert not folder.pending(*TABLES)
    shutil.rmtree(folder.path / ".snakemake")
    assert not folder.pending(*TABLES)


def test_an_edit_to_a_smoother_reaches_the_methods_that_use_it():
    smoother = ROOT / "pdmp/numerics/local_linear.py"
    using = [name for name in METHODS if smoother in code_files([module_file(name)])]
    assert using == ["kernel", "ratio", "quotient"]


def test_fewer_replicates_reach_the_tables(folder):
    folder.config["studies"]["small"]["replicates"] = 3
    folder.run(*TABLES)
    assert all(pd.read_csv(folder.path / table)["replicates"].max() == 3 for table in TABLES)


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("report/figures/style.py", [0, 0, 0, 0, 0]),
        ("estimators/nonparametric/adaptive.py", [0, 0, 0, 0, 0]),
        ("inference/diagnostics/chi_squared.py", [0, 0, 0, 0, 2]),
        ("../scripts/test_coefficients.py", [0, 0, 0, 0, 2]),
        ("numerics/bases.py", [0, 0, 0, 2, 2]),
        ("counting/nelson_aalen.py", [0, 0, 2, 2, 2]),
        ("counting/processes.py", [0, 2, 2, 2, 2]),
        ("models/simulation/cumulative_hazard.py", [2, 2, 2, 2, 2]),
    ],
)
def test_an_edit_to_the_code(folder, module, expected):
    for part in ("pdmp", "scripts", "workflow"):
        shutil.copytree(ROOT / part, folder.path / part, copy_function=shutil.copy)
    shutil.copy(ROOT / "Snakefile", folder.path)
    (folder.path / "scripts" / "of_the_users.py").touch()
    with (folder.path / "pdmp" / module).open("a") as file:
        file.write("# edited\n")
    assert redone(folder) == expected


def test_an_edit_to_a_model_file_even_with_an_old_date(tmp_path):
    folder, file = StudyFolder(tmp_path), tmp_path / "my {model}.py"
    folder.config["models"]["linear"] = {"file": file.name}
    target = "results/small/stages/linear/n1000/batch0/jumps.parquet"
    for rate in (5, 6):
        file.write_text(f"import pdmp\nmodel = pdmp.models.tcp({rate})\n")
        os.utime(file, (1e9, 1e9))
        assert "simulate_jumps" in folder.run(target)
    os.utime(file)
    assert not folder.pending(target)


def test_a_job_refuses_a_model_file_that_is_not_the_planned_one(tmp_path):
    folder, file = StudyFolder(tmp_path), tmp_path / "mine.py"
    folder.config["models"]["linear"] = {"file": file.name}
    # It edits itself once the first batch is there.
    code = """
import pathlib, pdmp
if list(pathlib.Path("results").glob("**/jumps.parquet")) and pathlib.Path("edit").exists():
    pathlib.Path(__file__).write_text("import pdmp; model = pdmp.models.tcp(50, 3)")
model = pdmp.models.tcp("20*x", 3)
"""
    file.write_text(code)
    (tmp_path / "edit").touch()
    output = folder.run(TABLES[0], cores=1, succeeds=False)
    assert "mine.py has changed since this run began" in output
    assert len(list(tmp_path.glob("results/**/jumps.parquet"))) == 1


def test_a_dry_run_says_what_has_changed(folder):
    folder.config["models"]["linear"]["rate"] = 9
    output = folder.run(*TABLES, "--dry-run")
    assert 'reason: Out of date: model.rate was "20*x", and is now 9' in output
    assert ".snakemake/pdmp" not in output


def test_snakemakes_report_refuses_stale_results(folder):
    folder.config["seed"] = 2
    output = folder.run(*TABLES, "--report", "bundle.html", succeeds=False)
    assert "the results of small are stale" in output
    assert not (folder.path / "bundle.html").exists()


def test_a_touch_is_honoured_and_told_until_the_results_are_made_anew(folder, finished):
    report = folder.path / "results/small/report.html"
    folder.run()
    assert "were touched" not in report.read_text()
    folder.config["seed"] = 2
    assert "Warning: These results were touched" in folder.run("--touch")
    assert not folder.pending()
    assert report.read_text().count("were touched") == 1
    assert "without end-string" not in folder.run("--report", "bundle.html")
    assert "were touched" in (folder.path / "bundle.html").read_text()

    # A later job builds on the touched files, and its report says so too.
    folder.config["studies"]["small"]["level"] = 0.5
    assert redone(folder) == [0, 0, 0, 0, 2]
    assert "were touched" in folder.run()
    assert folder.tables()[0] == finished.tables()[0]
    assert report.read_text().count("were touched") == 1

    # The same bytes are made again, which the record of the touch must not claim.
    folder.config = finished.config
    assert "were touched" not in folder.run() + report.read_text()
    assert folder.tables() == finished.tables()
    assert not folder.pending()


def test_a_touch_passes_no_damaged_file_and_no_job_that_was_not_asked_for(folder):
    folder.config["seed"] = 2
    batch = "results/small/stages/linear/n1000/batch{}/jumps.parquet"
    os.truncate(folder.path / batch.format(0), 500)
    folder.run(batch.format(0), "--touch")
    assert folder.pending(*TABLES)["check_model"] == 0
    assert redone(folder) == [2, 2, 2, 2, 2]
    assert "were touched" in folder.run(*TABLES, "--touch", "--until", "simulate_jumps")
    assert folder.pending(batch.format(1).replace("jumps.", "counting.")) == {"count_processes": 1}


def test_stale_outputs_that_are_dated_in_the_future_are_redone(folder):
    shutil.rmtree(folder.path / ".snakemake")
    model = "results/small/stages/linear/model.parquet"
    os.utime(folder.path / model, (4e9, 4e9))
    folder.config["models"]["linear"]["rate"] = 9
    folder.run(model)
    assert (pdmp.read_stage(folder.path / model)["rate"] == 9).all()


def test_a_truncated_stage_file_is_made_again(folder, finished):
    os.truncate(folder.path / "results/small/stages/linear/n1000/batch0/counting.parquet", 500)
    assert "count_processes" in folder.run(*TABLES)
    assert folder.tables() == finished.tables()


def test_damage_inside_a_stage_file_is_named(folder):
    damaged = "results/small/stages/linear/n1000/batch0/counting.parquet"
    with (folder.path / damaged).open("r+b") as file:
        file.seek(3000)
        file.write(bytes(8))
    folder.config["studies"]["small"]["level"] = 0.1
    output = folder.run(*TABLES, succeeds=False)
    assert f"{damaged} is truncated or damaged. Delete it" in output
    assert "Traceback" not in output


def test_a_bad_config_stops_before_any_job(tmp_path):
    folder = StudyFolder(tmp_path)
    folder.config["studies"]["small"]["levle"] = 0.1
    output = folder.run(succeeds=False)
    assert "Did you mean 'level'" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results" / "small").exists()
