version: 1
name: thesis-redispatch
description: >-
  Thesis 4.1.1. Unit 4 is lost, and the spare output at buses 1 to 3 covers it with every line within CALIM.
grid: thesis10
duration: 30min
generators:
  G5: {max_mw: 200}
  G6: {max_mw: 400}
events:
  - {at: 5min, type: generator_trip, generator: G4}
