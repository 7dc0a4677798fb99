"""A process and its parts: flow, hazard, kernel and boundary."""
