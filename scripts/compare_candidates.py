"""Rank the estimators by held-out log-likelihood, on a data set or on each replicate."""

from pdmp.study.ranking import rank_candidates

rank_candidates(task)
