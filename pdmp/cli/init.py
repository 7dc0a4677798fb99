"""Lay out a study folder, in which `snakemake --cores N` runs.

example:
  pdmp init my-study && cd my-study && snakemake --cores 2
"""

import argparse
from pathlib import Path

from pdmp.study.config.template import lay_out_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", type=Path, help="made if needed; nothing in it is overwritten"
    )


def run(options: argparse.Namespace) -> None:
    lay_out_study(options.folder)
    print(f"Laid out {options.folder}. Edit config.yaml there, then run: snakemake --cores 2")
