"""See that an estimator works on a model, before many batches depend on it."""

from pdmp.study.runner.task import running
from pdmp.study.summaries.estimation import try_estimator

with running(snakemake) as task:
    try_estimator(task.settings, task.job.estimator)
    task.save({"tried": {}}, task.open("model").about)
