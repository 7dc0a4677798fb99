"""Models, their simulation and their exact theory."""

from pdmp.models.tcp_variant import tcp

__all__ = ["tcp"]
