version: 1
name: inertia-buys-a-switching
description: >-
  A weak line beside a strong path passes its limit, and no unit can relieve it. Opening it takes two minutes.
  Its inertia covers them, so nobody is cut off. The policy shed-first would shed meanwhile.
duration: 1h
grid:
  buses:
    - {id: Plant, x: 0, y: 0}
    - {id: Hub, x: 1, y: 1}
    - {id: City, x: 2, y: 0}
  lines:
    - {id: Old, from: Plant, to: City, x_pu: 0.1, calim_mw: 120, switchable: true}
    - {id: West, from: Plant, to: Hub, x_pu: 0.1, calim_mw: 400}
    - {id: East, from: Hub, to: City, x_pu: 0.1, calim_mw: 400}
  generators:
    - {id: G1, bus: Plant, mw: 150, max_mw: 400, cost_per_mwh: 30}
  loads:
    - {id: Homes, bus: City, mw: 150}
policy: {name: ladder, switching_time: 2min}
events:
  - {at: 10min, type: demand, load: Homes, mw: 216}
  - {at: 45min, type: demand, load: Homes, mw: 150}
