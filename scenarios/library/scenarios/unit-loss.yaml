version: 1
name: unit-loss
description: >-
  The whole ladder, on the thesis's grid. Unit 1 is lost and no redispatch works, so line 8 carries an
  overload for its 15 minutes. Then load is shed, until the unit returns.
grid: thesis10
duration: 90min
events:
  - {at: 5min, type: generator_trip, generator: G1}
  - {at: 1h, type: generator_restore, generator: G1}
