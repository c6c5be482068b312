# G1 covers 25 of the 40 MW lost, so 15 MW goes on under-frequency for 3540 s. L1 holds 105 MW for its 15
# minutes, and 5 MW more is ordered off for 2640 s.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 105}
    - {id: G2, bus: B, mw: 40, max_mw: 40}
  loads:
    - {id: D1, bus: B, mw: 120}
events:
  - {at: 60, type: generator_trip, generator: G2}
