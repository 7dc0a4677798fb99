"""All of a fit, written into a folder."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from pdmp.output.fit_report import write_fit_report
from pdmp.output.page import Provenance
from pdmp.output.tables import write_csv
from pdmp.plots.fit import FIGURES
from pdmp.plots.style import save_figure

if TYPE_CHECKING:
    from pdmp.fit import Fit

TABLES = (
    "rates",
    "curves",
    "transitions",
    "nelson_aalen",
    "residual_check",
    "grid",
    "coefficients",
    "constancy",
    "profile",
    "densities",
)


def save_fit(
    fit: "Fit", folder: Path, name: str = "observations", provenance: Provenance | None = None
) -> list[Path]:
    """Returns the tables that an earlier fit left there and this one has no counterpart of."""
    folder.mkdir(parents=True, exist_ok=True)
    # Everything is made aside first, so that a failure leaves earlier results whole.
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as aside:
        scratch = Path(aside)
        tables = {table: fit._named_table(table) for table in TABLES}
        for table, frame in tables.items():
            if frame is not None:
                write_csv(frame, scratch / f"{table}.csv")
        for kind, draw in FIGURES.items():
            save_figure(draw(fit), [scratch / f"{kind}.{suffix}" for suffix in ("png", "pdf")])
        provenance = provenance or Provenance(
            {"method": fit.method, "confidence": fit.confidence}, {}
        )
        figures = [scratch / f"{kind}.png" for kind in FIGURES]
        write_fit_report(scratch / "report.html", name, {fit.method: fit}, figures, provenance)
        for file in scratch.iterdir():
            file.replace(folder / file.name)
    absent = [folder / f"{table}.csv" for table, frame in tables.items() if frame is None]
    return [path for path in absent if path.exists()]
