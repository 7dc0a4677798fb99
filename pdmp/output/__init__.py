"""Tables and pages as they are written for people."""
