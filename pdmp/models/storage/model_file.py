"""A fitted model to and from JSON. docs/fitted.md describes the format."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pdmp import __version__
from pdmp.core.atomic import write_text
from pdmp.core.errors import InputError
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.models.storage import format1
from pdmp.models.storage.file_checks import faults_of
from pdmp.models.storage.parts import ReadPart, assemble

# Format 3 adds named causes and a random effect, which a reader of format 2 would pass over and so
# simulate another process. A model with neither is still written in format 2, for such a reader.
FORMAT_VERSION, _PLAIN_FORMAT = 3, 2
_ABSENT: dict[str, Any] = {"cause_names": [], "random": None}  # the parts that format 3 adds
_KIND = "pdmp model"
_Part = TypeVar("_Part")


def is_model_file(file: str) -> bool:
    """Tell a model from a config, which may be JSON too."""
    if not Path(file).is_file():
        return True
    content = Path(file).read_bytes()
    text = content.decode(json.detect_encoding(content), errors="replace")
    return f'"{_KIND}"' in text or '"causes"' in text


def write_parts(parts: Mapping[str, Any], file: str | PathLike[str]) -> None:
    if Path(file).suffix.lower() != ".json":
        raise InputError(f"A model's file ends in .json, unlike {file}.")
    version = _PLAIN_FORMAT
    if parts.keys() & _ABSENT.keys():
        version, parts = FORMAT_VERSION, {**_ABSENT, **parts}
    content = {"kind": _KIND, "format": version, "pdmp": __version__, **parts}
    write_text(Path(file), json.dumps(content, default=_as_json, allow_nan=False) + "\n")


def read_fitted(file: str | PathLike[str]) -> FittedSimulator:
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file.")
    with _blaming(f"{file} is damaged, or is no model that pdmp saved"):
        content = json.loads(Path(file).read_bytes())
        if not isinstance(content, dict) or content.get("kind") != _KIND:
            raise InputError(f"its kind is not {_KIND!r}")
        if content.get("format") not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"its format is {content.get('format')!r}, and not 1 to {FORMAT_VERSION}: upgrade "
                "pdmp"
            )
    if content["format"] == 1:
        content = _upgraded(content, file)
    if content["format"] <= _PLAIN_FORMAT:
        content |= _ABSENT
    model = assemble(_reader(content, file))
    with _blaming(f"{file} is damaged"):
        fault = next(faults_of(model), None)
        if fault is None:
            model.as_sojourns(model.like_data(3, np.random.default_rng(0)))
            return model
    raise InputError(f"{file} is damaged in its part {fault.part} ({fault.reason}).")


def _upgraded(old: dict[str, Any], file: str | PathLike[str]) -> dict[str, Any]:
    for name in format1.PARTS:
        _reader(old, file)(name, lambda part: part)  # which names one that is missing
    new = dict(old)
    for name, upgrade in format1.UPGRADES.items():
        with _blaming(f"{file} is damaged in its part {name}"):
            new[name] = upgrade(old)
    return new


def _reader(content: Mapping[str, Any], file: str | PathLike[str]) -> ReadPart:
    def read(name: str, convert: Callable[[Any], _Part]) -> _Part:
        with _blaming(f"{file} is damaged in its part {name}"):
            if name not in content:
                raise InputError("it is missing")
            return convert(content[name])

    return read


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    """Turn each of the ways in which JSON of the wrong shape fails into an InputError."""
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
        AssertionError,
        RecursionError,
    ) as error:
        raise InputError(f"{what} ({error}).") from None


def _as_json(value: Any) -> Any:
    """Write what `json` cannot. JSON has no infinity, so that is the text "inf"."""
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and not np.isfinite(value).all():
        return np.where(np.isfinite(value), value.astype(object), value.astype(str)).tolist()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
