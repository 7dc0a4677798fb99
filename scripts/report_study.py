"""Write a study's page."""

from pdmp.report.page import write_page
from pdmp.study.runner.task import running
from pdmp.study.storage.provenance import provenance_of
from pdmp.study.summaries.study_report import study_page

with running(snakemake) as task:
    figures, tables = task.inputs_ending(".png"), task.inputs_ending(".csv")
    page, task.told = study_page(task.job.name, provenance_of(task), task.input, figures, tables)
    write_page(page, task.output["report"])
