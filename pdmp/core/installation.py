"""Where the workflow's own files are: in the checkout, or carried by the wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
TEMPLATE = PACKAGE / "_template" if (PACKAGE / "_template").is_dir() else PACKAGE.parent
SNAKEFILE = TEMPLATE / "Snakefile"
