version: 1
name: inertia-buys-a-start
description: >-
  With line 2 out, the coal units at buses 1 and 2 trip. Cable L10 carries an overload for the ten minutes
  that a combustion turbine needs, and nothing is shed. The policy shed-first would shed meanwhile.
  Under AC flow the trips also take away the voltage support of those buses, and load must be shed.
grid: rts24
duration: 40min
events:
  - {at: 2min, type: line_trip, line: L2}
  - {at: 5min, type: generator_trip, generator: G3}
  - {at: 5min, type: generator_trip, generator: G4}
  - {at: 5min, type: generator_trip, generator: G7}
  - {at: 5min, type: generator_trip, generator: G8}
