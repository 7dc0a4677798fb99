"""All of a fit, written into a folder."""

import gc
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from pdmp.core.errors import InputError, require_choice
from pdmp.estimators.methods import all_tables
from pdmp.inference.fit.result import Fit
from pdmp.inference.table_names import MODEL_TABLES, table_names
from pdmp.report.answer.section import is_recording
from pdmp.report.figures.fit import FIGURES, MODEL_FIGURES, OWN_FIGURES
from pdmp.report.figures.kinds import ALL
from pdmp.report.figures.style import is_empty, save_figure
from pdmp.report.fit_report import PATH, Drawn, answer_of, fit_page
from pdmp.report.page import Provenance, write_page
from pdmp.report.tables import write_csv

if TYPE_CHECKING:
    from pdmp.detection.found_jumps import Found

TABLES = [*table_names(all_tables(), True, True), *MODEL_TABLES]
JUMPS_FOUND = "jumps"  # the table of a recording
_KINDS = [*FIGURES, *OWN_FIGURES, *MODEL_FIGURES]
_FORMATS = ("png", "pdf")


class Saved(NamedTuple):
    check: pd.DataFrame | None  # by simulation, if one was made
    stale: list[Path]  # the files that an earlier fit left, and this one has no counterpart of


def save_fit(
    fit: Fit,
    folder: Path,
    figures: str | Iterable[str] = (),
    name: str = "observations",
    provenance: Provenance | None = None,
    modelled: bool = False,
    found: "Found | None" = None,
) -> Saved:
    """Write the tables, the figures that have something to say or are named, and the report.

    A fit that is modelled, or of a recording, is also checked by simulation. If its jumps were
    `found` just now, their table and the figure of the path are written too.
    """
    requested = _requested(fit, figures)
    tables = {table: fit.table(table) for table in fit.tables}
    unchecked = ""
    if modelled or is_recording(fit) or requested & MODEL_FIGURES.keys():
        try:
            tables |= {table: getattr(fit, table)() for table in MODEL_TABLES}
        except InputError as error:
            if modelled or requested & MODEL_FIGURES.keys():
                raise
            unchecked = f"The fit could not be checked by simulation. {error}"
    if found is not None:
        tables[JUMPS_FOUND] = found.jumps
    check = tables.get("simulation_check")
    telling = [kind for section in answer_of(fit, check) for kind in section.figures]
    # An earlier fit's figure must not pass for this one's, so it is drawn again.
    earlier = [kind for kind in _drawable(fit, check is not None) if _files(folder, kind)]
    folder.mkdir(parents=True, exist_ok=True)
    # Everything is made aside first, so that a failure leaves earlier results whole.
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as aside:
        scratch = Path(aside)
        for table, frame in tables.items():
            write_csv(frame, scratch / f"{table}.csv")
        kinds = [kind for kind in _KINDS if kind in (*telling, *requested, *earlier)]
        drawn = _draw(fit, kinds, [*requested, *earlier], found, scratch)
        settings = {"method": fit.method, "confidence": fit.confidence}
        page = fit_page(
            name,
            {fit.method: fit},
            drawn,
            provenance or Provenance(settings, {}),
            checks={} if check is None else {fit.method: check},
            requested=list(requested),
            unchecked=unchecked,
        )
        write_page(page, scratch / "report.html")
        written = [file.replace(folder / file.name) for file in scratch.iterdir()]
    ours = [folder / f"{table}.csv" for table in TABLES]
    ours += [file for kind in _KINDS for file in _files(folder, kind)]
    return Saved(check, [file for file in ours if file.exists() and file not in written])


def _draw(
    fit: Fit, kinds: list[str], even_if_empty: list[str], found: "Found | None", folder: Path
) -> Drawn:
    drawn = {}
    with _without_garbage_collection():
        figures = {(fit.method, kind): fit.plot(kind) for kind in kinds}
        if found is not None:
            from pdmp.report.figures.path import plot_path

            figures[PATH] = plot_path(found)
        for (method, kind), figure in figures.items():
            if not is_empty(figure) or kind in even_if_empty:
                save_figure(figure, [folder / f"{kind}.{suffix}" for suffix in _FORMATS])
                drawn[method, kind] = folder / f"{kind}.png"
    return drawn


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Matplotlib makes so many objects that searching them would take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _requested(fit: Fit, figures: str | Iterable[str]) -> set[str]:
    """Check the names of figures. All are those that need no model."""
    is_one = isinstance(figures, str) or not isinstance(figures, Iterable)
    names: list[Any] = [figures] if is_one else list(figures)
    for name in names:
        require_choice("figure", name, [ALL, *_drawable(fit, True)])
    kinds = set(names)
    return kinds - {ALL} | set(_drawable(fit, False)) if ALL in kinds else kinds


def _drawable(fit: Fit, modelled: bool) -> list[str]:
    own = [kind for kind in OWN_FIGURES if kind in fit.tables]
    return [*FIGURES, *own, *(MODEL_FIGURES if modelled else [])]


def _files(folder: Path, kind: str) -> list[Path]:
    return [file for suffix in _FORMATS if (file := folder / f"{kind}.{suffix}").exists()]
