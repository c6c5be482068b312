# The clock covers only one of two quarter hours. Shedding 2 MW in the first saves it for the 20 MW of
# the second: 2 MW x 900 s. The ladder spends it on the first, and loses 5 MWh.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100, max_heat: 9}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
  loads:
    - {id: D1, bus: B, mw: 80}
policy: lookahead
events:
  - {at: 60, type: demand, load: D1, mw: 102}
  - {at: 960, type: demand, load: D1, mw: 120}
  - {at: 1860, type: demand, load: D1, mw: 80}
