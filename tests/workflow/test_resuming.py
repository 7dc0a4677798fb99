"""Real runs, stopped in every way, then finished by the same command."""

import os
import resource
import signal
import subprocess
import time

import pytest
from study_folder import SMALL, TABLES, StudyFolder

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


def start_until(folder, pattern, *flags):
    """A run on one core, caught when a file that matches the pattern appears."""
    run = subprocess.Popen(
        folder.command(*TABLES, *flags, cores=1),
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
    with (tmp_path / "Snakefile").open("a") as snakefile:
        snakefile.write("onstart:\n    print('mine')\n")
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
