# The stress below was fixed from the sources and reasons beside it, before any policies were compared.
version: 1
name: rts-peak
description: >-
  Three hours of a hot evening on rts24, with demand about 10 % over its rated peak and light, shifting wind
  on real conductors. Units and lines fail ten times as often as in the published data, so the figures
  compare policies on a bad day, and are no estimate of a year's reliability. Most of its loss is a shortage
  of generation, and not congestion.
runs: 1000
seed: 1979
policies: [none, shed-first, ladder, lookahead]
baseline: ladder
lower_bound: true

scenario:
  grid: rts24
  start: 2026-07-14T16:00:00
  duration: 3h
  dispatch: economic  # The day's schedule knows its starting demand and weather.
  lines:
    # Assumed. Ratings are taken to be a data sheet's: 75 C in air of 25 C, with 0.61 m/s of wind and full
    # sun. The conductors are then those that come nearest to 175 MVA at 138 kV, and 500 MVA at 230 kV.
    # Cables and transformers keep their ratings and the default thermal constants.
    "L[2-689]": &light {conductor: {name: Dove, rating_weather: {air_c: 25}}}
    "L1[1-3]": *light
    "L1[89]": &heavy {conductor: {name: Bittern, rating_weather: {air_c: 25}}}
    "L[23]?": *heavy
  weather: {sun_w_per_m2: 800}

random:
  # Assumed: load has grown since 1979. Demand starts 5 % over the rated peak, and is higher in hotter air.
  demand_factor: {draw: normal, mean: 1.05, sd: 0.02, tie: heat}
  # Assumed: a heat wave, and light wind from any side. Every line has the same weather.
  weather:
    air_c: {draw: normal, mean: 38, sd: 2.5, tie: heat}
    wind_m_per_s: &speed {draw: weibull, shape: 2, scale: 2}
    wind_angle_deg: &angle {draw: uniform, min: 0, max: 90}
  events:
    # The peak adds about 5 % in half an hour and passes 90 minutes after it began. That is steep, as when
    # the sun leaves rooftop panels. At 3,140 MW on average, it leaves 8 % of reserve with every unit in.
    - type: demand
      at: {draw: uniform, min: 20min, max: 70min, tie: peak}
      scale: {draw: normal, mean: 1.05, sd: 0.015}
      over: 30min
    - {type: demand, at: {draw: uniform, min: 110min, max: 160min, tie: peak}, scale: 1, over: 15min}
    # The wind shifts about once an hour, and the sun sinks.
    - type: weather
      at: {draw: uniform, min: 40min, max: 80min}
      wind_m_per_s: *speed
      wind_angle_deg: *angle
      sun_w_per_m2: 550
    - type: weather
      at: {draw: uniform, min: 100min, max: 140min}
      wind_m_per_s: *speed
      wind_angle_deg: *angle
      sun_w_per_m2: 250
  forecast_error: 0.02  # Assumed, of demand an hour ahead.

  # Everything is in service at the start, and then fails TEN TIMES as often as the data below say: an
  # assumed allowance for the heat, which also puts a failure in about every second run.
  failure_factor: 10
  # Forced outages of the IEEE Reliability Test System (IEEE Trans. Power Apparatus and Systems 98(6), 1979),
  # as later public data sets of that system repeat them.
  generators:
    "G[1256]": {mttf: 450h, mttr: 50h}  # 20 MW
    "G[3478]": {mttf: 1960h, mttr: 40h}  # 76 MW
    G9: &u100 {mttf: 1200h, mttr: 50h}
    "G1[01]": *u100
    "G1[2-4]": {mttf: 950h, mttr: 50h}  # 197 MW
    "G1[6-9]": &u12 {mttf: 2940h, mttr: 60h}
    G20: *u12
    "G[23][12]": {mttf: 960h, mttr: 40h}  # 155 MW
    "G2[34]": {mttf: 1100h, mttr: 150h}  # 400 MW
    "G2[5-9]": &u50 {mttf: 1980h, mttr: 20h}
    G30: *u50
    G33: {mttf: 1150h, mttr: 100h}  # 350 MW
  lines:  # Permanent outages only.
    L1: {failures_per_year: 0.24, mttr: 16h}
    L2: {failures_per_year: 0.51, mttr: 10h}
    L3: {failures_per_year: 0.33, mttr: 10h}
    L4: {failures_per_year: 0.39, mttr: 10h}
    L5: {failures_per_year: 0.48, mttr: 10h}
    L6: {failures_per_year: 0.38, mttr: 10h}
    L7: &transformer {failures_per_year: 0.02, mttr: 768h}
    L8: {failures_per_year: 0.36, mttr: 10h}
    L9: {failures_per_year: 0.34, mttr: 10h}
    L10: {failures_per_year: 0.33, mttr: 35h}
    L11: {failures_per_year: 0.30, mttr: 10h}
    "L1[23]": {failures_per_year: 0.44, mttr: 10h}
    "L1[4-7]": *transformer
    L18: {failures_per_year: 0.40, mttr: 11h}
    L19: {failures_per_year: 0.39, mttr: 11h}
    L20: {failures_per_year: 0.40, mttr: 11h}
    L21: {failures_per_year: 0.52, mttr: 11h}
    L22: {failures_per_year: 0.49, mttr: 11h}
    L23: {failures_per_year: 0.38, mttr: 11h}
    L24: {failures_per_year: 0.33, mttr: 11h}
    "L2[5-7]": {failures_per_year: 0.41, mttr: 11h}
    L28: {failures_per_year: 0.35, mttr: 11h}
    L29: {failures_per_year: 0.34, mttr: 11h}
    L30: {failures_per_year: 0.32, mttr: 11h}
    L31: {failures_per_year: 0.54, mttr: 11h}
    "L3[23]": {failures_per_year: 0.35, mttr: 11h}
    "L3[45]": {failures_per_year: 0.38, mttr: 11h}
    "L3[67]": {failures_per_year: 0.34, mttr: 11h}
    L38: {failures_per_year: 0.45, mttr: 11h}
