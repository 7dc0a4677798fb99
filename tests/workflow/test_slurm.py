import re
import subprocess
import time
from collections import Counter, namedtuple

import pandas as pd
import pytest
import slurm_cluster
from samples import exponential
from slurm_cluster import ask, cluster, wait_for
from study_folder import FRAGILE, SMALL, StudyFolder

STUDY = {"jumps": 200_000, "replicates": 60, "batch_size": 20, "estimators": ["paper", "fragile"]}
CONFIG = SMALL | {
    "estimators": SMALL["estimators"]
    | {"fragile": {"file": "fragile.py", "options": {"longest": 0.5}}},
    "studies": {"small": SMALL["studies"]["small"] | STUDY},
}
# A cluster with no accounting database, asked often so that the test is short.
FLAGS = "--profile profiles/slurm --slurm-no-account --slurm-status-command squeue "
FLAGS += "--slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2"
COPY = """
rule copy:
    input: "raw.csv"
    output: "made.csv"
    resources: mem_mb=500
    shell: "cp {input} {output}"
"""
Submission = namedtuple("Submission", "state memory_mb minutes cores rule")


def submissions():
    listed = ask("squeue", "--noheader", "--states=all", "--format=%T %m %l %C %k")
    return [
        Submission(
            state, int(memory.rstrip("M")), minutes, int(cores), comment.removeprefix("rule_")
        )
        for state, memory, minutes, cores, comment in map(str.split, listed.splitlines())
    ]


def test_a_configured_machine_is_left_alone(tmp_path, monkeypatch):
    (tmp_path / "slurm.conf").write_text("theirs")
    monkeypatch.setattr(slurm_cluster, "CONFIG", tmp_path / "slurm.conf")
    monkeypatch.setattr(slurm_cluster, "_SIGNS_OF_A_CLUSTER", [tmp_path / "slurm.conf"])
    with pytest.raises(RuntimeError, match="already has a cluster"), cluster():
        pass
    assert (tmp_path / "slurm.conf").read_text() == "theirs"


@pytest.mark.slurm
def test_a_study_survives_a_cancelled_job_and_matches_a_local_run(tmp_path):
    local, remote = (
        StudyFolder(tmp_path / "local", CONFIG),
        StudyFolder(tmp_path / "remote", CONFIG),
    )
    for folder in local, remote:
        (folder.path / "fragile.py").write_text(FRAGILE)
    # The local run is inside too: with the plugin installed, Snakemake always calls scontrol.
    with cluster(), (tmp_path / "log").open("w") as log:
        run = subprocess.Popen(
            remote.command(*FLAGS.split()), cwd=remote.path, stdout=log, stderr=log
        )
        try:
            wait_for(
                lambda: (
                    run.poll() is not None
                    or any(remote.path.glob("results/**/.counting.*.partial"))
                ),
                300,
                "a batch",
            )
            cancelled = ask("squeue", "--noheader", "--states=RUNNING", "--format=%i").split()
            assert cancelled, (tmp_path / "log").read_text()
            ask("scancel", cancelled[0])
            assert run.wait(1200) == 0, (tmp_path / "log").read_text()
        finally:
            run.kill()
        jobs = submissions()
        local.run()
    print(*jobs, sep="\n")
    assert remote.tables() == local.tables()
    assert (remote.path / "results/small/report.html").exists()
    failures = [(each.path / "results/small/failures.csv").read_text() for each in (local, remote)]
    assert failures[0] == failures[1] and "ZeroDivisionError" in failures[0]
    # A failing replicate costs no submission, and the checks and the report take one each.
    batches = [job for job in jobs if job.rule.startswith("batch_")]
    assert sorted(job.state for job in batches) == ["CANCELLED"] + ["COMPLETED"] * 3
    assert len(jobs) == len(batches) + 2
    memory = sorted(job.memory_mb for job in batches)
    assert memory == [memory[0]] * 3 + [2 * memory[0]]
    assert len({job.minutes for job in batches}) == 2
    for file in remote.path.glob("results/small/logs/**/*.log"):
        assert "numerical threads: 1\n" in file.read_text()


