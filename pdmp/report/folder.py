"""All of a fit, written into a folder."""

import tempfile
from pathlib import Path

from pdmp.estimators.methods import all_tables
from pdmp.inference.fit import Fit
from pdmp.inference.table_names import table_names
from pdmp.report.figures.fit import FIGURES, OWN_FIGURES
from pdmp.report.figures.style import save_figure
from pdmp.report.fit_report import fit_page
from pdmp.report.page import Provenance, write_page
from pdmp.report.tables import write_csv

TABLES = table_names(all_tables(), True)


def save_fit(
    fit: Fit, folder: Path, name: str = "observations", provenance: Provenance | None = None
) -> list[Path]:
    """Returns the tables that an earlier fit left there and this one has no counterpart of."""
    folder.mkdir(parents=True, exist_ok=True)
    # Everything is made aside first, so that a failure leaves earlier results whole.
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as aside:
        scratch = Path(aside)
        for table in fit.tables:
            write_csv(fit.table(table), scratch / f"{table}.csv")
        kinds = [*FIGURES, *(kind for kind in OWN_FIGURES if kind in fit.tables)]
        for kind in kinds:
            save_figure(fit.plot(kind), [scratch / f"{kind}.{suffix}" for suffix in ("png", "pdf")])
        provenance = provenance or Provenance(
            {"method": fit.method, "confidence": fit.confidence}, {}
        )
        figures = [scratch / f"{kind}.png" for kind in kinds]
        write_page(fit_page(name, {fit.method: fit}, figures, provenance), scratch / "report.html")
        for file in scratch.iterdir():
            file.replace(folder / file.name)
    absent = [folder / f"{table}.csv" for table in TABLES if table not in fit.tables]
    return [path for path in absent if path.exists()]
