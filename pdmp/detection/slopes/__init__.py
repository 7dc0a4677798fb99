"""Recordings whose path is continuous, and whose flow switches."""
