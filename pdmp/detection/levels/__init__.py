"""Recordings whose path switches between a few levels."""
