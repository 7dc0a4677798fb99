import re
import subprocess

import pytest
import slurm_cluster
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
        jobs = ask("squeue", "--noheader", "--states=all", "--format=%T %m %l %C %k").splitlines()
        local.run()
    print(*jobs, sep="\n")
    assert remote.tables() == local.tables()
    assert (remote.path / "results/small/report.html").exists()
    failures = [(each.path / "results/small/failures.csv").read_text() for each in (local, remote)]
    assert failures[0] == failures[1] and "ZeroDivisionError" in failures[0]
    # Small jobs do not queue, and a failing replicate costs no submission.
    batches = [job.split()[:4] for job in jobs]
    assert sorted(state for state, *_ in batches) == ["CANCELLED"] + ["COMPLETED"] * 3
    memory = sorted(int(re.sub(r"\D", "", asked)) for _, asked, *_ in batches)
    assert memory == [memory[0]] * 3 + [2 * memory[0]]
    assert len({minutes for _, _, minutes, _ in batches}) == 2
    for file in remote.path.glob("results/small/logs/**/*.log"):
        assert "numerical threads: 1\n" in file.read_text()
