"""Real runs, stopped in every way, then finished by the same command."""

import errno
import fcntl
import os
import resource
import signal
import subprocess
import time

import pytest
from slurm_cluster import wait_for
from study_folder import SMALL, TABLES, StudyFolder

import pdmp
from pdmp.study.runner.lock import lock_file, take_lock

pytestmark = pytest.mark.workflow
CONFIG = SMALL | {
    "studies": {
        "small": SMALL["studies"]["small"] | {"jumps": 200_000, "replicates": 12, "batch_size": 6}
    }
}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = StudyFolder(tmp_path_factory.mktemp("unbroken"), CONFIG)
    folder.run(*TABLES)
    return folder.tables()


def heed_signals():
    """Under nohup or in the background, a child would inherit that these are ignored."""
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)


def start_until(folder, pattern, *flags, targets=TABLES):
    """A run on one core, caught when a file that matches the pattern appears."""
    run = subprocess.Popen(
        folder.command(*targets, *flags, cores=1),
        cwd=folder.path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=heed_signals,
    )
    while not any(folder.path.glob(pattern)):
        assert run.poll() is None, f"the run ended before {pattern}"
        time.sleep(0.005)
    return run


def test_every_kind_of_interruption_in_turn(tmp_path, unbroken):
    folder = StudyFolder(tmp_path, CONFIG)
    batches = "results/small/stages/*/*/batch*"
    for pattern, stop, number in [
        (f"{batches}/.jumps.*.partial", os.killpg, signal.SIGKILL),
        (f"{batches}/.counting.*.partial", os.kill, signal.SIGKILL),  # its job lives on
        (f"{batches}/.nelson_aalen.*.partial", os.killpg, signal.SIGINT),
        (f"{batches}/*/.rates.*.partial", os.killpg, signal.SIGHUP),
        (f"{batches}/*/.tests.*.partial", os.killpg, signal.SIGKILL),
    ]:
        run = start_until(folder, pattern)
        stop(run.pid, number)
        assert run.wait(120) != 0
    finished = {file: file.stat().st_mtime_ns for file in tmp_path.glob(f"{batches}/jumps.parquet")}
    folder.run(*TABLES)
    assert folder.tables() == unbroken
    assert finished
    assert finished == {file: file.stat().st_mtime_ns for file in finished}
    assert not list(tmp_path.glob("results/**/*.partial"))


def test_a_second_run_is_refused_and_harms_nothing(tmp_path, unbroken):
    folder = StudyFolder(tmp_path, CONFIG)
    folder.add_rules("onstart:\n    print('mine')\n")
    first = start_until(folder, "results/**/counting.parquet", "--no-hooks")
    os.kill(first.pid, signal.SIGSTOP)
    try:
        outputs = [
            folder.run(*TABLES, *flags, succeeds=False) for flags in ([], ["--delete-all-output"])
        ]
        assert folder.pending(*TABLES)
    finally:
        os.kill(first.pid, signal.SIGCONT)
    assert all("Another run is at work" in output for output in outputs)
    assert first.wait(300) == 0
    assert folder.tables() == unbroken


def test_writes_that_fail_for_lack_of_room(tmp_path, unbroken):
    folder = StudyFolder(tmp_path, CONFIG)
    failed = subprocess.run(
        folder.command(*TABLES),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    assert failed.returncode and (output := failed.stderr)
    assert "File too large: 'results/small/stages/linear/n200000/batch" in output
    assert "Traceback" not in output
    folder.run(*TABLES)
    assert folder.tables() == unbroken


def test_the_job_of_a_killed_run_does_not_overwrite_a_later_runs_output(tmp_path):
    folder, target = StudyFolder(tmp_path), "results/small/stages/linear/model.parquet"
    folder.config["models"]["linear"] = {"file": "waits.py", "parameters": {"rate": 5}}
    (tmp_path / "waits.py").write_text("""
import atexit, pathlib, time, pdmp
def model(rate):
    if rate == 5:
        atexit.register(pathlib.Path("ended").touch)
        pathlib.Path("waiting").touch()
        while not pathlib.Path("go").exists():
            time.sleep(0.05)
    return pdmp.models.tcp(rate, 2)
""")
    try:
        killed = start_until(folder, "waiting")
        killed.kill()
        killed.wait()
        folder.config["models"]["linear"]["parameters"]["rate"] = 9
        folder.run(target)
    finally:
        (tmp_path / "go").touch()
    wait_for((tmp_path / "ended").exists, 60, "the orphan to end")
    assert pdmp.read_stage(tmp_path / target)["rate"].tolist() == [9, 9]
    assert not folder.pending(target)


def test_a_submission_that_a_dead_run_left_in_the_queue_deletes_and_writes_nothing(tmp_path):
    folder, target = StudyFolder(tmp_path), "results/small/stages/linear/model.parquet"
    folder.run(target)
    dead = (tmp_path / "results/.pdmp/run").read_text()
    folder.run(target)
    written = (tmp_path / target).stat().st_mtime_ns
    flags = "--target-jobs check_model:name=small,model=linear --force --mode remote --nolock"
    queued = subprocess.run(
        folder.command(*flags.split()),
        cwd=tmp_path,
        env=os.environ | {"PDMP_RUN": dead},
        capture_output=True,
        text=True,
    )
    assert queued.returncode and "A later run has taken over" in queued.stderr
    assert (tmp_path / target).stat().st_mtime_ns == written


def test_the_lock_is_one_that_nfs_can_take_and_a_warning_comes_where_none_can(
    tmp_path, monkeypatch, capsys
):
    def as_on_nfs(descriptor, _):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")

    def as_on_lustre(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    for name, flock, warns in [("nfs", as_on_nfs, False), ("lustre", as_on_lustre, True)]:
        monkeypatch.setattr(fcntl, "flock", flock)
        assert take_lock(lock_file(str(tmp_path / name)))
        assert ("cannot be locked" in capsys.readouterr().err) == warns


def test_two_working_folders_do_not_share_an_output_folder_at_once(tmp_path):
    config = CONFIG | {"output_folder": str(tmp_path / "first" / "results")}
    first, second = (StudyFolder(tmp_path / name, config) for name in ("first", "second"))
    run = start_until(first, "results/**/model.parquet", targets=[])
    try:
        assert "Another run is at work" in second.run(succeeds=False)
    finally:
        os.killpg(run.pid, signal.SIGKILL)
        run.wait()
