"""Gather the summaries of all cells into the tables of a study, and keep its config beside them."""

import yaml

from pdmp.core.atomic import write_text
from pdmp.report.tables import write_csv
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import gather_cells, gather_failures, with_gain

with running(snakemake) as task:
    config = yaml.safe_dump(task.settings["config"], sort_keys=False, allow_unicode=True)
    write_text(task.output["config"], config)
    write_csv(gather_cells(task.input["accuracy"]), task.output["summary"])
    write_csv(with_gain(gather_cells(task.input["overall"])), task.output["overall"])
    failures = gather_failures(task.input["overall"], task.output["config"])
    write_csv(failures, task.output["failures"])
