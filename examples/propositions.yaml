# The paper's propositions on its own two models: convergence, normality, variances, level, power.
models:
  constant: {type: tcp, rate: 5}
  linear: {type: tcp, rate: 20*x}

estimators:
  paper: {method: projection}
  auto: {method: projection, horizon: auto}

studies:
  propositions:
    models: [constant, linear]
    jumps: [5000, 10000, 20000]
    estimators: [paper, auto]
    replicates: 300
    checks: true
