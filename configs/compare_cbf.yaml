# Two tunings of the CBF controller: the soft one collides less often, but is it worse anywhere?
name: compare-cbf

conditions:
  obstacle_x: {low: -0.5, high: 0.5, unit: m}
  obstacle_y: {low: 0, high: 2, unit: m}

models:
  stiff: {python: "harness_simulators.cbf:approximate", options: {barrier_gain: 5, tracking_gain: 8}}
  soft: {python: "harness_simulators.cbf:approximate", options: {barrier_gain: 2, tracking_gain: 2}}

validity: {metric: minimum, signal: barrier}

# It is worse in a corner, so this run ends with exit status 1.
compare: {baseline: stiff, candidate: soft, allowed_regression: 0}

budget: {runs: 80}               # conditions, at each of which both versions run
audit: {runs: 60}                # random pairs, which bound what the search may have missed
