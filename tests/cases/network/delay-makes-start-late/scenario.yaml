# The order goes out at 480 s, so the unit arrives at 1080 s. The clock runs out at 960 s, and that is
# met on time: 8 MW is shed for 120 s.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
    - {id: G2, bus: B, mw: 0, max_mw: 50, min_mw: 5, online: false, start_time: 10min}
  loads:
    - {id: D1, bus: B, mw: 80}
policy: {name: ladder, delay: 7min}
events:
  - {at: 60, type: demand, load: D1, mw: 108}
