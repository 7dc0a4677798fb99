"""A fitted model to and from JSON. docs/fitted.md describes the format."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pdmp import __version__
from pdmp.core.atomic import write_text
from pdmp.core.errors import InputError
from pdmp.core.labels import label_array
from pdmp.models.model import Model, model_of
from pdmp.models.process.landing import Landing
from pdmp.models.process.tabulated import Cause, Piece, TabulatedRate
from pdmp.models.process.variables import Variables, flow_formulas
from pdmp.models.simulation.fitted import Fitted
from pdmp.models.storage.file_checks import faults_of

FORMAT_VERSION = 1
_KIND = "pdmp model"
_PLAIN = ("assumptions", "truths", "fixed", "time_unit")
_TABLES = ("starts", "runs", "sample")


def read_model(file: str | PathLike[str]) -> Model:
    """Load what `Model.save` wrote, in this release or an earlier one. No code in it is run.

    Args:
        file: The JSON file.

    Returns:
        The `Model`.

    Raises:
        InputError: If the file is missing, damaged, or of a later release.

    Examples:
        >>> fit.to_model().save("model.json")
        >>> pdmp.read_model("model.json")
        <Model: 2 states, coordinates x>
    """
    return model_of(read_fitted(file))


def is_model_file(file: str) -> bool:
    """Rather than a config, which may be JSON too."""
    if not Path(file).is_file():
        return True
    content = Path(file).read_bytes()
    text = content.decode(json.detect_encoding(content), errors="replace")
    return f'"{_KIND}"' in text or '"causes"' in text


def write_fitted(model: Any, file: str | PathLike[str]) -> None:
    if not isinstance(model, Fitted):
        raise InputError("Only a model from a fit can be saved. Others are a config, or code.")
    variables = model.hazard.variables
    if variables.follows_flow and flow_formulas(variables.flow) is None:
        raise InputError("To save the model, give the fit its flow as a formula, such as 'x + t'.")
    if Path(file).suffix.lower() != ".json":
        raise InputError(f"A model's file ends in .json, unlike {file}.")
    content = {"kind": _KIND, "format": FORMAT_VERSION, "pdmp": __version__}
    content |= {name: getattr(model, name) for name in _PLAIN + _TABLES}
    content |= {"states": model.states, "ages": model.ages, "exits": model.exits}
    content["variables"] = {
        "names": sorted(variables.names),
        "flow": variables.flow if variables.follows_flow else None,
        "levels": variables.levels,
        "own": variables.covariates,
    }
    content |= {"causes": list(map(asdict, model.hazard.causes)), "landing": asdict(model.landing)}
    write_text(Path(file), json.dumps(content, default=_listed, allow_nan=False) + "\n")


def read_fitted(file: str | PathLike[str]) -> Fitted:
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file.")
    with _blaming(f"{file} is damaged, or is no model that pdmp saved"):
        content = json.loads(Path(file).read_bytes())
        if not isinstance(content, dict) or content.get("kind") != _KIND:
            raise InputError(f"its kind is not {_KIND!r}")
        if content.get("format") != FORMAT_VERSION:
            raise InputError(
                f"its format is {content.get('format')!r}, and not {FORMAT_VERSION}: upgrade pdmp"
            )
    parts = {}
    for name, read in _READERS.items():
        with _blaming(f"{file} is damaged in its part {name}"):
            if name not in content:
                raise InputError("it is missing")
            parts[name] = read(content[name])
    model = Fitted(hazard=TabulatedRate(parts.pop("variables"), parts.pop("causes")), **parts)
    with _blaming(f"{file} is damaged"):
        fault = next(faults_of(model), None)
        if fault is None:
            model.sojourns(model.like_data(3, np.random.default_rng(0)))
            return model
    raise InputError(f"{file} is damaged in its part {fault[0]} ({fault[1]}).")


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    """JSON of the wrong shape fails in any of these ways."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{what} (it has no {error}).") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(f"{what} ({error}).") from None


def _causes(given: list[dict[str, Any]]) -> list[Cause]:
    return [
        Cause(each["state"], each["next_state"], list(map(_piece, each["pieces"])))
        for each in given
    ]


def _landing(given: dict[str, Any]) -> Landing:
    laws = {int(code): _arrays(law) for code, law in given["laws"].items()}
    return Landing(given["against"], laws)


def _runs(given: dict[str, Any]) -> dict[str, Any]:
    runs = _arrays(given)
    return runs | {"rows": runs["rows"].astype(int).clip(1)}


def _piece(given: dict[str, Any]) -> Piece:
    grids = tuple(np.array(grid, float) for grid in given["grids"])
    rest = tuple(given["scale"]), given["where"], given["constants"]
    return Piece(np.array(given["values"], float), tuple(given["of"]), grids, *rest)


def _arrays(table: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(column, float) for name, column in table.items()}


def _listed(value: Any) -> Any:
    """JSON has no infinity, so that is the text "inf"."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and not np.isfinite(value).all():
        return np.where(np.isfinite(value), value.astype(object), value.astype(str)).tolist()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(_PLAIN, lambda given: given),
    "states": label_array,
    "starts": _arrays,
    "runs": _runs,
    "sample": _arrays,
    "ages": lambda given: np.array(given, float),
    "exits": lambda given: (np.array(given[0], float), np.array(given[1], float)),
    "variables": lambda given: Variables(**given),
    "causes": _causes,
    "landing": _landing,
}
