"""From sampled paths to their jumps."""
