"""The `pdmp` command."""
