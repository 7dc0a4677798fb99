"""The workflow's own files: in the checkout, or carried by the wheel."""

import shutil
from pathlib import Path

from pdmp.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
TEMPLATE = _PACKAGE / "_template" if (_PACKAGE / "_template").is_dir() else _PACKAGE.parent
SNAKEFILE = TEMPLATE / "Snakefile"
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
    if taken := [part for part in ("Snakefile", *COPIED) if (folder / part).exists()]:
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
