"""Rank the estimators by held-out log-likelihood, on a data set or on each replicate."""

from pdmp.study.runner.task import running
from pdmp.study.summaries.ranking import rank_candidates

with running(snakemake) as task:
    rank_candidates(task)
