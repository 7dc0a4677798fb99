"""The config: finding it, reading it and checking it."""
