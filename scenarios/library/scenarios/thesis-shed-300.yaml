version: 1
name: thesis-shed-300
description: >-
  Thesis 4.2.2. Unit 1 is lost, and no other may pass 300 MW (0.6 pu). The least weighted shed keeps every
  line within CALIM.
grid: thesis10
duration: 10min
policy: shed-first
events:
  - {at: 5min, type: generator_trip, generator: G1}
  - {at: 5min, type: generator_limits, generator: "*", max_mw: 300}
