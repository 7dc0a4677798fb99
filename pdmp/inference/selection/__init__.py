"""Choosing among candidate rates."""
