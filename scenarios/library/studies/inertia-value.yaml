# Every assumption below was fixed from the reason beside it, before any policies were compared.
version: 1
name: inertia-value
description: >-
  Two hours of rts24 with lines that just carry its cheapest dispatch, so that only security costs money.
  Paying for it before a line fails is compared with using thermal inertia after. Figures are weighted back
  to the published rates of line failure. Units do not fail.
runs: 300
seed: 1979
policies:
  # The first three act alike once a line fails, and differ in what they paid before.
  - {name: ladder, label: preventive, dispatch: preventive, secure_by: preventive}
  - {name: ladder, label: curative, dispatch: curative, secure_by: curative}
  - ladder
  - no-inertia
baseline: preventive
sweep:
  # The thesis allows 15 minutes above CALIM. Five is a cautious operator's.
  lines: {"*": {max_overload: [15min, 5min]}}
  # A prepared action; and one that must first be worked out and agreed.
  delay: [1min, 5min]
split_loss: true
weight_back: true

scenario:
  grid: rts24
  duration: 2h  # Long enough for the slowest unit to cross its range.
  dispatch: economic
  # Losing a unit tests the reserve, which is what rts-peak measures.
  contingencies: "L*"
  lines:
    # As published, the 230 kV lines have room to spare at 500 MW. At the highest demand below, the cheapest
    # dispatch puts 397 MW on the busiest. So 400 MW carries it while every line is in, with no margin.
    "L1[89]": &tight {calim_mw: 400}
    "L[23]?": *tight
  # Thermal constants, ramps, priorities and the value of lost load are the defaults.

random:
  # Daytime demand, as a share of the year's peak. The units that run can cover the highest with 760 MW to spare.
  demand_factor: {draw: choice, values: [0.8, 0.85, 0.9]}
  # It puts a failure in nearly every second run, and is weighted back.
  failure_factor: 200
  # Permanent outages of the IEEE Reliability Test System, as in rts-peak.
  lines:
    L1: {failures_per_year: 0.24, mttr: 16h}
    L2: {failures_per_year: 0.51, mttr: 10h}
    L3: {failures_per_year: 0.33, mttr: 10h}
    L4: {failures_per_year: 0.39, mttr: 10h}
    L5: {failures_per_year: 0.48, mttr: 10h}
    L6: {failures_per_year: 0.38, mttr: 10h}
    L7: &transformer {failures_per_year: 0.02, mttr: 768h}
    L8: {failures_per_year: 0.36, mttr: 10h}
    L9: {failures_per_year: 0.34, mttr: 10h}
    L10: {failures_per_year: 0.33, mttr: 35h}
    L11: {failures_per_year: 0.30, mttr: 10h}
    "L1[23]": {failures_per_year: 0.44, mttr: 10h}
    "L1[4-7]": *transformer
    L18: {failures_per_year: 0.40, mttr: 11h}
    L19: {failures_per_year: 0.39, mttr: 11h}
    L20: {failures_per_year: 0.40, mttr: 11h}
    L21: {failures_per_year: 0.52, mttr: 11h}
    L22: {failures_per_year: 0.49, mttr: 11h}
    L23: {failures_per_year: 0.38, mttr: 11h}
    L24: {failures_per_year: 0.33, mttr: 11h}
    "L2[5-7]": {failures_per_year: 0.41, mttr: 11h}
    L28: {failures_per_year: 0.35, mttr: 11h}
    L29: {failures_per_year: 0.34, mttr: 11h}
    L30: {failures_per_year: 0.32, mttr: 11h}
    L31: {failures_per_year: 0.54, mttr: 11h}
    "L3[23]": {failures_per_year: 0.35, mttr: 11h}
    "L3[45]": {failures_per_year: 0.38, mttr: 11h}
    "L3[67]": {failures_per_year: 0.34, mttr: 11h}
    L38: {failures_per_year: 0.45, mttr: 11h}
