"""A model from its entry in the config: the TCP variant, formulas, or a Python file."""

from collections.abc import Mapping
from typing import Any

from pdmp.core.errors import InputError
from pdmp.core.userfile import load_from_file, user_code
from pdmp.models.model import Model, model_of
from pdmp.models.tcp_variant import tcp
from pdmp.models.written import Entry, Formulas


def is_saved(entry: Entry) -> bool:
    """Tell whether an entry names the file of a fitted model."""
    return bool(entry.get("file", "").lower().endswith(".json"))


def build_model(entry: Entry) -> Model:
    """Make the model of an entry that has passed the schema, with one value a parameter."""
    parameters = entry.get("parameters", {})
    if is_saved(entry):
        from pdmp.models.storage.model_file import read_fitted

        return model_of(read_fitted(entry["file"]).given(entry.get("covariates", {})))
    if "covariates" in entry:
        raise InputError("Only a fitted model has covariates.")
    if "file" in entry:
        return _from_file(entry["file"], entry.get("function", "model"), parameters)
    if entry.get("type") == "tcp":
        rate = Formulas(("x",), [], parameters).scalar(entry["rate"])
        return tcp(rate, entry.get("states", 10))
    return _from_formulas(entry)


def _from_file(path: str, name: str, parameters: Entry) -> Model:
    model = load_from_file(path, name)
    if callable(model):
        with user_code(f"{path}: {name}()"):
            model = model(**parameters)
    elif parameters:
        raise InputError(f"{path}: to take parameters, {name!r} must be a function.")
    if not isinstance(model, Model):
        raise InputError(f"{path}: {name!r} must be a pdmp.Model, or a function that returns one.")
    return model


def _from_formulas(entry: Entry) -> Model:
    """With coordinates, each position is a vector, even of one number."""

    def position(state: Any) -> Any:
        if "coordinates" in entry:
            return state if isinstance(state, list) else [state]
        return state[0] if isinstance(state, list) and len(state) == 1 else state

    given = {key: value for key, value in entry.items() if key != "label"}
    if "start" in entry:
        given["start"] = position(entry["start"])
    if isinstance(listed := entry.get("states"), Mapping):
        given["states"] = {name: position(state) for name, state in listed.items()}
    elif listed is not None:
        given["states"] = [position(state) for state in listed]
    return Model(**given)
