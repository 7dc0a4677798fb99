"""Loads a config, and checks all that can be checked before a job runs."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from pdmp.core.errors import InputError, require_choice, require_count
from pdmp.core.formula import Formula, names_in
from pdmp.core.limits import MAX_ROWS, MAX_STATES_PAIRWISE
from pdmp.estimators.flows import formulas_of
from pdmp.estimators.methods import METHODS, declared_estimator, methods_with
from pdmp.models.declared import build_model
from pdmp.models.process.formulas import texts_of
from pdmp.reading.options import keeping
from pdmp.report.figures.kinds import ALL, FURTHER, OF_MODELS, OF_TERMS, USUAL
from pdmp.study.config.file_search import FileSearch
from pdmp.study.config.recording import RECORDED, check_recording, recordings_of
from pdmp.study.config.schema import schema, validate
from pdmp.study.config.text import ConfigText, read_config_text, retype

Entry = dict[str, Any]
MODEL_FILE = "models/{estimator}/model.json"  # in the folder of a data set


@dataclass(frozen=True)
class Variant:
    """A model with one value for each parameter."""

    label: str  # in tables: cell[steepness=4]
    entry: Entry
    recording: Entry | None = None  # one setting of a study's, unless its jumps are the true ones

    @property
    def folder(self) -> str:
        own = _as_folder(self.label).removesuffix("-" if "[" in self.label else "")
        if self.recording is None:
            return own
        return f"{own}{RECORDED}{_as_folder(self.recording['label'])}"


def _as_folder(label: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.+-]+", "-", label)


def load_config(
    paths: Sequence[str | Path],
    overrides: Mapping[str, Any] | None = None,
    replaced: Mapping[str, Any] | None = None,
    folders: Sequence[Path] = (),
    shared: bool = False,
    search: FileSearch | None = None,
) -> Entry:
    """Later files update earlier ones, then come the overrides, then whole sections replaced.

    Files that it names are also sought in the folders. If it is shared with the user's own rules,
    a top-level key that is nothing like ours is theirs. A file that is not there is an error,
    unless the caller gives a `search`, in which it is then noted for a rule to make.
    """
    texts = [read_config_text(Path(path)) for path in paths]
    merged: Entry = {}
    for values in [*(text.values for text in texts), retype(dict(overrides or {}))]:
        merged = merge(merged, values)
    merged |= retype(dict(replaced or {}))
    if shared:
        ours = schema()["properties"]
        merged = {
            k: v for k, v in merged.items() if get_close_matches(str(k).lower(), ours, 1, 0.75)
        }
    checker = _Checker(texts)
    config = validate(merged, checker.blame)
    used = search or FileSearch()
    used.look_in([*(text.path.parent for text in texts), *folders], config["output_folder"])
    checker.find_files(config, used)
    if used.absent and search is None:
        raise next(iter(used.absent.values()))
    checker.check(config)
    return config


def variants(name: str, entry: Entry) -> list[Variant]:
    """A list of values for a parameter is a sweep."""
    parameters = entry.get("parameters", {})
    swept = {key: values for key, values in parameters.items() if isinstance(values, list)}
    if not swept:
        return [Variant(name, entry)]
    found = []
    for values in product(*swept.values()):
        chosen = dict(zip(swept, values, strict=True))
        label = ",".join(f"{key}={value}" for key, value in chosen.items())
        found.append(Variant(f"{name}[{label}]", entry | {"parameters": parameters | chosen}))
    return found


def studied_variants(config: Entry, study: Entry) -> list[Variant]:
    """Each variant of a study's models, in each of its recordings."""
    return [
        replace(variant, recording=recording)
        for name in study["models"]
        for variant in variants(name, config["models"][name])
        for recording in recordings_of(study)
    ]


def estimator_entry(config: Entry, name: str) -> Entry:
    """A method's own name stands for that method with its defaults."""
    require_choice("estimator", name, dict.fromkeys([*config["estimators"], *METHODS]))
    return config["estimators"].get(name, {"method": name})


def located(model: Entry, root: str) -> Entry:
    """A model that is a data set's fit, with the file in which a run puts that."""
    if "dataset" not in model:
        return model
    return model | {"file": f"{root}/{model['dataset']}/{MODEL_FILE.format(**model)}"}


def merge(base: Any, update: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(update, dict)):
        return update
    return base | {key: merge(base.get(key), value) for key, value in update.items()}


