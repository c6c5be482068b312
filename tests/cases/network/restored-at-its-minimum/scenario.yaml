# G1 comes back at its 60 MW minimum and climbs 20 MW in 10 min: 80/6 + 20/12.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 900}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300, min_mw: 60, ramp_mw_per_min: 2}
  loads:
    - {id: D1, bus: B, mw: 80}
events:
  - {at: 600, type: generator_trip, generator: G1}
  - {at: 1200, type: generator_restore, generator: G1}
