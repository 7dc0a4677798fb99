# A model with a two-dimensional state, defined in a Python file.
models:
  gene:
    file: gene_expression.py
    parameters: {repression: 1}

estimators:
  by_protein: {method: pooled, coordinate: protein}

studies:
  gene_expression:
    models: [gene]
    jumps: [3000, 12000]
    estimators: [projection, adaptive, by_protein]
    replicates: 100
    checks: true
