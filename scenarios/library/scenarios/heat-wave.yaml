version: 1
name: heat-wave
description: >-
  Nothing fails. On a hot evening the wind drops, CALIM falls with it, and the same flows become an
  emergency. The log gives conductor temperatures.
grid: rts24
start: 2026-07-14T17:00:00
duration: 3h
lines:  # Assumed conductors on the overhead lines, rated for a mild day.
  "L[2-689]": &light {conductor: {name: Hawk, rating_weather: {air_c: 25}}}
  "L1[1-3]": *light
  "L1[89]": &heavy {conductor: {name: Drake, rating_weather: {air_c: 25}}}
  "L[23]?": *heavy
weather: {air_c: 41, wind_m_per_s: 2, sun_w_per_m2: 700}
events:
  - {at: 10min, type: demand, scale: 1.08, over: 10min}
  - {at: 40min, type: weather, wind_m_per_s: 0.1}
  - {at: 100min, type: weather, air_c: 36, sun_w_per_m2: 100}
  - {at: 130min, type: weather, air_c: 33, wind_m_per_s: 1.5, sun_w_per_m2: 0}
  - {at: 140min, type: demand, scale: 0.95, over: 10min}
