"""Simulate a model and write its jump table.

examples:
  pdmp simulate --rate '20*x' --jumps 20000 --seed 1 --out jumps.csv
  pdmp simulate examples/neuron.yaml --jumps 5000
  pdmp simulate examples/adder.yaml --trajectories 200 --until 30
  pdmp simulate fitted.json --jumps 5000
  pdmp simulate config.yaml --model linear --jumps 20000 --replicate 7
  pdmp simulate config.yaml --model linear --jumps 20000 --replicate 7 --estimator paper
  pdmp simulate examples/sampling.yaml --model channel@step=0.2 --jumps 400 --replicate 7
"""

import argparse
import io
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any, NamedTuple

from pdmp.cli.progress import working_on
from pdmp.core.errors import InputError, require_choice, require_count
from pdmp.core.wrapping import bullet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        metavar="FILE",
        nargs="?",
        help="a config, a fitted model's .json, or a Python file that defines `model`; by "
        "default the TCP variant",
    )
    add(
        "--model",
        metavar="NAME",
        help="which model of the file, if it has several. With a study's recording, as in "
        "cell@step=2, the jumps are those found in it",
    )
    add("--rate", metavar="FORMULA", help="of the TCP variant (default: 5)")
    add("--states", metavar="N", type=int, help="of the TCP variant (default: 10)")
    add("-n", "--jumps", metavar="N", type=float, help="of a trajectory (default: 10000)")
    add("--trajectories", metavar="N", type=int, help="how many (default: 1)")
    add("--until", metavar="TIME", type=float, help="censor each trajectory at this time")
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
    add(
        "--estimator",
        metavar="NAME",
        help="fit this estimator of the config to the trajectory, and print its rates instead",
    )
    add("--out", metavar="FILE", type=Path, help="a .csv or .parquet file (default: print CSV)")


def run(options: argparse.Namespace) -> None:
    from pdmp.core.limits import MAX_ROWS
    from pdmp.models.declared import build_model
    from pdmp.models.simulate import simulate_sojourns
    from pdmp.report.tables import print_csv, require_table_file, write_jumps
    from pdmp.study.storage.seeds import replicate_seed

    require_table_file(options.out)
    n = (
        None
        if options.until and options.jumps is None
        else require_count("--jumps", 10_000 if options.jumps is None else options.jumps, MAX_ROWS)
    )
    label, entry, config, recording = _chosen_model(options)
    seed: Any = options.seed
    if not config and (options.replicate, options.estimator) != (None, None):
        raise InputError("--replicate and --estimator need a config.")
    if options.replicate is not None:
        if n is None or (options.trajectories, options.until) != (None, None):
            raise InputError("A study's replicate has no --trajectories and no --until.")
        replicate = require_count("--replicate", options.replicate, 2**31, 0)
        seed = config["seed"] if seed is None else require_count("--seed", seed, 2**63, 0)
        seed = replicate_seed(seed, label, n, replicate)
    if recording is not None:
        if options.replicate is None:
            raise InputError("A recording is of a study's replicate, so give --replicate too.")
        settings = {"model": entry | {"label": label}, "recording": recording, "n": n}
        _record(options, config, settings | {"seed": seed.entropy})
        return
    model = build_model(entry)
    with working_on("Simulating"):
        notes, sojourns = (
            model.check(),
            simulate_sojourns(model, n, seed, options.trajectories, options.until),
        )
    for note in notes:
        print(bullet(note), file=sys.stderr)
    if options.out is not None:
        with working_on("Writing"):
            write_jumps(sojourns.to_frame(), options.out)
    if options.estimator is not None:
        print_csv(_rates(config, options.estimator, entry, sojourns), sys.stdout)
    elif options.out is None:
        print_csv(sojourns.to_frame(), sys.stdout)


