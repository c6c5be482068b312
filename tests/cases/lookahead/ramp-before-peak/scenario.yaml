# Governors would put 110 MW on a line that allows no overload. G2 needs 10 minutes to take 10 MW off it,
# and moves before the peak, so nothing is shed.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100, limit: stability}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
    - {id: G2, bus: B, mw: 0, max_mw: 100, ramp_mw_per_min: 1}
  loads:
    - {id: D1, bus: B, mw: 80}
policy: lookahead
events:
  - {at: 1800, type: demand, load: D1, mw: 120}
