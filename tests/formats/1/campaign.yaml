name: kept
conditions:
  x: {low: 0, high: 1, unit: m}
  road: {choices: [dry, wet]}
models:
  truth: {python: "sim.py:truth", cost: 10}
  good: {python: "sim.py:good", cost: 2}
  poor: {python: "sim.py:poor", cost: 1, below: [good]}
reference: truth
validity: {metric: max_error, signals: [position], tolerance: 0.08}
budget: {runs: 10}
audit: {runs: 10}
compare: {baseline: good, candidate: poor, allowed_regression: 0.9, counterexamples: 1}
dpbound:
  simulated: {model: good, runs: 10}
  components:
    car: {inputs: [x], outputs: [end], measured: {model: truth}, representative: true}
  failure: {signal: end, above: 0.95}
  range: [0, 2]
prvc: {model: good, measured: {model: truth}, signals: [position], times: [1], tolerance: 0.2, samples: 6}
mlflow: false
