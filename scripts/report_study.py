"""Write a study's page."""

from pdmp.report.page import write_page
from pdmp.study.provenance import provenance_of
from pdmp.study.study_report import study_page

page = study_page(task.job.name, provenance_of(task), **task.input)
write_page(page, task.output["report"])
task.told = {"findings": page.findings, "warnings": page.warnings}
