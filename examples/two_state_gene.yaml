# A gene switches on and off. Its product x relaxes to 1 while it is on, and to 0 while it is off.
# With no feedback the law of x at rest is Beta(k_on, k_off). With feedback, the product switches
# its own gene off.
models:
  switching_gene:
    parameters: {k_on: 2, k_off: 1, feedback: [0, 3]}
    coordinates: [mode, x]
    modes: [silent, active]
    start: [silent, 0.5]
    flow:
      x: {silent: x * exp(-t), active: 1 + (x - 1) * exp(-t)}
    rate: {silent: k_on, active: k_off * exp(feedback * x)}
    reset: {mode: 1 - mode}

estimators:
  by_mode: {method: parametric, family: exponential, by: state}
  smooth: {method: additive, terms: "s(x, by=mode)"}
  feedback:
    method: parametric
    rate: where(mode == 0, k_on, k_off * exp(feedback * x))
    parameters: {k_on: 1, k_off: 1, feedback: 0}

studies:
  two_state_gene:
    models: [switching_gene]
    jumps: [500, 2000]
    estimators: [by_mode, smooth, feedback]
    compare: [by_mode, smooth]
    replicates: 20
