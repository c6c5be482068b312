# G2 and G3 return to their schedule over 14 min in another island. D1 is back at 660 s: 80 MW x 600 s.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100}
    - {id: L2, from: C, to: E, x_pu: 0.1, calim_mw: 100}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
    - {id: G2, bus: C, mw: 50, max_mw: 100, ramp_mw_per_min: 1}
    - {id: G3, bus: C, mw: 14, max_mw: 14, ramp_mw_per_min: 1}
  loads:
    - {id: D1, bus: B, mw: 80}
    - {id: D2, bus: E, mw: 64}
events:
  - {at: 30, type: generator_trip, generator: G3}
  - {at: 60, type: line_trip, line: L1}
  - {at: 660, type: generator_restore, generator: G3}
  - {at: 660, type: line_restore, line: L1}
