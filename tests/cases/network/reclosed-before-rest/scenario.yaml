# L1 trips on its clock at 960 s. Closed again after 4 minutes, it has no time left, and trips at once.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100}
    - {id: L2, from: A, to: B, x_pu: 0.1, calim_mw: 300}
  generators:
    - {id: G1, bus: A, mw: 160, max_mw: 400}
  loads:
    - {id: D1, bus: B, mw: 160}
policy: none
events:
  - {at: 60, type: demand, load: D1, mw: 210}
  - {at: 1200, type: line_restore, line: L1}
