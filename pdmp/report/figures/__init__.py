"""Figures. Each function takes tables and returns a Matplotlib figure."""

EMPTY = "nothing to show"  # the comment in a PNG file that a report leaves out
