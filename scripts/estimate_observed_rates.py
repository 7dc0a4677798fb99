"""Fit one estimator to a data set, and store all that needs the fitted rate."""

from pdmp.core.notes import notes_as_metadata
from pdmp.estimators.methods import declared_estimator
from pdmp.inference.correction.analysis import analysis_of
from pdmp.inference.table_names import STORED_TABLES
from pdmp.study.runner.task import running
from pdmp.study.storage.replicates import load_observations

with running(snakemake) as task:
    estimator = declared_estimator(task.settings["estimator"])
    analysis = analysis_of(load_observations(task), estimator, task.settings["confidence"])
    given = [*STORED_TABLES, *estimator.given_tables]
    about = task.open("jumps").about | {"tables": given}
    about |= notes_as_metadata(analysis.rate.notes, "estimator_")
    task.save({kind: analysis.table(kind) if kind in given else {} for kind in task.output}, about)