class _Checker:
    def __init__(self, texts: Sequence[ConfigText]) -> None:
        self._texts = texts

    def blame(self, keys: Sequence[Any], problem: str) -> InputError:
        lines = [(text, text.line_of(keys)) for text in reversed(self._texts)]
        places = [f"{text.path}, line {line}" for text, line in lines if line]
        where = next(iter([*places, *(text.path for text, _ in lines), "The config"]))
        return InputError(f"{where}, at {'.'.join(map(str, keys)) or 'the top'}: {problem}")

    @contextmanager
    def _at(self, *keys: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.blame(keys, str(error)) from None

    def find_files(self, config: Entry, search: FileSearch) -> None:
        for section, key in product(("models", "estimators", "datasets"), ("file", "reads")):
            several = key == "reads" or section == "datasets"
            for name, entry in config[section].items():
                if key in entry:
                    blame = partial(self.blame, [section, name, key])
                    named = [entry[key]] if isinstance(entry[key], str) else entry[key]
                    files = [file for each in named for file in search.find(each, blame, several)]
                    entry[key] = files[0] if key == "file" and len(files) == 1 else files

    def check(self, config: Entry) -> None:
        for name, entry in config["models"].items():
            with self._at("models", name):
                for variant in (
                    variants(name, entry) if not entry.keys() & {"file", "dataset"} else []
                ):
                    build_model(variant.entry)
        for name, entry in config["estimators"].items():
            with self._at("estimators", name):
                if "file" not in entry:
                    declared_estimator(entry)
        for section, check in [("studies", _check_study), ("datasets", _check_dataset)]:
            for name, entry in config[section].items():
                for key in entry.keys() & {"models", "jumps", "estimators"}:
                    entry[key] = entry[key] if isinstance(entry[key], list) else [entry[key]]
                if "recording" in entry:
                    with self._at(section, name, "recording"):
                        check_recording(entry["recording"])
                with self._at(section, name):
                    check(config, entry)
        for name, entry in config["models"].items():
            if "dataset" in entry:
                with self._at("models", name):
                    require_choice("data set", entry["dataset"], config["datasets"])
                    offered = config["datasets"][entry["dataset"]]["estimators"]
                    require_choice(
                        "estimator of that data set",
                        entry.setdefault("estimator", offered[0]),
                        offered,
                    )
        with self._at("datasets"):
            _refuse_twins([*config["studies"], *config["datasets"]])
        config["output_folder"] = os.path.normpath(Path(config["output_folder"]).expanduser())
        if config["output_folder"] == "." or re.search("[{}<>]", config["output_folder"]):
            raise self.blame(["output_folder"], "name a folder of its own, with no { } < > in it.")


def _check_study(config: Entry, study: Entry) -> None:
    for name in study["models"]:
        require_choice("model", name, config["models"])
        states = config["models"][name].get("states", 0)
        if study["checks"]:
            if config["models"][name].keys() & {"start", "dataset"}:
                raise InputError(
                    f"checks need finitely many states and a kernel, which {name} has not."
                )
            count = states if isinstance(states, int) else len(states)
            require_count("With checks, the number of states", count, MAX_STATES_PAIRWISE, 0)
    _refuse_twins([variant.folder for variant in studied_variants(config, study)])
    for jumps in study["jumps"]:
        require_count("The number of jumps", jumps, MAX_ROWS)
    methods = [entry.get("method") for entry in _check_estimators(config, study)]
    if "recording" in study and (study["checks"] or "projection" in methods):
        raise InputError(
            "the projection and the checks need the model's exact states and exit times, which a "
            "recording does not give. Put them in a study of their own."
        )


def _check_dataset(config: Entry, dataset: Entry) -> None:
    if isinstance(dataset.get("to_model"), str):
        dataset["to_model"] = [dataset["to_model"]]
    for name in dataset["to_model"] if isinstance(dataset.get("to_model"), list) else []:
        require_choice("estimator for a model", name, dataset["estimators"])
    if isinstance(dataset.get("figures"), str):
        dataset["figures"] = [dataset["figures"]]
    for kind in dataset.get("figures", []):
        if kind in OF_MODELS and not dataset.get("to_model"):
            raise InputError(f"The figure {kind} needs a model. Set to_model to true.")
        require_choice("figure", kind, [ALL, *USUAL, *FURTHER, *OF_TERMS, *OF_MODELS])
    flow = dataset.get("flow")
    for text in (text for modal in formulas_of(flow).values() for text in texts_of(modal)):
        Formula(text, names_in(text))
    for entry in _check_estimators(config, dataset):
        if entry.get("method") in methods_with("flow"):
            estimator: Any = declared_estimator({"flow": dataset.get("flow")} | entry)
            found = dataset.get("find_jumps", False) is not False
            is_column = "x" in (keeping(dataset, []).get("covariates") or [])
            if estimator.flow is None and (
                estimator.needs_flow or ("x" in estimator.names and not found and not is_column)
            ):
                raise InputError(f"the {entry['method']} method needs a key such as flow: x + t.")


def _check_estimators(config: Entry, owner: Entry) -> list[Entry]:
    _refuse_twins(owner["estimators"])
    if compared := owner["estimators"] if owner.get("compare") is True else owner.get("compare"):
        require_count("To compare, the number of estimators", len(compared), 100, 2)
        for name in compared:
            require_choice("estimator to compare", name, owner["estimators"])
    entries = [estimator_entry(config, name) for name in owner["estimators"]]
    for entry in entries:
        size = None if "file" in entry else getattr(declared_estimator(entry), "size", None)
        if size and isinstance(owner["null_value"], list) and len(owner["null_value"]) != size:
            raise InputError(
                "a list as null_value needs one number for each function of the basis."
            )
    return entries


def _refuse_twins(names: Sequence[str]) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        if folded.count(name.casefold()) > 1:
            raise InputError(f"two entries would share the folder {name!r}. Rename one.")
