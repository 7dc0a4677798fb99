"""A fitted model to and from JSON. docs/fitted.md describes the format."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pdmp import __version__
from pdmp.core.atomic import write_text
from pdmp.core.errors import InputError
from pdmp.core.labels import label_array
from pdmp.models.fitted import Fitted
from pdmp.models.landing import Landing
from pdmp.models.model import Model, model_of
from pdmp.models.tabulated import Cause, Piece, TabulatedRate
from pdmp.models.variables import Variables, flow_formulas

FORMAT_VERSION = 1
_KIND = "pdmp model"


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
    return not Path(file).is_file() or _KIND.encode() in Path(file).read_bytes()[:200]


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
    try:
        content = json.loads(Path(file).read_text(encoding="utf-8-sig"))
        if content["kind"] != _KIND or content["format"] != FORMAT_VERSION:
            raise InputError(
                f"its format is {content['format']}, and not {FORMAT_VERSION}: upgrade pdmp"
            )
        model = _model(content)
        model.sojourns(model.like_data(3, np.random.default_rng(0)))
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(f"{file} is damaged, or is no model that pdmp saved ({error}).") from None
    return model


_PLAIN, _TABLES = ("assumptions", "truths", "fixed", "time_unit"), ("starts", "runs", "sample")


def _model(content: dict[str, Any]) -> Fitted:
    causes = [
        Cause(each["state"], each["next_state"], list(map(_piece, each["pieces"])))
        for each in content["causes"]
    ]
    laws = {int(code): _arrays(law) for code, law in content["landing"]["laws"].items()}
    tables: dict[str, Any] = {name: _arrays(content[name]) for name in _TABLES}
    tables["runs"]["rows"] = tables["runs"]["rows"].astype(int).clip(1)
    return Fitted(
        states=label_array(content["states"]),
        hazard=TabulatedRate(Variables(**content["variables"]), causes),
        ages=np.array(content["ages"], float),
        landing=Landing(content["landing"]["against"], laws),
        exits=(np.array(content["exits"][0], float), np.array(content["exits"][1], float)),
        **tables,
        **{name: content[name] for name in _PLAIN},
    )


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
