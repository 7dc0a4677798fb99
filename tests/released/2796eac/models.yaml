# What program_2796eac.py gives to `pdmp simulate`.
seed: 4
models:
  adder:
    parameters: {k: [2, 4]}
    start: 1
    flow: x * exp(t)
    rate: 5 * x * (x - x0)^k
    draws: {share: "beta(60, 60)"}
    reset: share * x
  restarting:  # its median landing point is 0.75 exactly; see README.md
    start: 1
    flow: x * exp(t)
    rate: 5 * x * (x - x0)^2
    draws: {share: "beta(60, 60)", anew: bernoulli(0.5)}
    reset: 0.75 if anew else share * x
  neuron:
    start: -65
    vector_field: (-45 - x) / 20
    boundary: x + 50
    rate: 0.08 * exp((x + 50) / 10) * (1 - exp(-t))
    draws: {depth: "uniform(5, 15)"}
    reset: -55 - depth
  gene:
    coordinates: [mode, protein]
    modes: [idle, active]
    start: [idle, 0.5]
    vector_field:
      protein: {idle: -protein, active: 4 - protein}
    rate: {idle: 1 + protein, active: 2}
    draws: {stays: bernoulli(0.2)}
    reset:
      mode: {idle: active, active: active if stays else idle}
  laws:
    start: 1
    flow: x + t
    exit_time: 2 / (1 + x)
    rate: 1 + t
    draws:
      a: uniform(0, 1)
      b: normal(0, 0.1 * x)
      c: lognormal(0, 0.3)
      d: exponential(0.5)
      f: gamma(2, 0.5)
      g: beta(2, 3)
      h: poisson(2)
      i: binomial(5, 0.4)
      j: bernoulli(0.5)
    reset: x0 / 4 + (a + abs(b) + c + d + f + g + h + i + j) / 10
  saved: {file: states.json, covariates: {arm: drug}}
  linear: {type: tcp, rate: 20*x, states: 2}
estimators:
  short: {method: projection, size: 3}
  power: {method: parametric, rate: a * x * (x - x0)^k, parameters: {a: 1, k: 1}}
