"""Estimate jump rates, with intervals, from a CSV, TSV, xlsx, Parquet or QuB file.

The file has a row for each sojourn (state, duration, and next_state if known), for each event
(state and time), or for each interval (--start and --stop). With --find-jumps it has a row for
each sample of a path. Notes on the data go to standard error with --format csv.

examples:
  pdmp estimate jumps.csv --out results
  pdmp estimate current.csv --find-jumps --value pA --out results
  pdmp estimate visits.csv --state from --next-state to --duration years --same-state-censored
  pdmp estimate quakes.csv --time stamp --state magnitude --cuts 3,4 --time-unit hours
  pdmp estimate trial.csv --trajectory id --start tstart --stop tstop --event status
  pdmp estimate dwells.csv --weight count --entry 0.02
  pdmp estimate cells.csv --method pooled --flow 'x*exp(0.02*t)'
  pdmp estimate trial.csv --event status --groups treat
  pdmp estimate trial.csv --event status --method additive --terms 's(t) + treat + s(age)'
  pdmp estimate dwells.csv --entry 0.02 --method parametric --family exponentials
"""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdmp.cli.flags import add_flag, add_verbose_flag
from pdmp.cli.observations import Observations, add_observation_flags
from pdmp.cli.progress import working_on
from pdmp.core.errors import InputError
from pdmp.estimators.methods import METHODS, all_options, declared_estimator, methods_with
from pdmp.report.figures.kinds import ALL, FURTHER, OF_MODELS, OF_TERMS, USUAL

if TYPE_CHECKING:
    from pdmp.detection.found_jumps import Found
    from pdmp.inference.fit.result import Fit

