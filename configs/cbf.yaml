# Where does an approximate control barrier function let a point mass hit an obstacle?
name: cbf
seed: 0

conditions:                      # uniform, since no distribution is named
  obstacle_x: {low: -0.5, high: 0.5, unit: m}
  obstacle_y: {low: 0, high: 2, unit: m}

models:                          # each function takes the conditions as keyword arguments
  approximate: {python: "harness_simulators.cbf:approximate"}
  exact: {python: "harness_simulators.cbf:exact"}

# Valid where the barrier stays positive, so where there is no collision. This needs no reference model.
validity: {metric: minimum, signal: barrier}

budget: {runs: 100}              # conditions that the scheduler may try
audit: {runs: 60}                # further random conditions, to check the finished map
