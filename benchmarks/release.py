"""This checkout against a release, side by side, with the same libraries."""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from measuring import seconds

from pdmp.core.installation import TEMPLATE


def unpack(release: str, folder: Path) -> Path:
    archive = subprocess.run(
        ["git", "archive", release], cwd=TEMPLATE, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(released := folder / "release", filter="data")
    return released


def compare(release: str, rounds: int, **study: object) -> tuple[float, float]:
    """The release's wall time and core-seconds over ours, for the default run.

    With changes to its study, the data set is left out. The tables must be the same, but
    for the adaptive method's rows and for which tests are marked reliable.
    """
    with tempfile.TemporaryDirectory() as scratch:
        released = unpack(release, Path(scratch))
        for code in (released, TEMPLATE):
            subprocess.run([sys.executable, "-m", "compileall", "-q", code / "pdmp"], check=True)
        runs = [
            [
                _run(code, Path(scratch, f"{name}{turn}"), study)
                for name, code in [("old", released), ("new", TEMPLATE)]
            ]
            for turn in range(rounds)
        ]
        old, new = Path(scratch, "old0"), Path(scratch, "new0")
        for file in old.glob("results/*/*.csv"):
            theirs, ours = pd.read_csv(file), pd.read_csv(new / file.relative_to(old))
            if "estimator" in theirs:
                theirs, ours = (each.query("estimator != 'adaptive'") for each in (theirs, ours))
            same = [name for name in theirs if "reliable" not in name]
            theirs, ours = (each[same].reset_index(drop=True) for each in (theirs, ours))
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, atol=1e-9)
        assert all(
            (new / file.relative_to(old)).exists() for file in old.glob("results/**/*.p[dn][fg]")
        )
    theirs, ours = np.median(runs, axis=0)
    print(f"Seconds, and core-seconds: {release} {theirs.round(1)}, now {ours.round(1)}")
    return tuple(theirs / ours)


def _run(code: Path, folder: Path, study: dict[str, object]) -> tuple[float, float]:
    def python(*arguments: str) -> None:
        environment = os.environ | {"PYTHONPATH": str(code)}
        command = [sys.executable, "-m", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

    folder.mkdir()
    python("pdmp", "init", ".")
    if study:
        config = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
        config["studies"]["paper"] |= study
        (folder / "config.yaml").write_text(
            yaml.safe_dump(config | {"datasets": {}, "keep_intermediates": False})
        )
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    wall = seconds(lambda: python("snakemake", "--cores", "2"))
    return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
