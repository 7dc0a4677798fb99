"""`estimate`, and the `Fit` that it returns."""
