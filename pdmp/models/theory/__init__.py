"""The exact laws of a process with states and a kernel."""
