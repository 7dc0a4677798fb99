# A cell grows exponentially, and divides once it has added about one unit of size, whatever its
# size at birth x0. The daughter that we follow gets a random share.
models:
  adder:
    parameters: {a: 5, k: 4}
    start: 1
    flow: x * exp(t)
    rate: a * x * (x - x0)^k
    draws:
      share: beta(60, 60)
    reset: share * x

estimators:
  added: {method: additive, terms: s(x - x0) + log(x)}
  formula: {method: parametric, rate: a * x * (x - x0)^k, parameters: {a: 1, k: 1}}

studies:
  adder:
    models: [adder]
    jumps: [300, 1200]
    estimators: [added, formula]
    replicates: 50
