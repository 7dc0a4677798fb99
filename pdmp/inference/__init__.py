"""A fit, its tests, and the checks that it tells in plain words."""
