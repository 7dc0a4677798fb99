# A leaky integrate-and-fire neuron, as an ODE. The potential x (mV) relaxes towards the drive and
# fires for certain at the threshold; before that it may fire by chance. Time is in ms.
models:
  neuron:
    parameters: {tau: 20, drive: -45, threshold: -50}
    states: [-75, -70, -65, -60]  # the reset levels
    vector_field: (drive - x) / tau
    boundary: threshold - x
    rate: 0.08 * exp((x - threshold) / 10)
    kernel: exp(-((y + 68 + 0.2 * (x + 60)) / 8)^2)

studies:
  neuron:
    models: [neuron]
    jumps: [3000, 12000]
    estimators: [projection, adaptive, pooled]
    replicates: 100
    checks: true
