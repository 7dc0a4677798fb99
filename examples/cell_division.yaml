# A cell grows exponentially and divides at a rate that rises with its size. The daughter that we
# follow has about half the size, on a grid.
models:
  cell:
    parameters:
      growth: 0.02
      steepness: [4, 8]  # a list is a sweep: one model for each value
    states: [1.5, 1.75, 2, 2.25, 2.5, 2.75]
    flow: x * exp(growth * t)
    rate: 0.1 * (x / 4)^steepness
    kernel: exp(-((y - x / 2) / 0.35)^2)

studies:
  cell_division:
    models: [cell]
    jumps: [3000, 12000]
    estimators: [projection, adaptive, pooled]
    replicates: 100
    checks: true
