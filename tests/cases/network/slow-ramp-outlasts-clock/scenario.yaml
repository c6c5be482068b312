# Governors leave 104 MW on L1. G2 takes 3 MW off it in the 15 minutes allowed. The last MW is shed, and
# comes back along a ramp of 5 minutes: 1 MW x 300 s / 2.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
    - {id: G2, bus: B, mw: 0, max_mw: 100, ramp_mw_per_min: 0.2}
  loads:
    - {id: D1, bus: B, mw: 80}
events:
  - {at: 60, type: demand, load: D1, mw: 112}
