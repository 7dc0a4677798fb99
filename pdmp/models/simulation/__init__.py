"""The ways in which the sojourns of a process are drawn."""
