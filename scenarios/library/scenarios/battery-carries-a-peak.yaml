version: 1
name: battery-carries-a-peak
description: >-
  An evening peak is 30 MW more than the line into a town can carry. A battery there makes that up for half an hour,
  and is then empty: the line's inertia takes over, and then load is shed. The policy lookahead would lose far less,
  by spending the inertia first and letting the line rest while the battery gives.
duration: 150min
grid:
  buses:
    - {id: Plant, x: 0, y: 0}
    - {id: Town, x: 1, y: 0}
  lines:
    - {id: Feeder, from: Plant, to: Town, x_pu: 0.1, calim_mw: 200}
  generators:
    - {id: G1, bus: Plant, mw: 170, max_mw: 400, cost_per_mwh: 30}
    - id: Battery
      bus: Town
      min_mw: -40
      max_mw: 40
      storage: {capacity_mwh: 16, charge_efficiency: 0.9375, discharge_efficiency: 0.9375}
  loads:
    - {id: Homes, bus: Town, mw: 170}
events:
  - {at: 10min, type: demand, load: Homes, mw: 230}
  - {at: 70min, type: demand, load: Homes, mw: 170}
