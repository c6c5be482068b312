# G2 arrives with the missing 30 MW at 660 s: 30 MW x 600 s.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 900}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 100, ramp_mw_per_min: 1}
    - {id: G2, bus: B, mw: 0, max_mw: 50, min_mw: 30, online: false, start_time: 10min, ramp_mw_per_min: 1}
  loads:
    - {id: D1, bus: B, mw: 80}
events:
  - {at: 60, type: demand, load: D1, mw: 130}
