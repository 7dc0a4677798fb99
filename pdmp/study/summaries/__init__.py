"""Estimators over the replicates of a study, and what is measured of them."""
