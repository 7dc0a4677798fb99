"""The workflow's own files: in the checkout, or carried by the wheel."""

import shutil
from pathlib import Path

from pdmp.errors import InputError

PARTS = (
    "Snakefile",
    "config.yaml",
    "examples",
    "profiles",
    "results/README.md",
    "scripts",
    "workflow",
)


def template_root() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_template" if (package / "_template").is_dir() else package.parent


def lay_out_study(folder: Path) -> None:
    """Copy the workflow into a folder. Nothing that is there is overwritten."""
    if taken := [part for part in PARTS if (folder / part).exists()]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Nothing was changed; choose another "
            "folder."
        )
    for part in PARTS:
        source, target = template_root() / part, folder / part
        files = source.rglob("*") if source.is_dir() else [source]
        for file in files:
            if file.is_file() and "__pycache__" not in file.parts:
                copy = target / file.relative_to(source)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)  # not the permissions: an install may be read-only
