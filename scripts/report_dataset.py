"""Write a data set's page."""

from pathlib import Path

import pandas as pd

from pdmp.report.fit_report import fit_page
from pdmp.report.page import write_page
from pdmp.study.observed import load_fits
from pdmp.study.provenance import provenance_of
from pdmp.study.ranking import read_ranking

name = task.job.name
credit = task.settings["datasets"][name].get("credit", "")
ranking = next(map(read_ranking, task.input["ranking"]), None)
checks = {Path(path).parent.name: pd.read_csv(path) for path in task.input["checks"]}
page = fit_page(
    name, load_fits(task), task.input["figures"], provenance_of(task), credit, ranking, checks
)
write_page(page, task.output["report"])
findings = [page.description[0], *page.findings]
task.told = {"warnings": page.doubts, "findings": findings, "notes": page.warnings}
