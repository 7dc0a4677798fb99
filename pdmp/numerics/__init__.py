"""Bases, splines, smoothing and quadrature, on plain arrays."""
