# Real cars as the reference: where do two car-following models keep the gap that a BMW i3 kept?
# Needs the OpenACC recordings of the European Commission's Joint Research Centre. List their windows first:
#   python openacc/cut.py FOLDER
name: openacc

conditions:                      # columns of the table; only its rows exist, so they need no ranges
  initial_speed: {unit: m/s}
  initial_gap: {unit: m}
  closing_speed: {unit: m/s}
  hardest_braking: {unit: m/s²}        # of the leader
  hardest_acceleration: {unit: m/s²}
  setting: {choices: [long, short]}    # the cruise control's distance setting

models:
  bmw_i3:
    recorded:
      table: openacc/windows.csv
      signals: [gap, speed, leader_speed]   # each row names their columns, as `gap_column` and so on
      inputs: [time, leader_speed]          # the models get these as arrays
  idm:
    python: "harness_simulators.following:idm"
    options: &calibration {time_gaps: {long: 2.75, short: 1.5}}   # as cut.py prints them
    ignore: &descriptive [closing_speed, hardest_braking, hardest_acceleration]   # these only describe a window
  constant_time_gap:
    python: "harness_simulators.following:constant_time_gap"
    options: *calibration
    ignore: *descriptive
reference: bmw_i3

validity: {metric: max_error, signals: [gap], tolerance: 3}
budget: {runs: 200}              # or every window, if there are fewer
