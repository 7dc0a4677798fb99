"""From sojourns to counting processes and the classical estimators built on them."""
