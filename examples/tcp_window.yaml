# The true TCP window: it grows at speed 1, and halves at a loss, whose rate is the window itself.
# Its jumps land on a continuum, where the mean square of the state is 2/3.
models:
  window:
    start: 1
    flow: x + t
    rate: x
    reset: x / 2

estimators:
  power: {method: parametric, rate: a * x^k, parameters: {a: 1, k: 1}}

studies:
  tcp_window:
    models: [window]
    jumps: [500, 2000]
    estimators: [pooled, power]
    replicates: 100
    precision: 0.05  # how many jumps give the rate to 5%?
