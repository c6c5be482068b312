version: 1
name: split
description: >-
  Buses 7 and 8 become an island that is short of supply, and bus 8 is then cut off altogether. As the lines
  return, load comes back as fast as the units can climb.
grid: rts24
duration: 90min
events:
  - {at: 5min, type: generator_trip, generator: G9}
  - {at: 15min, type: line_trip, line: L12}
  - {at: 15min, type: line_trip, line: L13}
  - {at: 30min, type: line_trip, line: L11}
  - {at: 45min, type: line_restore, line: L11}
  - {at: 60min, type: line_restore, line: L12}
  - {at: 60min, type: line_restore, line: L13}
