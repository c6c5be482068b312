version: 1
name: thesis-no-redispatch
description: >-
  Thesis 4.1.2. Unit 1 is lost, and no redispatch keeps every line within CALIM. With no overload rung,
  load must be shed at once.
grid: thesis10
duration: 10min
policy: shed-first
events:
  - {at: 5min, type: generator_trip, generator: G1}
