version: 1
name: Released
runs: 4
seed: 7
policies: [none, shed-first, ladder, lookahead]
lower_bound: true
sweep: {lines: {"*": {max_overload: [5min, 15min]}}}
scenario:
  duration: 1h
  grid:
    lines: [{id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100}]
    generators: [{id: G1, bus: A, mw: 80, max_mw: 300}]
    loads: [{id: D1, bus: B, mw: 80}]
random:
  events:
    - {type: demand, load: D1, at: {draw: uniform, min: 0, max: 1h}, mw: {draw: uniform, min: 100, max: 150}}
