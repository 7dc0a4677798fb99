"""From the file that a user has to the jump table."""
