"""Rank candidate rates by their log-likelihood on held-out sojourns.

A candidate is a name, then its terms, or flags of `pdmp estimate` written as NAME=VALUE.

examples:
  pdmp compare cells.csv --flow 'x*exp(growth*t)' \\
      --candidate timer 's(t)' --candidate sizer 's(x)' --candidate adder 's(x - x0)'
  pdmp compare dwells.csv --candidate weibull family=weibull \\
      --candidate two family=exponentials components=2 --candidate free method=adaptive
  pdmp compare lengths.csv --find-jumps --candidate timer 's(t)' --candidate sizer 's(x)'
"""

import argparse
import json
import sys
from dataclasses import replace
from typing import Any

from pdmp.cli.flags import add_flag, add_verbose_flag
from pdmp.cli.observations import Observations, add_observation_flags
from pdmp.cli.progress import working_on
from pdmp.core.errors import InputError
from pdmp.core.notes import plain_texts, printed_texts, warning_texts
from pdmp.core.wrapping import bullet
from pdmp.estimators.methods import all_options

_SHARED = ("flow", "by")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] --candidate NAME WORD [WORD ...] ... [options]"
    add = parser.add_argument
    add(
        "file", metavar="FILE", nargs="+", help="the observations; of several, each is a trajectory"
    )
    add("--candidate", metavar="WORD", nargs="+", action="append", required=True, help="see below")
    add("--folds", metavar="N", type=int, default=5, help="how many (default: 5)")
    add("--format", choices=["table", "csv", "json"], default="table", help="(default: table)")
    add_verbose_flag(parser)
    group = parser.add_argument_group("for all candidates")
    for name in _SHARED:
        add_flag(group, all_options()[name])
    add_observation_flags(parser)


def run(options: argparse.Namespace) -> None:
    import pandas as pd

    from pdmp.inference.selection.compare import candidate_estimators, ranked
    from pdmp.inference.selection.cross_validation import in_words
    from pdmp.report.tables import print_csv
    from pdmp.report.text import opening
    from pdmp.report.words import table_text

    candidates = {name: _options(name, words) for name, *words in options.candidate}
    if len(candidates) < len(options.candidate):
        raise InputError("Two candidates have the same name.")
    observations = Observations.of(options)
    shared = {"flow": observations.flow, "by": options.by}
    shared = {name: value for name, value in shared.items() if value is not None}
    estimators = candidate_estimators(candidates, shared)
    sojourns, _ = observations.read(estimators.values())
    with working_on(f"Fitting {len(estimators)} candidates"):
        table, remarks = ranked(sojourns, estimators, options.folds)
    ranking = pd.DataFrame(table)
    doubts = [note for note in remarks if note.is_warning]
    sojourns = replace(sojourns, notes=(*sojourns.notes, *doubts))
    told = "\n".join(map(bullet, [in_words(table), *printed_texts(remarks, options.verbose)]))
    if options.format == "table":
        heading = "Held-out log-likelihood a jump, best first"
        print(opening(sojourns), heading, table_text(ranking, len(ranking)), told, sep="\n\n")
        return
    print(opening(sojourns), told, sep="\n", file=sys.stderr)
    if options.format == "csv":
        print_csv(ranking, sys.stdout)
    else:
        result = {
            "ranking": ranking.to_dict("records"),
            "notes": [*warning_texts(sojourns.notes), in_words(table), *plain_texts(remarks)],
        }
        print(json.dumps(result, indent=2))


def _options(name: str, words: list[str]) -> dict[str, Any]:
    if not words:
        raise InputError(
            f"The candidate {name} needs its terms, or options such as family=weibull."
        )
    parser = argparse.ArgumentParser(f"pdmp compare, candidate {name}", "", add_help=False)
    parser.add_argument("--method")
    for option in all_options().values():
        add_flag(parser, option)
    keys = {"method", *all_options()}
    flags = [
        f"--{word}" if word.partition("=")[0] in keys and "=" in word else f"--terms={word}"
        for word in words
    ]
    if sum(flag.startswith("--terms=") for flag in flags) > 1:
        raise InputError(
            f"The candidate {name} has its terms in several words. Put them in quotes."
        )
    return {k: v for k, v in vars(parser.parse_args(flags)).items() if v is not None}