def _record(options: argparse.Namespace, config: dict[str, Any], settings: dict[str, Any]) -> None:
    """Give the jumps that a study finds in a replicate, or an estimator's rates from them."""
    from pdmp.core.labels import labelled_frame
    from pdmp.core.notes import warning_texts
    from pdmp.models.declared import build_model
    from pdmp.models.grid import grid_of, truth_of
    from pdmp.report.tables import print_csv, write_jumps
    from pdmp.study.config.loading import estimator_entry
    from pdmp.study.storage.foundfile import recorded_again
    from pdmp.study.summaries.estimation import judge_of

    # A search that fails writes its traceback, which is meant for a job's log.
    with working_on("Recording"), redirect_stderr(io.StringIO()):
        ((_, recorded),) = recorded_again(settings, [options.replicate])
    if recorded.sojourns is None:
        raise InputError(recorded.failure)
    for warning in warning_texts(recorded.sojourns.notes):
        print(bullet(warning), file=sys.stderr)
    if options.out is not None:
        write_jumps(recorded.sojourns.to_frame(), options.out)
    if options.estimator is not None:
        study, model = _study_with(config, options.estimator), build_model(settings["model"])
        settings = settings | {key: study[key] for key in ("confidence", "curves")}
        judge = judge_of(settings | {"estimator": estimator_entry(config, options.estimator)})
        labels, _ = truth_of(model, grid_of(model))
        print_csv(labelled_frame(judge(recorded).rates, labels), sys.stdout)
    elif options.out is None:
        print_csv(recorded.sojourns.to_frame(), sys.stdout)


def _study_with(config: dict[str, Any], estimator: str) -> dict[str, Any]:
    studies = [study for study in config["studies"].values() if estimator in study["estimators"]]
    return studies[0] if studies else {"confidence": 0.95, "curves": False}


def _rates(config: dict[str, Any], name: str, model: dict[str, Any], sojourns: Any) -> Any:
    """As a study fits a replicate."""
    from pdmp.core.labels import labelled_frame
    from pdmp.models.declared import build_model
    from pdmp.models.grid import grid_of
    from pdmp.study.config.loading import estimator_entry
    from pdmp.study.summaries.estimation import study_estimator
    from pdmp.study.summaries.on_grid import fit_on_grid

    study = _study_with(config, name)
    estimator = study_estimator({"estimator": estimator_entry(config, name), "model": model})
    if (grid := grid_of(build_model(model))) is not None:
        found = fit_on_grid(grid, estimator, sojourns, study["confidence"])
        return labelled_frame(found.rates, grid.labels)
    rate = estimator.fit(sojourns, study["confidence"])
    tables = [rate.rates, rate.curves] if study["curves"] else [rate.rates]  # either may fail
    return labelled_frame(tables[0], sojourns.states)


class _Chosen(NamedTuple):
    label: str
    entry: dict[str, Any]
    config: dict[str, Any]  # empty if it has none
    recording: dict[str, Any] | None = None


def _chosen_model(options: argparse.Namespace) -> _Chosen:
    from pdmp.models.storage.model_file import is_model_file
    from pdmp.study.config.file_search import FileSearch
    from pdmp.study.config.loading import load_config, located, studied_variants, variants
    from pdmp.study.config.recording import label_of

    if options.source is None:
        if options.model not in (None, "tcp"):
            raise InputError("--model names a model of a file; give the file too.")
        states = 10 if options.states is None else options.states
        return _Chosen("tcp", {"type": "tcp", "rate": options.rate or 5, "states": states}, {})
    if options.rate is not None or options.states is not None:
        raise InputError("--rate and --states are for the TCP variant; a file sets its own.")
    if options.source.lower().endswith(".json") and is_model_file(options.source):
        return _Chosen(options.source, {"file": options.source}, {})
    if options.source.endswith(".py"):
        entry = {"file": options.source, "function": options.model or "model"}
        return _Chosen(options.source, entry, {})
    # Its data sets are not needed here, and a rule may have yet to make them.
    config = load_config([options.source], shared=True, search=FileSearch())
    models = {
        v.label: v.entry for name, entry in config["models"].items() for v in variants(name, entry)
    }
    if options.model is None and len(models) != 1:
        raise InputError(
            f"Name a model of {options.source} with --model: {', '.join(models) or 'it has none'}."
        )
    label = options.model or next(iter(models))
    recorded = [
        (label_of({"model": {"label": v.label}, "recording": v.recording}), v)
        for study in config["studies"].values()
        for v in studied_variants(config, study)
        if v.recording is not None
    ]
    require_choice("model", label, models | dict(recorded))
    if label in models:
        return _Chosen(label, located(models[label], config["output_folder"]), config)
    variant, *others = (v for name, v in recorded if name == label)
    if any(other != variant for other in others):
        raise InputError(
            f"Several studies record {label}, each in its own way. Give the config of one, which "
            "is stages/config.yaml in its folder of results."
        )
    entry = located(variant.entry, config["output_folder"])
    return _Chosen(variant.label, entry, config, variant.recording)
