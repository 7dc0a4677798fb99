"""Which config a run means, among the ways in which Snakemake can be given one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from pdmp.core.errors import InputError
from pdmp.study.config.file_search import FileSearch
from pdmp.study.config.loading import Entry, load_config, merge
from pdmp.study.config.schema import schema
from pdmp.study.config.text import read_config_text

_WORK = {"studies", "datasets"}


def choose_config(
    config: Mapping[str, Any],
    named: Sequence[Path],
    declared: Sequence[Path],
    overrides: Mapping[str, Any],
    folders: Sequence[Path],
    in_module: bool,
    search: FileSearch,
) -> tuple[Entry, str]:
    """The checked config, and words for where it came from.

    `config` is Snakemake's: the files `declared` by configfile:, those `named` by --configfile and
    the `overrides` of --config, unless a module was given another or the Snakefile has edited it.
    Files are read again, as YAML 1.2 and so that a fault names its line.
    """
    as_read: Entry = {}
    for values in [*map(_as_snakemake_reads, [*declared, *named]), dict(overrides)]:
        as_read = merge(as_read, values)
    keys = schema()["properties"]
    edited = {key: config[key] for key in keys if key in config and config[key] != as_read.get(key)}
    places = [*folders, *(file.parent for file in [*named, *declared])]
    if in_module and config and (edited or as_read.keys() & keys - config.keys()):
        checked = load_config([], config, folders=places, shared=True, search=search)
        if not config.keys() & _WORK:
            raise InputError("The config that the module was given has no studies or datasets.")
        return checked, "the module's config"
    ours = any(_as_snakemake_reads(file).keys() & _WORK for file in declared)
    files = list(named or (declared if ours else []))
    if not files and not edited.keys() & _WORK:
        files = [each / "config.yaml" for each in folders if (each / "config.yaml").exists()][:1]
        if not files and not overrides.keys() & _WORK:
            raise InputError(
                f"There is no config.yaml in {Path.cwd()}. Name a config with --configfile, with "
                "configfile: above the line that includes pdmp, or as the module's config."
            )
    checked = load_config(
        files, overrides, edited, places, shared=bool(declared) or in_module, search=search
    )
    shown = [
        file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file for file in files
    ]
    source = ", ".join(map(str, shown)) or "the Snakefile's config"
    changed = ", ".join([*overrides, *edited])
    return checked, f"{source} (with other {changed})" if files and changed else source


def _as_snakemake_reads(file: Path) -> Entry:
    try:
        return dict(yaml.safe_load(file.read_bytes()))
    except (OSError, TypeError, ValueError, yaml.YAMLError):
        return read_config_text(file).values
