"""The methods that maximise a likelihood with terms: additive and parametric."""
