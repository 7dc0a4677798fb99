"""A config file's YAML, read as people mean it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from pdmp.core.errors import InputError
from pdmp.reading.formats.text import decode_text, read_bytes


class _Loader(yaml.SafeLoader):
    """YAML 1.2 scalars: 2e4 is a number, 010 is ten, and `off` and 12:30 stay text."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d+(_\d+)*",
    "float": r"[-+]?((\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?|\.inf)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$", re.ASCII), None
    )
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


@dataclass(frozen=True)
class ConfigText:
    path: Path
    values: dict[str, Any]
    root: yaml.Node | None

    def line_of(self, keys: Sequence[Any]) -> int | None:
        """The line of the deepest of these nested keys that the file has."""
        node, line = self.root, None
        for key in keys:
            pairs = node.value if isinstance(node, yaml.MappingNode) else []
            found = [(name, value) for name, value in pairs if name.value == str(key)]
            if not found:
                break
            line, node = found[0][0].start_mark.line + 1, found[0][1]
        return line


def read_config_text(path: Path) -> ConfigText:
    text, _ = decode_text(read_bytes(path), str(path))
    text = text.replace(":\u00a0", ": ")  # as pasted from a web page
    try:
        values, root = yaml.load(text, _Loader), yaml.compose(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{where}: not valid YAML: {getattr(error, 'problem', None) or error}. Indent "
            "with spaces, and put quotes round a formula that begins with a sign."
        ) from None
    if not isinstance(values, dict):
        raise InputError(f"{path}: a config is a mapping with keys such as studies and datasets.")
    return ConfigText(path, values, root)


def retype(value: Any) -> Any:
    """Nested values given on a command line arrive as text."""
    if isinstance(value, dict):
        return {key: retype(part) for key, part in value.items()}
    if isinstance(value, list):
        return [retype(part) for part in value]
    if isinstance(value, str) and re.fullmatch(r"[\w.+-]+", value) and value != "-":
        return yaml.load(value, _Loader)
    return value
