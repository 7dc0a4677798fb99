"""Which jobs there are, which are stale, and what surrounds each as it runs."""
