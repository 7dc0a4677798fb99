"""Find the jumps of sampled paths, and write their jump table.

examples:
  pdmp find-jumps cells.csv --time minute --value length --trajectory cell --out jumps.csv
  pdmp find-jumps lineage*.txt --time 1 --value 3 --figure found.png --out jumps.csv

To find the jumps and fit them in one step, use pdmp estimate FILE --find-jumps.
"""

import argparse
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pdmp.cli.flags import add_grouped_flags, add_verbose_flag
from pdmp.cli.progress import working_on
from pdmp.core.errors import InputError
from pdmp.core.notes import notes_from_metadata, printed_texts
from pdmp.core.wrapping import bullet
from pdmp.detection.options import path_fields

if TYPE_CHECKING:
    from pdmp.detection.found_jumps import Found


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    add = parser.add_argument
    add("file", metavar="FILE", nargs="+", help="the samples; of several, each is a path")
    add("--out", metavar="FILE", type=Path, help="a .csv or .parquet file (default: print CSV)")
    add(
        "--figure",
        metavar="FILE",
        type=Path,
        help="draw the path and its jumps: .png, .pdf or .svg",
    )
    add_verbose_flag(parser)
    add_grouped_flags(parser, path_fields())


def run(options: argparse.Namespace) -> None:
    from pdmp.detection.find_jumps import draw_path, require_figure
    from pdmp.detection.found_jumps import found_jumps
    from pdmp.detection.paths.read import read_paths
    from pdmp.report.tables import print_csv, require_table_file, write_jumps

    require_table_file(options.out)
    require_figure(options.figure)
    if options.out and options.out.resolve() in [Path(file).resolve() for file in options.file]:
        raise InputError(f"--out would overwrite the recording {options.out}. Choose another file.")
    given = {each.name: getattr(options, each.name) for each in path_fields()}
    with working_on("Finding the jumps"):
        found = found_jumps(
            read_paths(options.file, {k: v for k, v in given.items() if v is not None})
        )
    if options.figure:
        draw_path(found, options.figure)
    about = found.jumps.attrs["pdmp"]
    told = [
        *(f"Warning: {each}" for each in about["warnings"]),
        about["understood"],
        *printed_texts(notes_from_metadata(about), options.verbose),
    ]
    print(*map(bullet, told), *_next_steps(found, options.out), sep="\n", file=sys.stderr)
    if options.out:
        write_jumps(found.jumps, options.out)
    else:
        print_csv(found.jumps, sys.stdout)


def _next_steps(found: "Found", out: Path | None) -> list[str]:
    """Write the commands that fit the table, each on one line so that it can be pasted."""
    if found.jumps.empty:
        return []
    about, segmentation = found.jumps.attrs["pdmp"], found.segmentation
    command = ["pdmp", "estimate", str(out or "FILE")]
    if about["resolution"]:
        command += ["--resolution", f"{about['resolution']:.9g}"]
    if about["time_unit"]:
        command += ["--time-unit", about["time_unit"]]
    terms = "s(x, by=state)" if segmentation.kind == "slopes" else "s(x)"
    in_position = ["--method", "additive", "--terms", terms, "--flow", segmentation.path.formula]
    steps = {}
    if segmentation.modes is not None:
        steps["Fit it with a rate for each state:"] = command
    if segmentation.kind != "levels":
        steps["Fit it with a rate that depends on the position:"] = command + in_position
    return [f"{bullet(text)}\n    {shlex.join(words)}" for text, words in steps.items()]
