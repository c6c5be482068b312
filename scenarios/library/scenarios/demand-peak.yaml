version: 1
name: demand-peak
description: >-
  Two demand peaks on the thesis's grid. Thermal inertia carries the short one with nothing shed. The long
  one outlasts it.
grid: thesis10
duration: 3h
events:
  - {at: 10min, type: demand, scale: 1.15}
  - {at: 20min, type: demand, scale: 1.3}
  - {at: 30min, type: demand, scale: 1.0}
  - {at: 80min, type: demand, scale: 1.3, over: 10min}
  - {at: 130min, type: demand, scale: 1.0, over: 10min}
