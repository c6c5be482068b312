# G3 is ordered at 60 s and ends the shed at 120 s: (10 + 9.3) / 2 MW x 60 s.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100, limit: stability}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
    - {id: G2, bus: B, mw: 0, max_mw: 100, ramp_mw_per_min: 0.7}
    - {id: G3, bus: B, mw: 0, max_mw: 50, min_mw: 0, online: false, start_time: 1min}
  loads:
    - {id: D1, bus: B, mw: 80}
events:
  - {at: 60, type: demand, load: D1, mw: 120}
