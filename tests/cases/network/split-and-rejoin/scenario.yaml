# For half an hour B has 50 MW for 120. The lower weight loses all its 60 MW and the other 10. All is
# back when the line is.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 200}
  generators:
    - {id: G1, bus: A, mw: 100, max_mw: 300}
    - {id: G2, bus: B, mw: 20, max_mw: 50}
  loads:
    - {id: D1, bus: B, mw: 60}
    - {id: D2, bus: B, mw: 60, weight: 2}
events:
  - {at: 600, type: line_trip, line: L1}
  - {at: 2400, type: line_restore, line: L1}
