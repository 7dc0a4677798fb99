"""Recordings whose path follows a flow, and is reset by quick changes."""
