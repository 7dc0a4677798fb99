# A three-state ion channel with Weibull dwell times and no boundary.
# The position is the channel's mode and the time that it has spent there.
models:
  channel:
    coordinates: [mode, age]
    modes: [closed, open, inactive]
    states:
      closed: [closed, 0]
      open: [open, 0]
      inactive: [inactive, 0]
    flow: {age: age + t}
    # A Weibull dwell of shape k and scale s has the rate (k/s)·(age/s)^(k-1).
    rate:
      closed: 1 / 4
      open: (2 / 1.5) * (age / 1.5)
      inactive: (3 / 10) * (age / 10)^2
    # Weights for the next mode. A long opening tends to end in inactivation.
    kernel:
      closed: 9 * (next_mode == open) + (next_mode == inactive)
      open: 2 * (next_mode == closed) + (0.5 + age) * (next_mode == inactive)
      inactive: 4 * (next_mode == closed) + (next_mode == open)

studies:
  ion_channel:
    models: [channel]
    jumps: [3000, 12000]
    estimators: [projection, adaptive, kernel]
    replicates: 100
    curves: true
    checks: true
