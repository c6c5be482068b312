# Supply is 50 MW short for half an hour. Each load gives its 10 MW, and the lower weight gives the other
# 30.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 900}
  generators:
    - {id: G1, bus: A, mw: 100, max_mw: 100}
    - {id: G2, bus: A, mw: 50, max_mw: 50}
  loads:
    - {id: D1, bus: B, mw: 75, max_shed_mw: 10}
    - {id: D2, bus: B, mw: 75, weight: 2, max_shed_mw: 10}
events:
  - {at: 1800, type: generator_trip, generator: G2}
