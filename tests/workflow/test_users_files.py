"""The user's data, models and code are true inputs, which their own rules may make."""

import os
import py_compile
import re
import subprocess
import tarfile

import pandas as pd
import pytest
from samples import ROOT, exponential
from study_folder import TABLES, StudyFolder

import pdmp

pytestmark = pytest.mark.workflow
MODEL = "results/small/stages/linear/model.parquet"
READ = "results/d/stages/observed/jumps.parquet"


def with_model(path, **entry):
    folder = StudyFolder(path)
    folder.config["models"]["linear"] = entry
    return folder


def true_rate(folder):
    folder.run(MODEL)
    return pdmp.read_stage(folder.path / MODEL)["rate"][0]


def rows_read(folder):
    folder.run(READ)
    return len(pdmp.read_stage(folder.path / READ))


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


CLEAN = """
rule clean:
    input: "raw.csv"
    output: {}
    shell: "mkdir -p data; head -n 100 {{input}} > data/clean.csv"
"""


@pytest.mark.parametrize(
    ("named", "made"),
    [
        ("./data/clean.csv", '"data/clean.csv"'),
        ("data/clean.csv", 'temp("data/clean.csv")'),
        ("data/clean.csv", 'directory("data")'),
        ("HERE/data/clean.csv", '"data/clean.csv"'),
        ("data/clean.csv", '"HERE/data/clean.csv"'),
        ("link.csv", '"data/clean.csv"'),
    ],
)
def test_a_rule_makes_and_remakes_a_data_file(tmp_path, named, made):
    named, made = (each.replace("HERE", str(tmp_path)) for each in (named, made))
    folder = StudyFolder(tmp_path, {"datasets": {"d": {"file": named}}})
    (tmp_path / "link.csv").symlink_to("data/clean.csv")
    exponential(60).to_csv(tmp_path / "raw.csv")
    folder.add_rules(CLEAN.format(made))
    assert rows_read(folder) == 60
    assert not folder.pending(READ)
    exponential(70).to_csv(tmp_path / "raw.csv")
    assert rows_read(folder) == 70
    assert not folder.pending(READ)


def test_an_edit_to_the_rule_that_makes_a_model_or_what_it_reads(tmp_path):
    folder = with_model(tmp_path, file="made.py", reads="factor.txt")
    folder.write({"helper.py": "SHIFT = 0"})
    folder.add_rules("""
rule model:
    output: "made.py"
    shell: "echo 'import helper, pdmp; factor = int(open(\\"factor.txt\\").read()); "
           "model = pdmp.models.tcp(5 * factor + helper.SHIFT)' > {output}"

rule factor:
    output: "factor.txt"
    shell: "echo 1 > {output}"
""")
    assert true_rate(folder) == 5
    assert not folder.pending(MODEL)
    edit(tmp_path / "Snakefile", "tcp(5", "tcp(7")
    assert true_rate(folder) == 7
    edit(tmp_path / "Snakefile", "echo 1", "echo 2")
    assert true_rate(folder) == 14
    edit(tmp_path / "helper.py", "0", "1")
    assert true_rate(folder) == 15


def test_the_profile_of_an_earlier_release_lets_an_edited_rule_run_too(tmp_path):
    folder = StudyFolder(tmp_path)
    with tarfile.open(next((ROOT / "tests" / "released").rglob("study.tar.xz"))) as archive:
        name = next(each for each in archive.getnames() if "default/config.yaml" in each)
        folder.write({"profiles/default/config.yaml": archive.extractfile(name).read().decode()})
    folder.add_rules('rule mine:\n    output: "mine.txt"\n    shell: "echo 1 > {output}"\n')
    folder.run("mine.txt")
    edit(tmp_path / "Snakefile", "echo 1", "echo 2")
    assert not folder.pending("mine.txt", "--rerun-triggers", "mtime")
    assert folder.pending("mine.txt") == {"mine": 1}


