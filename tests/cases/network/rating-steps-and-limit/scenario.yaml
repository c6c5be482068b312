# The cap is 127 MW (overload_limit) for 10 minutes, 120 MW for the 10 left on the first clock, then
# CALIM. Lost: 8 MW for 600 s, 15 MW for 600 s, 35 MW for 2340 s.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100, ratings: [{mw: 120, duration: 20min}, {mw: 140, duration: 10min}]}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
  loads:
    - {id: D1, bus: B, mw: 80}
events:
  - {at: 60, type: demand, load: D1, mw: 135}
