# A Morris–Lecar neuron (1981) whose potassium channels open and close at random. The voltage v, in
# mV, follows an ODE, and n of the channels are open. Time is in ms.
models:
  morris_lecar:
    parameters: {channels: 40, current: 100}
    coordinates: [n, v]
    start: [4, -30]
    vector_field:
      v: >-
        (current - 2 * (v + 60) - 8 * n / channels * (v + 84)
        - 2.2 * (1 + tanh((v + 1.2) / 18)) * (v - 120)) / 20
    jumps:
      open:
        rate: (channels - n) * 0.02 * cosh((v - 2) / 60) * (1 + tanh((v - 2) / 30))
        reset: {n: n + 1}
      close:
        rate: n * 0.02 * cosh((v - 2) / 60) * (1 - tanh((v - 2) / 30))
        reset: {n: n - 1}

estimators:
  gating:
    method: parametric
    rate:
      open: (40 - n) * opening * cosh((v - 2) / 60) * (1 + tanh((v - 2) / 30))
      close: n * closing * cosh((v - 2) / 60) * (1 - tanh((v - 2) / 30))
    parameters: {opening: 0.01, closing: 0.01}

studies:
  morris_lecar:
    models: [morris_lecar]
    jumps: [500, 2000]
    estimators: [gating]
    replicates: 20
