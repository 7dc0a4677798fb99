# How fast, and for how long, must a noisy channel be recorded for its rates to be within 10%?
# The study samples the current, finds the openings in it, and fits those.
models:
  channel:
    coordinates: [mode]
    modes: [closed, open]
    states: {closed: [closed], open: [open]}
    flow: {mode: mode}
    rate: {closed: 0.5, open: 1}
    kernel: next_mode != mode

estimators:
  constant: {method: parametric, family: exponential}

studies:
  sampling:
    models: [channel]
    jumps: [100, 400, 1600]
    estimators: [constant]
    replicates: 40
    precision: 0.1
    recording:
      step: [0, 0.02, 0.05, 0.2]  # 0 stands for the true jumps
      value: {closed: 0, open: 2}
      averaging: 1  # a sample is the mean over its step,
      noise: 0.05 / sqrt(step)  # so that a brief one is noisier
      find_jumps: {modes: 2}
