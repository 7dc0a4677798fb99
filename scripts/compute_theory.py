"""Write a model's exact laws, coefficients and limits."""

from pdmp.models.declared import build_model
from pdmp.models.theory.exact import Theory
from pdmp.report.tables import write_csv
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import theory_tables

with running(snakemake) as task:
    theory = Theory(build_model(task.settings["model"]))
    tables = theory_tables(theory, task.settings["projections"], task.settings["jumps"])
    for name, path in task.output.items():
        write_csv(tables[name], path)
