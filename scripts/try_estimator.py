"""See that an estimator works on a model, before many batches depend on it."""

from pdmp.study.estimation import try_estimator
from pdmp.study.task import running

with running(snakemake) as task:
    try_estimator(task.settings, task.job.estimator)
    task.save({"tried": {}}, task.open("model").about)
