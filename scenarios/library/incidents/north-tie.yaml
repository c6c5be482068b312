# Check it with `calim check`, and make a log of it with `calim import`.
version: 1
name: north-tie
description: >
  Synthetic: the grid is invented, and its exports are computed, with noise added.
  One of two 220 kV ties trips on a hot afternoon. The other is left above its limit until it fails too,
  and a third of the city is shed, although a local unit had room.

# Optional. It is needed for what-ifs and drills, and may also be a path or a name from `calim list`.
grid:
  name: North tie (synthetic)
  lines:
    - {id: TIE-1, from: North, to: City, x_pu: 0.06}
    - {id: TIE-2, from: North, to: City, x_pu: 0.06}
    - {id: HILL-1, from: North, to: Hill, x_pu: 0.07}
    - {id: HILL-2, from: Hill, to: City, x_pu: 0.08}
  generators:
    - {id: Hydro, bus: North, mw: 640, max_mw: 900, cost_per_mwh: 10}
    - {id: Gas, bus: City, mw: 120, min_mw: 60, max_mw: 330, cost_per_mwh: 70, ramp_mw_per_min: 12}
  loads:
    - {id: City, bus: City, mw: 700}
    - {id: Hill, bus: Hill, mw: 60}

# A scenario's line keys, by id or glob. With no grid, these are the lines.
lines:
  "*": {kv: 220, calim_a: 900, conductor: Drake}

measurements:
  - file: north-tie-flows.csv
    timezone: Europe/Rome
    between: hold             # or linear, for a historian that drops the points on a slope
    max_gap: 5min             # after this long with no value, a line is unknown
    columns:                  # renames columns and tags
      NORTH.220.TIE1.AMP: TIE-1 (A)
      NORTH.220.TIE2.AMP: TIE-2 (A)
      NORTH.220.HILL1.AMP: HILL-1 (A)
      NORTH.HYDRO.MW: Hydro (MW)
      CITY.GAS.MW: Gas (MW)
      CITY.LOAD.MW: City (MW)
      CITY.SHED.MW: City shed (MW)
      HILL.LOAD.MW: load Hill (MW)
      CITY.MET.TEMP: air_c

breakers:
  - file: north-tie-breakers.csv
    timezone: Europe/Rome
    columns: {NORTH CB 2101: TIE-1, NORTH CB 2102: TIE-2}
