# Which of CommonRoad's vehicle models is the cheapest that will do? Needs the `vehicles` extra.
name: vehicle-models
seed: 0

conditions:
  speed: {low: 11, high: 30, unit: m/s}
  lateral_acceleration: {low: 1, high: 8, unit: m/s²}

models:                          # `below` names the models that should be at least as valid everywhere
  multibody: {python: "harness_simulators.vehicles:multibody", timeout: 60}
  drift: {python: "harness_simulators.vehicles:drift"}
  single_track: {python: "harness_simulators.vehicles:single_track", below: [drift]}
  kinematic: {python: "harness_simulators.vehicles:kinematic", below: [single_track]}
reference: multibody

validity: {metric: max_error, signals: [x, y], tolerance: 0.25}

budget: {runs: 60}
audit: {runs: 60}

prvc:                            # Over a whole drive, are the single-track model's positions distributed rightly?
  model: single_track
  measured: {model: multibody}
  signals: [x, y]
  times: [1, 2, 3, 4]
  tolerance: 0.35                # m, on the W2 distance
  densities:                     # drivers differ in how hard they usually steer; the speed keeps its distribution
    lateral_acceleration: {distribution: normal, mean: {low: 2, high: 4.5}, std: 0.8, low: 1, high: 8}
  samples: 32                    # small, since multibody is slow: about 200 runs, beside the audit's
  accuracy: 0.1
