"""A fitted process as a file."""
