"""A study that records its model, and finds the jumps again before each estimator."""
