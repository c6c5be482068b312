# G1 has no ramp and can carry all 80 MW at 660 s: 80 MW x 600 s.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 900}
  generators:
    - {id: G1, bus: A, mw: 100, max_mw: 300}
    - {id: G2, bus: A, mw: 14, max_mw: 14, ramp_mw_per_min: 1}
  loads:
    - {id: D1, bus: A, mw: 34}
    - {id: D2, bus: B, mw: 80}
events:
  - {at: 30, type: generator_trip, generator: G2}
  - {at: 60, type: line_trip, line: L1}
  - {at: 660, type: generator_restore, generator: G2}
  - {at: 660, type: line_restore, line: L1}
