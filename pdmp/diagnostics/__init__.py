"""Checks of the data and of a fit, told in plain words."""
