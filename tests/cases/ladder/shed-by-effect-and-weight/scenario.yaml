# L3 carries a third of D1 and two thirds of D2: 110 MW. A MW of relief costs 3 at D1 and 2.25 at D2. D2
# gives its 9 MW (6 of relief), and D1 gives 12 MW (the other 4), for half an hour.
version: 1
duration: 1h
grid:
  lines:
    - {id: L1, from: A, to: B, x_pu: 0.1, calim_mw: 500}
    - {id: L2, from: B, to: C, x_pu: 0.1, calim_mw: 500}
    - {id: L3, from: A, to: C, x_pu: 0.1, calim_mw: 100}
  generators:
    - {id: G1, bus: A, mw: 150, max_mw: 400}
  loads:
    - {id: D1, bus: B, mw: 60}
    - {id: D2, bus: C, mw: 90, weight: 1.5, max_shed_mw: 9}
policy: shed-first
events:
  - {at: 1800, type: demand, load: D2, mw: 135}
