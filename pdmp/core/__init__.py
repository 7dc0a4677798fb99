"""The types and the checks that every other part shares."""
