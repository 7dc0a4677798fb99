# The study of Azaïs and Genadot (section 4), and one real data set.
# docs/config.md lists every key. `snakemake --configfile mine.yaml` replaces this file.

seed: 1

models:
  constant: {type: tcp, rate: 5, states: 10}
  linear: {type: tcp, rate: 20*x, states: 10}

estimators:
  # A larger basis has less bias and more noise; `size: auto` grows it with n. Add `horizon: auto`
  # if few sojourns reach the boundary and you want the tests.
  paper: {method: projection, basis: spline, size: 9}

studies:
  paper:
    models: [constant, linear]
    jumps: [20000, 50000]
    # A method's name needs no entry above: try [paper, adaptive, pooled].
    estimators: [paper]
    # 100 give an RMSE to about 7%, and a coverage to about 2 points. More can be added later.
    replicates: 100
    level: 0.05  # of the χ² tests

datasets:
  old_faithful:
    file: examples/old_faithful.csv
    credit: Azzalini and Bowman (1990), Applied Statistics 39, 357-365, by way of MASS::geyser
    time_unit: minutes
    estimators: [adaptive, paper]
