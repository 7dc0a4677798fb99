"""Signs that a table means something else than it was taken for."""
