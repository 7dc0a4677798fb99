# From a recording of cells to the size of the next experiment. docs/tutorial.md walks through it.
estimators:
  size_added: {method: additive, terms: s(x - x0)}

datasets:
  recording:
    file: cells.csv
    time_unit: minutes
    find_jumps: {value: length, trajectory: cell}
    estimators: [size_added]

models:
  fitted: {dataset: recording, estimator: size_added}

studies:
  plan:
    models: [fitted]
    jumps: [100, 400, 1600]
    estimators: [size_added]
    replicates: 50
    precision: 0.1
