# For how long does a simpler model give the pendulum's output distribution? A PRVC certificate.
name: pendulum
seed: 0

conditions:                      # the initial state
  angle: {low: -1, high: 3, unit: rad}
  rate: {low: -1, high: 3, unit: rad/s}

models:                          # equations take arrays, so many runs go into one call
  pendulum:
    equations: {flow: "harness_simulators.pendulum:pendulum", states: {x1: angle, x2: rate}, end: 3, step: 0.05}
    batch: 512
  linear:
    equations: {flow: "harness_simulators.pendulum:linear", states: {x1: angle, x2: rate}, end: 3, step: 0.05}
    batch: 512
  taylor:
    equations: {flow: "harness_simulators.pendulum:taylor", states: {x1: angle, x2: rate}, end: 3, step: 0.05}
    batch: 512

prvc:
  model: linear                  # try taylor: the pendulum's runs are reused
  measured: {model: pendulum}    # or a table of measured samples or histograms
  signals: [x1, x2]
  times: [0.5, 1, 1.5, 2, 2.5, 3]
  tolerance: 0.5                 # on W2; or one per time, or a share of the measured diameter: "5%"
  samples: 256                   # per density
  densities:                     # without this key, there is one density: that of `conditions`
    angle: {distribution: normal, mean: {low: 0, high: 1.5}, std: 0.3}   # a range is drawn anew for each density
  accuracy: 0.05
  confidence: 0.95
  # required: 0.9                # exit status 1 unless this is shown at every time
