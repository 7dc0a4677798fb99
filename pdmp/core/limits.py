"""Sizes past which input is refused at once. docs/data.md lists them."""

MAX_ROWS = 50_000_000
MAX_TOTAL_WEIGHT = 10**12
MAX_STATES = 10_000
MAX_BASIS_SIZE = 200
MAX_COEFFICIENTS = 20_000_000
MAX_FORMULA_LENGTH = 2_000
# Theory and the ratio estimator relate every state to every other.
MAX_STATES_PAIRWISE = 500
# Of the additive and parametric methods.
MAX_TERMS = 50
MAX_LEVELS = 100
MAX_COLUMNS = 600
