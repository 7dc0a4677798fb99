# A study that compares an estimator from a Python file with a built-in one.
models:
  linear: {type: tcp, rate: 20*x}

estimators:
  first_moments:
    file: first_moments.py
    options: {window: 0.02}

studies:
  own_estimator:
    models: [linear]
    jumps: 20000
    estimators: [adaptive, first_moments]
    replicates: 100