def test_a_file_that_nothing_makes_is_named_with_its_line(tmp_path):
    folder = StudyFolder(tmp_path, {"datasets": {"d": {"file": "absent.csv"}}})
    output = folder.run(succeeds=False)
    assert "mine.yaml, line 3, at datasets.d.file: there is no file 'absent.csv'" in output
    assert "Traceback" not in output


def test_a_data_file_is_an_input_whose_content_counts_and_not_its_date(tmp_path):
    folder = StudyFolder(tmp_path, {"datasets": {"d": {"file": "parts/*.csv"}}})
    folder.write({"parts/b.csv": exponential(50_000).to_csv()})
    assert "input: parts/b.csv" in folder.run(READ, "--dry-run")
    assert rows_read(folder) == 50_000
    os.utime(tmp_path / "parts/b.csv")
    assert not folder.pending(READ)
    folder.write({"parts/a.csv": exponential(10).to_csv()})
    os.utime(tmp_path / "parts/a.csv", (4e9, 4e9))  # by an instrument's wrong clock
    assert rows_read(folder) == 50_010
    assert pdmp.read_stage(tmp_path / READ)["duration"][0] == pytest.approx(
        exponential(10)["duration"][0]
    )


@pytest.mark.parametrize(
    "importing",
    [
        "import sys; sys.path.insert(0, 'far'); import helper",
        "from importlib.util import *; spec = spec_from_file_location('any', 'far/helper.py'); "
        "helper = module_from_spec(spec); spec.loader.exec_module(helper)",
    ],
    ids=["by sys.path", "by its file"],
)
def test_an_edit_of_the_same_size_and_date_to_a_helper_that_no_scan_finds(tmp_path, importing):
    folder, helper = with_model(tmp_path, file="mine.py"), tmp_path / "far" / "helper.py"
    folder.write({"mine.py": f"{importing}\nimport pdmp\nmodel = pdmp.models.tcp(helper.RATE)"})
    for rate in (5, 9):
        folder.write({"far/helper.py": f"RATE = {rate}"})
        os.utime(helper, (1e9, 1e9))
        if rate == 5:
            py_compile.compile(helper)
        assert true_rate(folder) == rate
        assert not folder.pending(MODEL)
    helper.unlink()
    assert folder.pending(MODEL)


def test_a_helper_that_only_a_child_process_imports(tmp_path):
    folder = with_model(tmp_path, file="mine.py")
    code = """
import multiprocessing, sys, pdmp
sys.path.insert(0, "far")
def work(rate):
    import helper
    rate.value = helper.RATE
rate = multiprocessing.Value("d")
child = multiprocessing.get_context("fork").Process(target=work, args=[rate])
child.start(), child.join()
model = pdmp.models.tcp(rate.value)
"""
    for rate in (5, 9):
        folder.write({"mine.py": code, "far/helper.py": f"RATE = {rate}"})
        assert true_rate(folder) == rate


def test_a_linked_model_has_the_helper_beside_its_target_and_may_save_files(tmp_path):
    folder = with_model(tmp_path, file="link.py")
    code = """
import helper, pdmp
jumps = pdmp.simulate(pdmp.models.tcp(helper.RATE, 1), 2000, 1)
pdmp.estimate(jumps, "parametric", family="exponential").to_model().save("fit.json")
model = pdmp.read_model("fit.json")
"""
    (tmp_path / "link.py").symlink_to("shared/mine.py")
    for rate in (5, 50):
        folder.write({"shared/mine.py": code, "shared/helper.py": f"RATE = {rate}"})
        assert true_rate(folder) == pytest.approx(rate, rel=4 / 2000**0.5)


