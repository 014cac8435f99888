# Where may CommonRoad's single-track model stand in for its multibody model? Needs the `vehicles` extra.
name: lane-change
seed: 0

conditions:
  speed: {low: 11, high: 30, unit: m/s}
  lateral_acceleration: {low: 1, high: 8, unit: m/s²}

models:
  multibody: {python: "harness_simulators.vehicles:multibody", timeout: 60}
  single_track: {python: "harness_simulators.vehicles:single_track"}
reference: multibody

# Valid where the two paths are never more than 0.25 m apart.
validity: {metric: max_error, signals: [x, y], tolerance: 0.25}

budget: {runs: 40}
