"""Rank the estimators by held-out log-likelihood, on a data set or on each replicate."""

from pdmp.study.ranking import rank_candidates
from pdmp.study.task import running

with running(snakemake) as task:
    rank_candidates(task)
