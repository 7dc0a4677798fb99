"""Write a data set's page."""

from pathlib import Path

import pandas as pd

from pdmp.report.fit_report import PATH, fit_page
from pdmp.report.page import write_page
from pdmp.study.runner.task import running
from pdmp.study.storage.observed import load_fits
from pdmp.study.storage.provenance import provenance_of
from pdmp.study.summaries.headline import dataset_headline
from pdmp.study.summaries.ranking import read_ranking

with running(snakemake) as task:
    name, fits = task.job.name, load_fits(task)
    dataset = task.settings["config"]["datasets"][name]
    credit = dataset.get("credit", "")
    ranking = next(map(read_ranking, task.input["ranking"]), None)
    checks = {Path(path).parent.name: pd.read_csv(path) for path in task.input["checks"]}
    drawn = {}
    for path in map(Path, task.inputs_ending(".png")):
        drawn[PATH if path.stem == "path" else (path.parent.name, path.stem)] = path
    requested = dataset.get("figures", [])
    page = fit_page(name, fits, drawn, provenance_of(task), credit, ranking, checks, requested)
    write_page(page, task.output["report"])
    task.told = dataset_headline(page, fits, ranking, checks)
