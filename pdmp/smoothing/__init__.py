"""Smoothers of events over exposure, shared by the estimators."""
