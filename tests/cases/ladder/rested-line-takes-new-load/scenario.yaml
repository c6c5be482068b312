# L1 is spent at 960 s, so the rise at 1200 s is shed at once. By 3000 s it has rested and carries the
# next 4 MW for 15 minutes, but the 8 MW stays off. Lost: 5 MW for 240 s, 8 MW for 2700 s, 12 MW for 3300
# s.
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
  - {at: 1200, type: demand, load: D1, mw: 108}
  - {at: 3000, type: demand, load: D1, mw: 112}