def test_every_rule_that_runs_an_estimator_or_a_model_has_its_file_as_an_input(tmp_path):
    folder = with_model(tmp_path, file="mine.py")
    folder.write({"mine.py": "", "own.py": ""})
    folder.config["estimators"]["own"] = {"file": "own.py"}
    both = {"estimators": ["paper", "own"], "compare": True}
    folder.config["studies"]["small"] |= both | {"checks": True}
    data = {"file": "examples/cells.csv", "find_jumps": True, "to_model": True}
    folder.config["datasets"] = {"d": data | both}
    jobs = re.findall(r"rule (\w+):\n *input: (.*)", folder.run("--dry-run"))

    def readers(file):
        return {rule for rule, inputs in jobs if file in inputs.split(", ")}

    fitting = {"try_estimator", "estimate_rates", "compare_candidates"}
    assert readers("own.py") == {*fitting, "estimate_observed_rates", "model_observations"}
    assert readers("examples/cells.csv") == {"read_observations", "plot_observed_path"}
    assert readers("mine.py") == {
        *fitting,
        *("check_model", "simulate_jumps", "test_coefficients", "compare_with_theory"),
        *("summarise_rates", "compute_theory", "plot_model", "plot_estimates"),
    }


def test_two_readers_of_a_temporary_file_do_not_keep_two_versions(tmp_path):
    folder = StudyFolder(tmp_path, {"datasets": {k: {"file": "data/clean.csv"} for k in "de"}})
    exponential(200).to_csv(tmp_path / "raw.csv")
    folder.add_rules(CLEAN.format('temp("data/clean.csv")'))
    other = READ.replace("/d/", "/e/")
    folder.run(READ, other)
    edit(tmp_path / "Snakefile", "-n 100", "-n 51")
    assert rows_read(folder) == 50
    folder.run(READ, other)
    assert len(pdmp.read_stage(tmp_path / other)) == 50
    assert not folder.pending(READ, other)


def test_a_report_and_a_touch_see_that_a_rule_is_due_to_remake_the_data(tmp_path):
    folder = StudyFolder(tmp_path, {"datasets": {"d": {"file": "data/clean.csv"}}})
    exponential(60).to_csv(tmp_path / "raw.csv")
    folder.add_rules(CLEAN.format('"data/clean.csv"'))
    folder.run(READ)
    exponential(70).to_csv(tmp_path / "raw.csv")
    assert "due to be made again" in folder.run(READ, "--report", "r.html", succeeds=False)
    assert "were touched" in folder.run(READ, "--touch")
    assert "were touched" in folder.run(READ)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("cp parts/a.csv parts/b.csv", "other files came to match parts/*.csv during this run"),
        ("echo 9,0,1,0 >> parts/a.csv", "parts/a.csv has changed during this run"),
    ],
)
def test_a_run_that_changes_its_data_behind_snakemakes_back_fails(tmp_path, command, said):
    folder = StudyFolder(tmp_path, {"datasets": {"d": {"file": "parts/*.csv"}}})
    folder.write({"parts/a.csv": exponential(60).to_csv()})
    folder.add_rules(
        f'rule late:\n    input: "{READ}"\n    output: touch("late")\n    shell: "{command}"\n'
    )
    assert said in folder.run("late", succeeds=False)
    assert rows_read(folder) > 60


def test_a_rule_that_matches_a_missing_file_but_cannot_make_it(tmp_path):
    folder = StudyFolder(tmp_path, {"datasets": {"d": {"file": "data.csv"}}})
    exponential(60).to_csv(tmp_path / "data.csv")
    folder.add_rules(
        'rule convert:\n    input: "{x}.xlsx"\n    output: "{x}.csv"\n    shell: "false"\n'
    )
    assert rows_read(folder) == 60
    (tmp_path / "data.csv").unlink()
    assert "there is no file 'data.csv'" in folder.run(READ, succeeds=False)


def test_a_file_beside_the_config_does_not_stand_in_for_one_that_a_rule_would_make(tmp_path):
    folder = StudyFolder(tmp_path, {"datasets": {"d": {"file": "data/clean.csv"}}})
    folder.write({"data/clean.csv": exponential(60).to_csv(), "other/raw.csv": ""})
    folder.add_rules(CLEAN.format('"data/clean.csv"'))
    output = folder.run(READ, "--directory", "other", succeeds=False)
    assert "could be ../data/clean.csv, or what a rule would make" in output


