version: 1
name: thesis-overload
description: >-
  Thesis 4.2.1. Unit 1 is lost, and thermal limits are 27 % wider. The least total overload is all on line 8.
grid: thesis10
duration: 10min
policy: {name: ladder, overload_limit: 1.27, overload_cost: [[1.0, 1]]}
events:
  - {at: 5min, type: generator_trip, generator: G1}
