"""The built-in methods by name. Flags, config keys and help are read from their classes."""

from collections.abc import Iterable, Mapping
from dataclasses import Field, fields
from importlib import import_module
from pathlib import Path
from typing import Any

from pdmp.core.errors import InputError, require_choice, suggest
from pdmp.core.formula import CONSTANTS
from pdmp.core.userfile import load_from_file
from pdmp.estimators.custom import Custom
from pdmp.estimators.estimator import Estimator
from pdmp.models.process.variables import HISTORY

# The path to each class. Imported on demand, so that an edit to one redoes no other's results.
METHODS = {
    "adaptive": "nonparametric.adaptive.Adaptive",
    "pooled": "nonparametric.pooled.Pooled",
    "projection": "nonparametric.projection.Projection",
    "kernel": "nonparametric.kernel.Kernel",
    "ratio": "nonparametric.ratio.Ratio",
    "quotient": "nonparametric.quotient.Quotient",
    "additive": "regression.additive.Additive",
    "parametric": "regression.parametric.Parametric",
}


def estimator_class(method: str) -> type[Estimator]:
    require_choice("method", method, METHODS)
    module, _, name = METHODS[method].rpartition(".")
    return getattr(import_module(f"pdmp.estimators.{module}"), name)


def module_file(method: str) -> Path:
    *folders, module, _ = METHODS[method].split(".")
    return Path(__file__).parent.joinpath(*folders, f"{module}.py")


def options_of(method: str) -> dict[str, Field[Any]]:
    return {each.name: each for each in fields(estimator_class(method))}


def all_options() -> dict[str, Field[Any]]:
    return {name: each for method in METHODS for name, each in options_of(method).items()}


def all_tables() -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for each in METHODS for name in estimator_class(each).tables))


def methods_with(option: str) -> list[str]:
    return [method for method in METHODS if option in options_of(method)]


def make_estimator(method: Any, options: Mapping[str, Any]) -> Estimator:
    """From a method's name, or a function of the user's own."""
    if callable(method):
        return Custom(method, options)
    known = options_of(method)
    for name in options:
        if name not in known:
            takers = methods_with(name)
            hint = f"It belongs to: {', '.join(takers)}." if takers else suggest(name, known)
            raise InputError(f"The {method} method has no option {name!r}. {hint}")
    return estimator_class(method)(**options)


def needed_columns(estimators: Iterable[Estimator]) -> set[str]:
    """Those that a file must have. A column named like a built-in variable must be asked for."""
    return {name for each in estimators for name in each.covariates} - {*HISTORY, *CONSTANTS}


def implied_method(options: Mapping[str, Any]) -> str:
    """For a candidate that names none."""
    if options.keys() & {"family", "rate"}:
        return "parametric"
    return "additive" if options.keys() & {"terms", "groups"} else "adaptive"


def declared_estimator(entry: Mapping[str, Any]) -> Estimator:
    """From its entry in the config."""
    if "file" in entry:
        function = load_from_file(entry["file"], entry.get("function", "estimate"))
        return Custom(function, entry.get("options", {}))
    return make_estimator(entry["method"], {k: v for k, v in entry.items() if k != "method"})
