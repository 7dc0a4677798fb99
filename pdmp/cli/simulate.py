"""Simulate a model and write its jump table.

examples:
  pdmp simulate --rate '20*x' --jumps 20000 --seed 1 --out jumps.csv
  pdmp simulate examples/neuron.yaml --jumps 5000
  pdmp simulate config.yaml --model linear --jumps 20000 --replicate 7
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from pdmp.errors import InputError, require_choice, require_count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        metavar="FILE",
        nargs="?",
        help="a config, or a Python file that defines `model`; by default the TCP variant",
    )
    add("--model", metavar="NAME", help="which model of the file, if it has several")
    add("--rate", metavar="FORMULA", help="of the TCP variant (default: 5)")
    add("--states", metavar="N", type=int, help="of the TCP variant (default: 10)")
    add("-n", "--jumps", metavar="N", type=float, default=10_000, help="how many (default: 10000)")
    add(
        "--seed",
        type=int,
        help="for a repeatable result; with --replicate, the config's by default",
    )
    add(
        "--replicate",
        metavar="K",
        type=int,
        help="give the very trajectory that a study has as replicate K",
    )
    add("--out", metavar="FILE", type=Path, help="a .csv or .parquet file (default: print CSV)")


def run(options: argparse.Namespace) -> None:
    from pdmp.limits import MAX_ROWS
    from pdmp.models.declared import build_model
    from pdmp.models.simulation import simulate_sojourns
    from pdmp.output.atomic import atomic_path
    from pdmp.output.tables import print_csv, write_csv
    from pdmp.output.text import bullet
    from pdmp.study.seeds import replicate_seed

    if options.out and options.out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--out takes a .csv or .parquet file, not {options.out}.")
    n = require_count("--jumps", options.jumps, MAX_ROWS)
    label, entry, study_seed = _chosen_model(options)
    seed: Any = options.seed
    if options.replicate is not None:
        if study_seed is None:
            raise InputError("--replicate needs a config.")
        replicate = require_count("--replicate", options.replicate, 2**31, 0)
        seed = study_seed if seed is None else require_count("--seed", seed, 2**63, 0)
        seed = replicate_seed(seed, label, n, replicate)
    model = build_model(entry)
    for note in model.check():
        print(bullet(note), file=sys.stderr)
    jumps = simulate_sojourns(model, n, seed).to_frame()
    if options.out is None:
        print_csv(jumps, sys.stdout)
    elif options.out.suffix.lower() == ".csv":
        write_csv(jumps, options.out)
    else:
        labelled = ["state", "next_state"] * (model.states.dtype == object)
        with atomic_path(options.out) as partial:
            jumps.assign(**{name: jumps[name].map(str) for name in labelled}).to_parquet(partial)


def _chosen_model(options: argparse.Namespace) -> tuple[str, dict[str, Any], int | None]:
    """Its name, its entry, and the seed of its config."""
    from pdmp.study.config import load_config, variants

    if options.source is None:
        if options.model not in (None, "tcp"):
            raise InputError("--model names a model of a file; give the file too.")
        states = 10 if options.states is None else options.states
        return "tcp", {"type": "tcp", "rate": options.rate or 5, "states": states}, None
    if options.rate is not None or options.states is not None:
        raise InputError("--rate and --states are for the TCP variant; a file sets its own.")
    if options.source.endswith(".py"):
        return options.source, {"file": options.source, "function": options.model or "model"}, None
    config = load_config([options.source])
    models = {
        v.label: v.entry for name, entry in config["models"].items() for v in variants(name, entry)
    }
    if options.model is None and len(models) != 1:
        raise InputError(
            f"Name a model of {options.source} with --model: {', '.join(models) or 'it has none'}."
        )
    label = options.model or next(iter(models))
    require_choice("model", label, models)
    return label, models[label], config["seed"]
