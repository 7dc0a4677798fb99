"""Make a model of one estimator's fit to a data set, and check it by simulation."""

from pdmp.estimators.methods import declared_estimator
from pdmp.inference.correction.analysis import analysis_of
from pdmp.inference.fit.result import Fit
from pdmp.inference.table_names import MODEL_TABLES
from pdmp.report.figures.fit import MODEL_FIGURES
from pdmp.report.figures.style import save_figure
from pdmp.report.tables import write_csv
from pdmp.study.runner.task import running
from pdmp.study.storage.replicates import load_observations

with running(snakemake) as task:
    estimator = declared_estimator(task.settings["estimator"])
    fit = Fit(analysis_of(load_observations(task), estimator, task.settings["confidence"]))
    fit.to_model().save(task.output["model"])
    for name in MODEL_TABLES:
        write_csv(getattr(fit, name)(), task.output[f"{name}_table"])
    for kind in MODEL_FIGURES:
        save_figure(fit.plot(kind), task.figure(kind))
