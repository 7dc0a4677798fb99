"""The built-in methods by name. Flags, config keys and help are read from their classes."""

from collections.abc import Mapping
from dataclasses import Field, fields
from importlib import import_module
from typing import Any

from pdmp.core.errors import InputError, require_choice, suggest
from pdmp.core.userfile import load_from_file
from pdmp.estimators.custom import Custom
from pdmp.estimators.estimator import Estimator

# The module and its class. Imported on demand, so that an edit to one redoes no other's results.
METHODS = {
    "adaptive": "Adaptive",
    "pooled": "Pooled",
    "projection": "Projection",
    "kernel": "Kernel",
    "ratio": "Ratio",
    "quotient": "Quotient",
}


def estimator_class(method: str) -> type[Estimator]:
    require_choice("method", method, METHODS)
    return getattr(import_module(f"pdmp.estimators.{method}"), METHODS[method])


def options_of(method: str) -> dict[str, Field[Any]]:
    return {each.name: each for each in fields(estimator_class(method))}


def all_options() -> dict[str, Field[Any]]:
    return {name: each for method in METHODS for name, each in options_of(method).items()}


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


def declared_estimator(entry: Mapping[str, Any]) -> Estimator:
    """From its entry in the config."""
    if "file" in entry:
        function = load_from_file(entry["file"], entry.get("function", "estimate"))
        return Custom(function, entry.get("options", {}))
    return make_estimator(entry["method"], {k: v for k, v in entry.items() if k != "method"})
