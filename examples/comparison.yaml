# All estimators on the same trajectories. docs/estimators.md quotes the results.
models:
  constant: {type: tcp, rate: 5}
  linear: {type: tcp, rate: 20*x}
  wave: {type: tcp, rate: 6 + 4*sin(2*pi*x)}
  bump: {type: tcp, rate: 3 + 10*exp(-((x - 0.45)/0.12)^2)}

studies:
  comparison:
    models: [constant, linear, wave, bump]
    jumps: [2000, 20000]
    # The first is the yardstick for the column `gain` of overall.csv.
    estimators: [projection, adaptive, pooled, kernel, ratio, quotient]
    replicates: 300
    curves: true
