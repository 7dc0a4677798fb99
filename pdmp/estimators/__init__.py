"""The estimators of the rate, a module each."""
