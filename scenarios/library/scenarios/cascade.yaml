version: 1
name: cascade
description: >-
  Two outages leave line 23 overloaded. The ladder moves units in time. Under the policy none it overheats and
  trips, others follow, and the south loses load.
grid: rts24
duration: 1h
security: true
events:
  - {at: 5min, type: line_trip, line: L7}
  - {at: 10min, type: line_trip, line: L21}
