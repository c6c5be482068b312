# Ten minutes above CALIM, then a second too little rest. Five minutes are left, so 5 MW is shed from
# 2759 s to the end.
version: 1
duration: 2h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
  loads:
    - {id: D1, bus: B, mw: 80}
events:
  - {at: 60, type: demand, load: D1, mw: 105}
  - {at: 660, type: demand, load: D1, mw: 80}
  - {at: 2459, type: demand, load: D1, mw: 105}