_TERMS_OF_RESETS = "s(t) + s(x)"
_PRINTED_AS_JSON = (
    "correction",
    "effects",
    "parameters",
    "spread",
    "smooth_tests",
    "log_rank",
    "likelihood",
    "group_summary",
    "causes",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    parser.add_argument(
        "file", metavar="FILE", nargs="+", help="the observations; of several, each is a trajectory"
    )

    output = parser.add_argument_group("output")
    add = output.add_argument
    add(
        "--format",
        choices=["table", "csv", "json"],
        default="table",
        help="of the printed rates; or as csv, of any parameters or effects (default: table)",
    )
    add("--out", metavar="DIR", type=Path, help="also write all tables, a report and its figures")
    add(
        "--figures",
        metavar="KIND",
        nargs="+",
        choices=[ALL, *USUAL, *FURTHER, *OF_TERMS, *OF_MODELS],
        default=[],
        help="with --out, further figures: %(choices)s",
    )
    add_verbose_flag(output)
    add(
        "--to-model",
        metavar="FILE",
        type=Path,
        help="save the fit as a .json model for `pdmp simulate`, and check it by simulation",
    )
    add(
        "--confidence",
        metavar="P",
        type=float,
        default=0.95,
        help="of the intervals (default: 0.95)",
    )

    add_observation_flags(parser)
    group = parser.add_argument_group("the method")
    group.add_argument(
        "--method",
        metavar="NAME",
        help=f"{', '.join(METHODS)}, or a Python file that defines `estimate` (default: adaptive; "
        f"for a recording's resets, additive with the terms {_TERMS_OF_RESETS})",
    )
    for name, option in all_options().items():
        add_flag(group, option, f"{', '.join(methods_with(name))}: ")
    group.add_argument(
        "--level",
        metavar="P",
        type=float,
        default=0.05,
        help="projection: of the tests (default: 0.05)",
    )


def run(options: argparse.Namespace) -> None:
    from pdmp.inference.correction.analysis import analysis_of
    from pdmp.inference.fit.result import Fit

    if options.figures and options.out is None:
        raise InputError("--figures needs a folder to write them into. Add --out DIR.")
    observations = Observations.of(options)
    flags = vars(options) | {"flow": observations.flow}
    given = {name: value for name, value in flags.items() if value is not None}
    tuning = {name: given[name] for name in all_options() if name in given}
    is_open = options.method is None and not tuning
    options.method = given["method"] = options.method or "adaptive"
    if options.method == "adaptive" and "groups" in tuning:
        options.method = given["method"] = "additive"
    if options.method.endswith(".py"):
        estimator = declared_estimator({"file": options.method, "options": tuning})
    else:
        estimator = declared_estimator({"method": options.method} | tuning)
    sojourns, found = observations.read([estimator])
    if is_open and found is not None and not estimator.can_tell_apart(sojourns.visits):
        given["method"], tuning = "additive", {"terms": _TERMS_OF_RESETS}
        estimator = declared_estimator({"method": "additive"} | tuning)
        choice = f"--method additive --terms '{_TERMS_OF_RESETS}'"
        print(f"The states do not recur, so the fit is that of {choice}.", file=sys.stderr)
    with working_on(f"Fitting {len(sojourns.state):,} rows"):
        fit = Fit(analysis_of(sojourns, estimator, options.confidence, options.level))
    with working_on("Checking the fit"):
        fit.notes  # noqa: B018  (which runs the checks)
    checked = ""
    if options.to_model is not None:
        checked = _to_model(fit, options.to_model)
    if options.out is not None:
        settings = {name: given[name] for name in ("file", "method", "confidence", "level")}
        settings |= observations.settings([estimator]) | tuning
        verdict = _save(fit, options, settings, found)
        checked = checked or verdict
    _print(fit, options.format, options.verbose)
    if checked:
        print(f"\n{checked}", file=sys.stdout if options.format == "table" else sys.stderr)


def _to_model(fit: "Fit", file: Path) -> str:
    from pdmp.report.text import describe_model

    with working_on("Simulating the fitted model"):
        told = describe_model(fit)
        fit.to_model().save(file)
    return told


def _save(
    fit: "Fit", options: argparse.Namespace, settings: dict[str, Any], found: "Found | None"
) -> str:
    """Write the folder, and give the verdict of any check by simulation that this took."""
    from pdmp.report.answer.checks import check_finding
    from pdmp.report.folder import JUMPS_FOUND, TABLES, save_fit
    from pdmp.report.page import Provenance
    from pdmp.report.text import paragraph
    from pdmp.study.storage.checksums import file_digest

    folder, sources = options.out, list(map(Path, options.file))
    tables = TABLES if found is None else [*TABLES, JUMPS_FOUND]
    for source in sources:
        if source.resolve() in [folder.resolve() / f"{table}.csv" for table in tables]:
            raise InputError(f"--out {folder} would overwrite {source}. Choose another folder.")
    checksums = {str(source): file_digest(source) for source in sources if source.is_file()}
    name = sources[0].name if len(sources) == 1 else f"{len(sources):,} files"
    provenance, modelled = Provenance(settings, checksums), options.to_model is not None
    with working_on("Writing tables and figures"):
        saved = save_fit(fit, folder, options.figures, name, provenance, modelled, found)
    for stale in saved.stale:
        print(f"{stale} is not from this fit; it was left as it is.", file=sys.stderr)
    print(f"Wrote the tables, the figures and {folder / 'report.html'}.", file=sys.stderr)
    return "" if saved.check is None else paragraph(check_finding(fit, saved.check))


def _print(fit: "Fit", form: str, verbose: bool) -> None:
    from pdmp.inference.fit.result import analysis_behind
    from pdmp.report.tables import print_csv
    from pdmp.report.text import closing, describe_fit, opening

    if form == "table":
        print(describe_fit(fit, verbose))
        return
    print(opening(fit), file=sys.stderr)
    if form == "csv":
        own = [each for each in (fit.parameters, fit.effects) if each is not None and len(each)]
        print_csv(next(iter(own), fit.rates), sys.stdout)
        if told := closing(analysis_behind(fit).notes, verbose):
            print(f"\n{told}", file=sys.stderr)
    else:
        result = {"method": fit.method, "confidence": fit.confidence, "time_unit": fit.time_unit}
        terms = {name: fit.table(name) for name in _PRINTED_AS_JSON if name in fit.tables}
        tables = {
            name: None
            if table is None
            else table.astype(object)
            .where(table.notna() & (table != float("inf")), None)
            .to_dict("records")
            for name, table in ({"rates": fit.rates, "grid": fit.grid} | terms).items()
        }
        print(
            json.dumps(result | tables | {"warnings": fit.warnings, "notes": fit.notes}, indent=2)
        )
