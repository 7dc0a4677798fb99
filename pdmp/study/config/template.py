"""The study folder that `pdmp init` lays out."""

import platform
import re
import shutil
from importlib.metadata import requires, version
from pathlib import Path

from pdmp import __version__
from pdmp.core.errors import InputError
from pdmp.core.installation import TEMPLATE

_VERSIONS = "pdmp-versions.txt"
# What is the user's to edit. The rules stay with the package, so they never fall out of step.
COPIED = ("config.yaml", "examples", "profiles", "results/README.md")
_OWN_SNAKEFILE = """\
# The rules come with pdmp, and follow its upgrades. Add your own below.
import pdmp


include: pdmp.SNAKEFILE


rule everything:
    default_target: True
    input:
        rules.all.input,
"""


def lay_out_study(folder: Path) -> None:
    """Nothing that is there is overwritten."""
    if taken := [part for part in ("Snakefile", _VERSIONS, *COPIED) if (folder / part).exists()]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Nothing was changed; choose another "
            "folder."
        )
    for part in COPIED:
        source = TEMPLATE / part
        for file in source.rglob("*") if source.is_dir() else [source]:
            if file.is_file() and "__pycache__" not in file.parts:
                copy = folder / file.relative_to(TEMPLATE)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)  # not the permissions: an install may be read-only
    (folder / "Snakefile").write_text(_OWN_SNAKEFILE, encoding="utf-8")
    (folder / _VERSIONS).write_text(_versions(), encoding="utf-8")


def _versions() -> str:
    needed = [line for line in requires("pdmp") or [] if "extra ==" not in line]
    names = sorted(re.split(r"[^\w-]", line)[0] for line in needed)
    return (
        f"# This folder was made by pdmp {__version__} on Python {platform.python_version()}.\n"
        f"# For the same libraries, install pdmp with: pip install --constraint {_VERSIONS}\n"
        + "".join(
            f"{name}=={number}\n"
            for name, number in [("pdmp", __version__), *((n, version(n)) for n in names)]
        )
    )
