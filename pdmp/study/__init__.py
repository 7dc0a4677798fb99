"""The stages of a study, from files to files."""
