"""A report as one HTML page that needs no other file and no network."""

import base64
import platform
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from pdmp import __version__
from pdmp.core.atomic import write_text
from pdmp.core.installation import TEMPLATE
from pdmp.core.labels import show_state
from pdmp.report.figures import EMPTY

_MOST_ROWS = 300
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")


@dataclass(frozen=True)
class Provenance:
    settings: Mapping[str, Any]
    checksums: Mapping[str, str]
    made_by: Sequence[str] = ()  # the versions that computed the numbers, if in other jobs
    caveat: str = ""  # why the numbers may not be those of these settings


@dataclass(frozen=True)
class Part:
    """A piece of the answer. Neighbours with one heading stand together under it."""

    heading: str
    caption: str = ""
    table: pd.DataFrame | None = None
    findings: Sequence[str] = ()
    figures: Sequence[str | Path] = ()  # PNG files, each named after its caption


@dataclass(frozen=True)
class Page:
    """The notes stand after the leading part, and the provenance at the end."""

    title: str
    description: Sequence[str]
    provenance: Provenance
    warnings: Sequence[str] = ()
    parts: Sequence[Part] = ()
    notes: Sequence[str] = ()
    figures: Sequence[str | Path] = ()  # beyond those of the parts
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    assumptions: Sequence[str] = ()


def write_page(page: Page, target: str | Path) -> None:
    template = jinja2.Template(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8"), autoescape=True
    )
    versions = {"pdmp": __version__, "Python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    folder = Path(target).parent
    parts = [
        {
            "heading": part.heading,
            "table": None if part.table is None else _table(part.caption, part.table),
            "findings": part.findings,
            "figures": _figures(part.figures, folder),
        }
        for part in page.parts
    ]
    parts = [part for part in parts if part["table"] or part["findings"] or part["figures"]]
    # The notes follow the first heading that has numbers, so that no reader of those misses them.
    lead = next((part["heading"] for part in parts if part["table"] or part["findings"]), None)
    split = max((k + 1 for k, part in enumerate(parts) if part["heading"] == lead), default=0)
    html = template.render(
        page=page,
        leading=parts[:split],
        following=parts[split:],
        figures=_figures(page.figures, folder),
        tables=[_table(title, table) for title, table in page.tables.items() if len(table)],
        settings=yaml.safe_dump(
            dict(page.provenance.settings),
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
        ),
        checksums=page.provenance.checksums,
        versions=", ".join(f"{name} {number}" for name, number in versions.items()),
    )
    write_text(target, html)


def _table(title: str, table: pd.DataFrame) -> dict[str, Any]:
    shown = table.head(_MOST_ROWS).dropna(axis=1, how="all")
    columns = {}
    for name in shown:
        if name.endswith("_mcse"):
            continue
        show = show_state if name in ("state", "next_state") else _number
        cells = ["–" if pd.isna(cell) is True else show(cell) for cell in shown[name]]
        if f"{name}_mcse" in shown:
            errors = shown[f"{name}_mcse"]
            cells = [
                f"{cell} ({error:.2g})" if error > 0 else cell
                for cell, error in zip(cells, errors, strict=True)
            ]
        columns[name.replace("_", " ")] = cells
    return {
        "title": title,
        "columns": list(columns),
        "rows": list(zip(*columns.values(), strict=True)),
        "hidden": len(table) - len(shown),
        "errors": any(name.endswith("_mcse") for name in shown),
    }


def _number(cell: Any) -> str:
    return f"{cell:.4g}" if isinstance(cell, float) else str(cell)


def _figures(files: Sequence[str | Path], folder: Path) -> list[dict[str, Any]]:
    images = {path: path.read_bytes() for path in map(Path, files)}
    return [_figure(path, image, folder) for path, image in images.items() if not _is_empty(image)]


def _is_empty(image: bytes) -> bool:
    return f"Comment\0{EMPTY}".encode() in image.partition(b"IDAT")[0]


def _figure(path: Path, image: bytes, folder: Path) -> dict[str, Any]:
    captions = TEMPLATE / "workflow" / "report"
    own = captions / f"{path.stem}.rst"
    caption = own if own.is_file() else captions / f"{path.stem.partition('_')[0]}.rst"
    width, height = struct.unpack(">II", image[16:24])
    return {
        "name": path.relative_to(folder).as_posix(),
        "caption": " ".join(caption.read_text(encoding="utf-8").split()),
        "data": base64.b64encode(image).decode(),
        "width": width * 3 // 5,
        "height": height * 3 // 5,
    }
