"""Write a data set's page."""

from pdmp.report.fit_report import fit_page
from pdmp.report.page import write_page
from pdmp.study.observed import load_fits
from pdmp.study.provenance import provenance_of
from pdmp.study.ranking import read_ranking

name = task.job.name
credit = task.settings["datasets"][name].get("credit", "")
ranking = next(map(read_ranking, task.input["ranking"]), None)
page = fit_page(name, load_fits(task), task.input["figures"], provenance_of(task), credit, ranking)
write_page(page, task.output["report"])
findings = [page.description[0], *page.findings]
task.told = {"warnings": page.doubts, "findings": findings, "notes": page.warnings}