def test_a_rule_between_two_jobs_of_one_study_or_data_set_leaves_their_groups_valid(tmp_path):
    folder = StudyFolder(tmp_path)
    folder.write({"mine.py": "", "own.py": ""})
    folder.config["models"]["later"] = {"file": "mine.py", "reads": "from_study"}
    folder.config["studies"]["small"]["models"] = ["linear", "later"]
    folder.config["estimators"]["own"] = {"file": "own.py", "reads": "from_fit"}
    dataset = {"file": "examples/old_faithful.csv", "estimators": ["paper", "own"]}
    folder.config["datasets"] = {"d": dataset}
    for made, source in [
        ("from_study", "results/small/stages/linear/n1000/summaries/paper/overall.parquet"),
        ("from_fit", "results/d/stages/observed/paper/rates.parquet"),
    ]:
        folder.add_rules(f'rule {made}:\n    input: "{source}"\n    output: touch("{made}")\n')
    assert folder.pending().keys() >= {"from_study", "from_fit", "report_study", "report_dataset"}


def test_an_estimator_edited_between_two_batches_is_refused(tmp_path):
    folder = StudyFolder(tmp_path)
    folder.config["estimators"]["paper"] = {"file": "own.py"}
    folder.write({"far/factor.py": "FACTOR = 1"})
    folder.write(
        {
            "own.py": """
import pathlib, sys
sys.path.insert(0, "far")
if list(pathlib.Path("results").glob("**/rates.parquet")):
    pathlib.Path("far/factor.py").write_text("FACTOR = 2")
def estimate(jumps):
    from factor import FACTOR
    return (FACTOR / jumps.groupby("state")["duration"].mean()).rename("rate").reset_index()
"""
        }
    )
    output = folder.run(TABLES[0], cores=1, succeeds=False)
    assert "far/factor.py has changed since this run began" in output
    assert not (tmp_path / TABLES[0]).exists()


@pytest.mark.parametrize(
    "entry", [{"dataset": "d"}, {"file": "results/d/models/adaptive/model.json"}], ids=str
)
def test_a_study_of_a_model_that_the_same_run_writes_and_that_is_then_replaced(tmp_path, entry):
    folder = with_model(tmp_path, **entry)
    folder.config["datasets"] = {"d": {"file": "data.csv"}}
    exponential(200).to_csv(tmp_path / "data.csv")
    pdmp.estimate(exponential(200, rate=50)).to_model().save(tmp_path / "other.json")
    batch = "results/small/stages/linear/n1000/batch{}/jumps.parquet"
    folder.add_rules(f"""
rule replace:
    input: "{batch.format(0)}"
    output: touch("replaced")
    priority: 100
    shell: "cp other.json results/d/models/adaptive/model.json"
""")
    targets = ["replaced", batch.format(1), "--prioritize", "replaced"]
    output = folder.run(*targets, cores=1, succeeds=False)
    assert "model.json is damaged, was changed" in output
    assert not (tmp_path / batch.format(1)).exists()
    folder.run(*map(batch.format, (0, 1)))
    for number in (0, 1):
        assert 0.7 < pdmp.read_stage(tmp_path / batch.format(number))["duration"].mean() < 1.4


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_an_estimator_with_a_pool_of_processes_and_a_long_tmpdir(tmp_path, start):
    folder = StudyFolder(tmp_path / "study")
    folder.config["estimators"]["paper"] = {"file": "own.py"}
    folder.config["studies"]["small"]["replicates"] = 2
    code = f"""
import math, multiprocessing
from concurrent.futures import ProcessPoolExecutor
POOL = ProcessPoolExecutor(1, multiprocessing.get_context("{start}"))
def estimate(jumps):
    return {{"state": [0.0], "rate": [POOL.submit(math.sqrt, 49).result()]}}
"""
    folder.write({"own.py": code})
    (long := tmp_path / ("t" * 94)).mkdir()
    run = subprocess.run(
        folder.command(TABLES[0]),
        cwd=folder.path,
        env=os.environ | {"TMPDIR": str(long)},
        capture_output=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stderr.decode()
    assert pd.read_csv(folder.path / TABLES[0])["mean"][0] == 7
