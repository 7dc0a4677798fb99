"""Rates that allow for the measurement, by simulating it."""
