"""Estimate jump rates, with intervals, from a CSV, TSV, xlsx or Parquet file.

The file has a row for each sojourn (state, duration, and next_state if known), or a row for each
event (state and time). Notes on the data go to standard error with --format csv.

examples:
  pdmp estimate jumps.csv --out results
  pdmp estimate visits.csv --state from --next-state to --duration years --same-state-censored
  pdmp estimate quakes.csv --time stamp --state magnitude --cuts 3,4 --time-unit hours
  pdmp estimate cells.csv --method pooled --flow 'x*exp(0.02*t)'
"""

import argparse
import json
import re
import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdmp.errors import InputError
from pdmp.reading.options import Options

if TYPE_CHECKING:
    from pdmp.fit import Fit

_METHOD_OPTIONS = ("basis", "size", "horizon", "flow", "coordinate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument("file", metavar="FILE", help="the observations")

    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=["table", "csv", "json"],
        default="table",
        help="of the printed rates (default: table)",
    )
    add("--out", metavar="DIR", type=Path, help="also write all tables, figures and a report there")
    add(
        "--confidence",
        metavar="P",
        type=float,
        default=0.95,
        help="of the intervals (default: 0.95)",
    )

    add = parser.add_argument_group("columns, where their names differ ('' for none)").add_argument
    add("--state", metavar="COLUMN", help="the state in which a sojourn begins")
    add("--duration", metavar="COLUMN", help="its length")
    add("--next-state", metavar="COLUMN", help="where it jumps to; by default the next row's state")
    add("--time", metavar="COLUMN", help="in an event log, the times or time stamps")
    add(
        "--trajectory",
        metavar="COLUMN",
        nargs="+",
        action="extend",
        help="one or more that tell the paths apart",
    )
    add("--censored", metavar="COLUMN", help="whether observation ended before the jump")

    add = parser.add_argument_group("the process").add_argument
    add(
        "--exit-time",
        metavar="VALUE",
        type=_table_or_text,
        help="a column, a number, a formula such as '1-x', or a table such as 'a=2,b=inf'",
    )
    add(
        "--censored-value",
        metavar="VALUE",
        help="the value of the censored column that means censored",
    )
    add(
        "--same-state-censored",
        action="store_true",
        default=None,
        help="a row whose two states are equal is censored",
    )
    add("--end", metavar="TIME", help="when an event log's observation ended")
    add(
        "--time-unit",
        metavar="UNIT",
        help="for time stamps: seconds (default), minutes, hours, days, ...; for numbers, a label",
    )
    add("--quantize", metavar="N", type=int, help="map continuous states onto N cells")
    add("--quantize-method", choices=["lloyd", "quantiles"], help="how (default: lloyd)")
    add("--cuts", metavar="A,B,...", type=_numbers, help="or cut the states at these points")

    add = parser.add_argument_group("the method").add_argument
    add(
        "--method",
        metavar="NAME",
        default="adaptive",
        help="adaptive (default), pooled, projection, kernel, ratio, quotient, or a Python file "
        "that defines `estimate`",
    )
    add(
        "--flow",
        metavar="FORMULA",
        type=_table_or_text,
        help="pooled, ratio, quotient: as 'x+t', or for vectors 'u=u+t,v=v'",
    )
    add("--coordinate", metavar="NAME", help="pooled: the coordinate on which the rate depends")
    add("--basis", metavar="NAME", help="projection: spline (default), legendre, cosine or fourier")
    add(
        "--size",
        metavar="N",
        type=_number_or_word,
        help="projection: how many functions, or auto (default: 9)",
    )
    add(
        "--horizon",
        metavar="TIME",
        type=_number_or_word,
        help="projection: a time, or auto (default: the exit time)",
    )
    add(
        "--level",
        metavar="P",
        type=float,
        default=0.05,
        help="projection: of the tests (default: 0.05)",
    )

    add = parser.add_argument_group("the file, where it leaves a doubt").add_argument
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--date-order", choices=["day-first", "month-first"], help="of dates such as 01/02/2024")
    add("--sheet", metavar="NAME", help="of a workbook")


def run(options: argparse.Namespace) -> None:
    from pdmp.estimators.methods import check_options
    from pdmp.fit import estimate
    from pdmp.reading.jumps import read_jumps
    from pdmp.userfile import load_from_file

    given = {name: value for name, value in vars(options).items() if value is not None}
    reading = {field.name: given[field.name] for field in fields(Options) if field.name in given}
    tuning = {name: given[name] for name in _METHOD_OPTIONS if name in given}
    method = options.method
    if method.endswith(".py"):
        method = load_from_file(method, "estimate")
    else:
        check_options(method, tuning)
    jumps = read_jumps(options.file, **reading)
    fit = estimate(jumps, method, confidence=options.confidence, level=options.level, **tuning)
    if options.out is not None:
        settings = {name: given[name] for name in ("file", "method", "confidence", "level")}
        _save(fit, options.out, Path(options.file), settings | reading | tuning)
    _print(fit, options.format)


def _save(fit: "Fit", folder: Path, source: Path, settings: dict[str, Any]) -> None:
    from pdmp.output.folder import TABLES, save_fit
    from pdmp.output.page import Provenance
    from pdmp.study.digests import file_digest

    if source.resolve() in [folder.resolve() / f"{table}.csv" for table in TABLES]:
        raise InputError(f"--out {folder} would overwrite {source}. Choose another folder.")
    checksums = {str(source): file_digest(source)} if source.is_file() else {}
    for stale in save_fit(fit, folder, source.name, Provenance(settings, checksums)):
        print(f"{stale} is not from this fit; it was left as it is.", file=sys.stderr)
    print(f"Wrote the tables, the figures and {folder / 'report.html'}.", file=sys.stderr)


def _print(fit: "Fit", form: str) -> None:
    from pdmp.output.tables import print_csv
    from pdmp.output.text import bullet

    if form == "table":
        print(fit)
    elif form == "csv":
        notes = fit.notes
        print_csv(fit.rates, sys.stdout)
        for note in notes:
            print(bullet(note), file=sys.stderr)
    else:
        result = {"method": fit.method, "confidence": fit.confidence, "time_unit": fit.time_unit}
        tables = {
            name: None
            if table is None
            else table.astype(object).where(table.notna(), None).to_dict("records")
            for name, table in {"rates": fit.rates, "grid": fit.grid}.items()
        }
        print(json.dumps(result | tables | {"notes": fit.notes}, indent=2))


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers such as 1.5,3"
        ) from None


def _table_or_text(text: str) -> dict[str, str] | str:
    """'a=1,b=max(2,3)' is a table; 'where(x>=1,2,3)' is not."""
    parts = re.split(r"(?:^|,)\s*([^,=<>!()]+?)\s*=(?!=)", text)
    return (
        dict(zip(parts[1::2], parts[2::2], strict=True))
        if len(parts) > 1 and not parts[0]
        else text
    )
