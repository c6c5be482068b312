# Governors leave 110 MW on a line that may not wait for a ramp. 10 MW is shed at once, and comes back as
# G2 climbs for 5 minutes: 10 MW x 300 s / 2.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 100, limit: stability}
  generators:
    - {id: G1, bus: A, mw: 80, max_mw: 300}
    - {id: G2, bus: B, mw: 0, max_mw: 100, ramp_mw_per_min: 2}
  loads:
    - {id: D1, bus: B, mw: 80}
events:
  - {at: 60, type: demand, load: D1, mw: 120}
