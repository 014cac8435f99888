# Bound a failure probability from tables alone: the four-branch benchmark, whose true value is 1%.
name: four-branch

# The tables come from `python -m benchmarks.dpbound.example`. The simulation has the wrong input distribution
# and imperfect models; each component was measured by itself, and the whole system never.
dpbound:
  field: four_branch/field.csv
  simulated: four_branch/simulated.csv
  components:
    # `representative`: the measured inputs were drawn from real operation. Without it the bound is far wider.
    branch_1: {inputs: [x1, x2], outputs: [y1], measured: four_branch/y1.csv, representative: true}
    branch_2: {inputs: [x1, x2], outputs: [y2], measured: four_branch/y2.csv, representative: true}
    branch_3: {inputs: [x1, x2], outputs: [y3], measured: four_branch/y3.csv, representative: true}
    branch_4: {inputs: [x1, x2], outputs: [y4], measured: four_branch/y4.csv, representative: true}
    weakest: {inputs: [y1, y2, y3, y4], outputs: [y], measured: four_branch/y.csv, representative: true}
  failure: {signal: y, above: 9.693}
  range: [0, 30]
  confidence: 0.95
  limit: 0.2
