"""See that an estimator works on a model, before any batch depends on it."""

from pdmp.study.estimation import try_estimator

try_estimator(task.settings, task.job.estimator, task.plan.studies[task.job.name]["replicates"])
task.save({"tried": {}}, task.open("model").about)
