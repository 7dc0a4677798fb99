"""All of a fit, written into a folder."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from pdmp.estimators.methods import all_tables
from pdmp.inference.fit.result import Fit
from pdmp.inference.table_names import MODEL_TABLES, table_names
from pdmp.report.figures.fit import FIGURES, MODEL_FIGURES, OWN_FIGURES
from pdmp.report.figures.style import save_figure
from pdmp.report.fit_report import fit_page
from pdmp.report.page import Provenance, write_page
from pdmp.report.tables import write_csv

if TYPE_CHECKING:
    from pdmp.detection.found_jumps import Found

TABLES = [*table_names(all_tables(), True), *MODEL_TABLES]
JUMPS_FOUND = "jumps"  # the table of a recording


def save_fit(
    fit: Fit,
    folder: Path,
    name: str = "observations",
    provenance: Provenance | None = None,
    modelled: bool = False,
    found: "Found | None" = None,
) -> list[Path]:
    """Returns the tables that an earlier fit left there and this one has no counterpart of.

    If it is modelled, the transition law and the check by simulation are written too. If its
    jumps were found in a recording, so are their table and the figure of the path.
    """
    tables = {name: fit.table(name) for name in fit.tables}
    if modelled:
        tables |= {name: getattr(fit, name)() for name in MODEL_TABLES}
    if found is not None:
        tables[JUMPS_FOUND] = found.jumps
    folder.mkdir(parents=True, exist_ok=True)
    # Everything is made aside first, so that a failure leaves earlier results whole.
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as aside:
        scratch = Path(aside)
        for table, frame in tables.items():
            write_csv(frame, scratch / f"{table}.csv")
        kinds = [*FIGURES, *(kind for kind in OWN_FIGURES if kind in fit.tables)]
        kinds += MODEL_FIGURES if modelled else []
        for kind in kinds:
            save_figure(fit.plot(kind), [scratch / f"{kind}.{suffix}" for suffix in ("png", "pdf")])
        if found is not None:
            from pdmp.report.figures.path import plot_path

            save_figure(plot_path(found), [scratch / "path.png", scratch / "path.pdf"])
            kinds.append("path")
        provenance = provenance or Provenance(
            {"method": fit.method, "confidence": fit.confidence}, {}
        )
        checks = {fit.method: tables["simulation_check"]} if modelled else {}
        figures = [scratch / f"{kind}.png" for kind in kinds]
        write_page(
            fit_page(name, {fit.method: fit}, figures, provenance, checks=checks),
            scratch / "report.html",
        )
        for file in scratch.iterdir():
            file.replace(folder / file.name)
    absent = [folder / f"{table}.csv" for table in TABLES if table not in tables]
    return [path for path in absent if path.exists()]
