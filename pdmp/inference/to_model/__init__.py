"""From a fit to a process, and the check of that process by simulation."""
