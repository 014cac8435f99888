# A campaign to make your own: where may a rule of thumb stand in for a detailed braking model?
name: starter                    # the results go to runs/starter
seed: 0

# What varies from test to test. Shares and errors are weighted by these distributions.
conditions:
  speed: {low: 5, high: 40, unit: m/s}                     # uniform
  friction: {distribution: normal, mean: 0.8, std: 0.2, low: 0.3, high: 1.1}
  # surface: {choices: [dry, wet]}                         # categorical
  # cars: {low: 1, high: 5, integer: true}

# Your simulators. A function gets the conditions and its options as keyword arguments.
models:
  detailed: {python: "harness_simulators.stopping:detailed", timeout: 60}
  simple: {python: "harness_simulators.stopping:simple", options: {reaction_time: 0.15}}
reference: detailed              # every other model is mapped against this one

# Valid where the positions are never more than 4 m apart.
# Other metrics: rms_error, final_error, minimum, stl, or your own as "file.py:function".
validity: {metric: max_error, signals: [position], tolerance: 4}

budget: {runs: 30}               # also hours and target_error; raise it, and the same command goes on
audit: {runs: 60}                # random conditions that check the finished map