@pytest.mark.slurm
def test_data_sets_of_unlike_size_are_placed_and_sized_each_by_its_own(tmp_path):
    rows = {"a": 100, "b": 300, "c": 1000, "large": 400_000, "made": 100_000}
    config = {"datasets": {name: {"file": f"{name}.csv"} for name in rows}}
    folder = StudyFolder(tmp_path, config)
    for name, count in rows.items():
        exponential(count).to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "made.csv").rename(tmp_path / "raw.csv")
    folder.add_rules(COPY)
    with cluster():
        run = subprocess.run(
            folder.command(*FLAGS.split()), cwd=tmp_path, capture_output=True, timeout=1200
        )
        jobs = submissions()
    assert run.returncode == 0, run.stderr.decode()
    print(*jobs, sep="\n")
    assert {(job.state, job.cores) for job in jobs} == {("COMPLETED", 1)}
    memory = {job.rule.split("_")[0]: job.memory_mb for job in jobs}
    assert len(jobs) == len(memory)
    assert set(memory) == {"copy", "small", "dataset", "read", "counting", "fitting", "report"}
    assert memory["small"] < 520 < memory["counting"] < memory["report"]
    assert 600 < memory["dataset"] < memory["report"]  # sized once its file had been made
    for name, count in rows.items():
        summary = pd.read_csv(tmp_path / "results" / name / "summary.csv")
        assert summary["mean_rate"][0] == pytest.approx(1 / exponential(count)["duration"].mean())
    for kind, log in [("read", "read_observations"), ("report", "plot_dataset/adaptive")]:
        told = (tmp_path / f"results/large/logs/{log}.log").read_text()
        assert int(re.search(r"peak memory (\d+)", told)[1]) < memory[kind]
    (log,) = tmp_path.glob(".snakemake/log/*.log")
    assert re.findall(r"localrule (\w+)", log.read_text()) == ["everything"]


@pytest.mark.workflow
def test_a_dry_run_shows_the_submissions_of_many_data_sets_and_replicates(tmp_path):
    datasets = {f"d{k}": {"file": "examples/old_faithful.csv"} for k in range(25)}
    study = {"models": "linear", "jumps": 50_000, "replicates": 100_000, "estimators": "paper"}
    folder = StudyFolder(tmp_path, SMALL | {"studies": {"s": study}, "datasets": datasets})
    output = folder.run("--dry-run")
    groups = Counter(re.findall(r"Group job (\w+)", output))
    assert groups["small_datasets"] == 3 and groups["small_checks_s"] == 1
    assert 1 + groups["batch"] + 10 * (groups["small_batches_s"] - 1) <= 69
    assert groups["batch"] + 10 * groups["small_batches_s"] >= 69
    alone = re.findall(r"^rule (\w+):", output, re.MULTILINE)
    assert sorted(alone) == ["everything", "summarise_rates", "summarise_tests"]
    singly = folder.run("--dry-run", "--group-components", "small_datasets=1")
    assert singly.count("Group job small_datasets") == 25


@pytest.mark.workflow
def test_a_job_reads_no_other_data_sets_file_and_the_next_run_not_even_its_own(tmp_path):
    folder = StudyFolder(tmp_path, {"datasets": {k: {"file": f"{k}.csv"} for k in "abc"}})
    folder.write({f"{k}.csv": exponential(20_000).to_csv() for k in "abc"})
    time.sleep(2.1)  # the checksum of a newer file is not remembered
    target = "results/a/stages/observed/jumps.parquet"
    folder.run(target)
    (memo,) = tmp_path.glob(".snakemake/pdmp/checksums/*")
    written = memo.stat().st_mtime_ns
    assert folder.pending()["read_observations"] == 2
    assert [file.stat().st_mtime_ns for file in memo.parent.iterdir()] == [written]
