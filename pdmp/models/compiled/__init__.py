"""Simulation on a continuum by compiled loops, which interpret the traced model."""
