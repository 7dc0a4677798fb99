"""The config against its schema, with faults told in plain words."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import fields
from functools import cache
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from pdmp.core.errors import InputError, suggest
from pdmp.core.installation import TEMPLATE
from pdmp.detection.options import path_fields
from pdmp.estimators.methods import METHODS, all_options, options_of
from pdmp.reading.options import Options
from pdmp.study.config.recording import SEARCH_OPTIONS

# Makes the error for a place in the config, given as nested keys.
Blame = Callable[[Sequence[Any], str], InputError]

_SECTIONS = {"studies": "study", "datasets": "dataset"}
_WORDS = {"yes": True, "on": True, "no": False, "off": False}
_TYPES = {
    "integer": "a whole number",
    "number": "a number",
    "string": "text",
    "array": "a list",
    "object": "a mapping of keys",
    "boolean": "true or false",
}


@cache
def schema() -> dict[str, Any]:
    """The workflow's file, with the options that the reader and the methods declare."""
    path = TEMPLATE / "workflow" / "schemas" / "config.schema.yaml"
    rules = yaml.safe_load(path.read_text(encoding="utf-8"))
    dataset, built_in = rules["$defs"]["dataset"], rules["$defs"]["estimator"]["else"]
    dataset["properties"] |= {each.name: each.metadata["schema"] for each in fields(Options)}
    dataset["properties"]["find_jumps"]["properties"] = {
        each.name: each.metadata["schema"] for each in path_fields()
    }
    search = dataset["properties"]["find_jumps"]["properties"]
    rules["$defs"]["recording"]["properties"]["find_jumps"]["properties"] = {
        name: search[name] for name in SEARCH_OPTIONS
    }
    built_in["properties"] |= {name: {} for name in all_options()}
    built_in["allOf"] = [
        {
            "if": {"properties": {"method": {"const": method}}},
            "then": {
                "properties": {k: v.metadata["schema"] for k, v in options_of(method).items()}
            },
        }
        for method in METHODS
    ]
    return rules


def validate(given: dict[str, Any], blame: Blame) -> dict[str, Any]:
    """The config with its defaults filled in."""
    config = _with_defaults(_whole_numbers(given), schema())
    for section, kind in _SECTIONS.items():
        if isinstance(config[section], dict):
            config[section] = {
                name: _with_defaults(entry, schema()["$defs"][kind])
                for name, entry in config[section].items()
            }
    errors = list(Draft202012Validator(schema()).iter_errors(config))
    if errors:
        # A misspelt key also makes a required one go missing; the first is the cause.
        raise blame(*_explain(min(errors, key=lambda e: e.validator != "additionalProperties")))
    return config


def _with_defaults(entry: Any, rules: dict[str, Any]) -> Any:
    if not isinstance(entry, dict):
        return entry
    entry = dict(entry)
    for key, rule in rules["properties"].items():
        if "default" in rule and (
            key not in entry or (entry[key] is None and rule["default"] == {})
        ):
            entry[key] = deepcopy(rule["default"])
        if rule.get("type") == "boolean" and str(entry.get(key)).lower() in _WORDS:
            entry[key] = _WORDS[entry[key].lower()]
    return entry


def _whole_numbers(value: Any) -> Any:
    """2e4 and 20000 are then one setting, and one folder name."""
    if isinstance(value, dict):
        return {key: _whole_numbers(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_whole_numbers(part) for part in value]
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53
        else value
    )


def _explain(error: ValidationError) -> tuple[list[Any], str]:
    keys = list(error.absolute_path)
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        stranger = next(key for key in error.instance if key not in known)
        own = "" if keys else " Keys for rules of your own go under user."
        return [*keys, stranger], f"unknown key {stranger!r}. {suggest(stranger, known)}{own}"
    if "propertyNames" in error.absolute_schema_path:
        return [*keys, error.instance], (
            "a name is text of up to 60 letters, digits, _ and -. Put quotes round a number."
        )
    if error.validator == "type":
        kinds = error.validator_value
        wanted = " or ".join(
            _TYPES[kind] for kind in ([kinds] if isinstance(kinds, str) else kinds)
        )
        found = "nothing" if error.instance is None else repr(error.instance)
        return keys, f"expected {wanted}, found {found}."
    return keys, f"{error.message}."
